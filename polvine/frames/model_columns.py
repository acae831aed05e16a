"""Which columns the model takes by default, and which it cannot take at all."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from polvine.checks.misread import text_notes
from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, PolvineError, quoted
from polvine.frames.arguments import check_choice
from polvine.frames.categories import FEW_LEVELS, is_identifier, misread_numbers
from polvine.frames.columns import Chosen, Frame, default_columns, read
from polvine.frames.options import Conditioning

#: A category that is drawn or predicted has a logit for each level.
MOST_LEVELS = 1_000
_LABELS = (pl.String, pl.Categorical, pl.Enum)
# So many rows of a lazy frame show which text is a category.
_GLIMPSE = 10_000


class ModelColumns(NamedTuple):
    """How a verb of the model reads a table."""

    #: Whether the default is every usable column, or only the numeric ones.
    takes_all: bool
    #: The columns that new= has, if it limits the default.
    offered: Collection[str] | None = None
    #: Whether categories are allowed, as they are not in a vine.
    takes_categories: bool = True
    #: Whether the named columns only predict, so that any number of levels will do.
    are_predictors: bool = False
    #: Whether a named column that cannot be modelled is passed over, as by impute(pl.all()).
    is_lenient: bool = False
    fewest: int = 2
    #: Columns that the verb reads, and that may be those of by= as well.
    may_be_keys: Collection[str] = ()

    def defaults(
        self, frame: Frame, schema: pl.Schema, skip: Sequence[str]
    ) -> tuple[list[Chosen], list[Note]]:
        outside = {name: dtype for name, dtype in schema.items() if name not in skip}
        if self.takes_all:
            chosen = [Chosen(name) for name, dtype in outside.items() if _is_usable(dtype)]
            notes = list[Note]()
        else:
            chosen, notes = default_columns(frame, schema, skip)
            notes = [note for note in notes if note.check.name != "left out"]
            notes += _left_out_notes(frame, schema.names(), outside, self.takes_categories)
        if self.offered is None:
            return chosen, notes
        lacking = [own.name for own in chosen if own.name not in self.offered]
        notes += _misspelt_notes(lacking, [name for name in self.offered if name not in schema])
        return [own for own in chosen if own.name in self.offered], notes

    def usable(
        self,
        series: Mapping[str, pl.Series],
        named: Collection[str],
        targets: Collection[str],
        notes: list[Note],
    ) -> list[str]:
        """Those of the `series` to keep. An unusable one that is `named` gives an error."""
        kept, misread, unfilled = [], {}, []
        for name, column in series.items():
            is_text, is_empty = column.dtype in _LABELS, _is_empty(column)
            remedy = misread_numbers(name, column) if column.dtype == pl.String else None
            if name not in named:
                if (is_empty and self.takes_all) or remedy:
                    misread[name] = column.clear(1) if is_empty else column
                elif not (is_text and is_identifier(column)):
                    kept.append(name)
                continue
            may_have_many = (self.are_predictors and name not in targets) or column.dtype == pl.Enum
            is_unfit = is_text and not may_have_many and _has_too_many_levels(column)
            has_no_order = column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary)
            if self.is_lenient and name not in targets and (is_unfit or has_no_order or remedy):
                unfilled += [name] * bool(column.null_count())
            elif remedy:
                raise PolvineError(
                    f"Column {name!r} has dtype String, not a numeric one: it {remedy}. If it is "
                    "meant as a category, cast it to pl.Categorical."
                )
            elif is_unfit:
                raise PolvineError(
                    f"Column {name!r} has {column.drop_nulls().n_unique():,} levels in "
                    f"{column.count():,} rows, as an identifier does: too many to model. Pool its "
                    f"levels, or leave it out, as with pl.exclude({name!r})."
                )
            elif column.dtype in (pl.String, pl.Categorical) and not self.takes_categories:
                raise PolvineError(
                    f"Column {name!r} is a category, which has no order and no place in a vine. "
                    "Leave out structure= and conditioning='vine', or that column."
                )
            else:
                kept.append(name)
        notes += text_notes(misread)
        if unfilled:
            message = (
                f"The gaps in {quoted(unfilled)} are left: identifiers, lists and numbers that are "
                "held as text cannot be filled."
            )
            notes.append(Note(Check("unfilled", ColumnsWarning), message))
        return kept


def is_by_vine(conditioning: Conditioning | None, options: Mapping[str, object]) -> bool:
    """Whether predictions and fills come from the vine, or else from direct regressions."""
    check_choice("conditioning", conditioning, (None, *get_args(Conditioning)))
    has_structure = options.get("structure") is not None
    if conditioning == "direct" and has_structure:
        raise PolvineError("conditioning='direct' uses no vine, and cannot take structure=.")
    return conditioning == "vine" or has_structure


def _is_usable(dtype: pl.DataType) -> bool:
    """Dates are not: new rows are mostly later than all the old ones."""
    return dtype.is_numeric() or dtype in (*_LABELS, pl.Boolean, pl.Duration, pl.Time)


def _is_empty(column: pl.Series) -> bool:
    if column.count() and column.dtype.is_float():
        return bool(np.isnan(column.to_numpy()).all())
    return column.len() > 0 and column.count() == 0


def _has_too_many_levels(column: pl.Series) -> bool:
    levels = column.drop_nulls().n_unique()
    return levels > MOST_LEVELS or (levels > FEW_LEVELS and is_identifier(column))


def _left_out_notes(
    frame: Frame, names: Sequence[str], dtypes: Mapping[str, pl.DataType], takes_categories: bool
) -> list[Note]:
    kinds = (*_LABELS, pl.Boolean) if takes_categories else (pl.Enum, pl.Boolean)
    if not (others := [Chosen(name) for name, dtype in dtypes.items() if dtype in kinds]):
        return []
    glimpse = read(frame.head(_GLIMPSE), names, others)
    left_out = [
        name
        for name, own in glimpse.items()
        if own.drop_nulls().n_unique() > 1
        and not (own.dtype in _LABELS and _has_too_many_levels(own))
        if not (own.dtype == pl.String and misread_numbers(name, own))
    ]
    message = (
        f"By default only numeric columns are modelled. Left out: {quoted(left_out)}. Name the "
        "columns that you want, or pass pl.all()."
    )
    return [Note(Check("left out", ColumnsWarning), message)] if left_out else []


def _misspelt_notes(lacking: Sequence[str], unknown: Sequence[str]) -> list[Note]:
    spellings = {name.casefold(): name for name in unknown}
    for name in lacking:
        if close := difflib.get_close_matches(name.casefold(), spellings, 1, 0.8):
            message = (
                f"new= has no column {name!r}, so it is not used as a predictor. If "
                f"{spellings[close[0]]!r} is that column, rename it."
            )
            return [Note(Check("misspelt", ColumnsWarning), message)]
    return []
