"""Applies missing= to a call's columns: rows with a null or NaN are refused, or warned of."""

from collections.abc import Collection, Mapping

from polvine.arrays import Flags
from polvine.checks.gaps import (
    dropped_by_design_note,
    dropped_rows_note,
    gap_counts_text,
    incomplete_rows_text,
)
from polvine.checks.notes import Note
from polvine.errors import PolvineError, quoted
from polvine.frames.codec import Values
from polvine.frames.design import DesignColumn
from polvine.frames.options import Missing


def gaps_of(columns: Mapping[str, Values]) -> dict[str, Flags]:
    """For each column that has any: which of its rows are null or NaN."""
    return {
        name: values.missing
        for name, values in columns.items()
        if values.missing is not None and values.missing.any()
    }


def check_analysed_gaps(
    columns: Mapping[str, Values], missing: Missing, given: Collection[str], is_model: bool
) -> list[Note]:
    """Refuse the gaps in the analysed `columns`, or give a note on the rows that they cost."""
    gaps = gaps_of(columns)
    if not gaps:
        return []
    _check_gaps_are_allowed(gaps, missing)
    if missing == "pairwise":
        return []
    return [dropped_rows_note(gaps, len(columns), given, is_model)]


def check_design_gaps(column: DesignColumn, values: Values, missing: Missing) -> list[Note]:
    """Refuse the gaps in a time, cluster or weight, or give a note on the rows they cost.

    Such rows are dropped even with missing="pairwise".
    """
    gaps = gaps_of({column.name: values})
    if not gaps:
        return []
    _check_gaps_are_allowed(gaps, missing)
    return [dropped_by_design_note(column.name, gaps[column.name], column.chosen.name)]


def _check_gaps_are_allowed(gaps: Mapping[str, Flags], missing: Missing) -> None:
    if empty := [name for name, is_gap in gaps.items() if is_gap.all()]:
        raise PolvineError(f"Column {quoted(empty)} holds only nulls or NaN. Leave it out.")
    if missing == "raise":
        raise PolvineError(
            f"{incomplete_rows_text(gaps)} hold a null or NaN ({gap_counts_text(gaps)}). Fill or "
            "drop them, or pass missing='drop'."
        )
