"""Rows with a null or NaN."""

from collections.abc import Mapping

import numpy as np

from polvine.errors import PolvineError, listed, quoted
from polvine.intake.options import Missing
from polvine.intake.values import Values
from polvine.notes import Note

_MANY_MORE = 1.1


def missing_notes(columns: Mapping[str, Values], missing: Missing) -> list[Note]:
    """Count the incomplete rows, and name the columns that make them so."""
    masks = {name: values.missing for name, values in columns.items() if values.missing is not None}
    if not masks:
        return []
    if empty := [name for name, mask in masks.items() if mask.all()]:
        raise PolvineError(f"Column {quoted(empty)} holds only nulls or NaN. Leave it out.")
    if missing == "pairwise":
        return []
    counts = sorted((-int(mask.sum()), name) for name, mask in masks.items())
    causes = listed(f"{name!r}: {-count}" for count, name in counts)
    incomplete = np.logical_or.reduce(list(masks.values()))
    rows = f"{incomplete.sum()} of {incomplete.size} rows"
    if missing == "raise":
        raise PolvineError(
            f"{rows} hold a null or NaN ({causes}). Fill or drop them, or pass missing='drop'."
        )
    remedy = pairwise_advice(columns) or "To keep more rows, leave out or fill those columns."
    message = f"Dropped {rows} for a null or NaN ({causes}). {remedy}"
    return [Note("missing", f"{message} To silence this, drop the rows first.")]


def pairwise_advice(columns: Mapping[str, Values]) -> str:
    """Names missing="pairwise", if a typical pair has many more rows than are complete."""
    masks = [values.missing for values in columns.values() if values.missing is not None]
    if len(columns) < 3 or not masks:
        return ""
    n, complete = masks[0].size, int((~np.logical_or.reduce(masks)).sum())
    typical = n * (1 - sum(mask.mean() for mask in masks) / len(columns)) ** 2
    if typical <= _MANY_MORE * complete:
        return ""
    return f"With missing='pairwise', a typical pair keeps about {typical:,.0f} rows."
