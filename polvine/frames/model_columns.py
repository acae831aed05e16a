"""Which columns the model takes by default, and which it cannot take at all."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.checks.misread import text_notes
from polvine.checks.notes import Note
from polvine.checks.unused_columns import (
    LEFT_OUT,
    misspelt_notes,
    not_modelled_notes,
    unfilled_notes,
)
from polvine.errors import PolvineError
from polvine.frames.categories import (
    FEW_LEVELS,
    count_levels,
    is_identifier,
    misread_number_error,
    misread_number_remedy,
)
from polvine.frames.columns import Chosen, Frame, default_columns, read_columns
from polvine.frames.options import Conditioning, check_conditioning

#: A category that is drawn or predicted has a logit for each level.
MOST_LEVELS = 1_000
# So many rows of a frame show which text is a category.
_ROWS_TO_INSPECT = 10_000


class ModelColumns(NamedTuple):
    """How a verb of the model reads a table."""

    #: Whether the default is every usable column, or only the numeric ones.
    takes_all_by_default: bool
    #: The columns that new= has, if it limits the default.
    offered: Collection[str] | None = None
    #: Whether categories are allowed, as they are not in a vine.
    takes_categories: bool = True
    #: Whether the named columns only predict, so that any number of levels will do.
    are_predictors: bool = False
    #: Whether a named column that cannot be modelled is passed over, as by impute(pl.all()).
    is_lenient: bool = False
    #: The fewest columns that the verb can work with.
    fewest: int = 2
    #: Columns that the verb reads, and that may be those of by= as well.
    may_be_keys: Collection[str] = ()

    def defaults(
        self, frame: Frame, schema: pl.Schema, skip: Sequence[str]
    ) -> tuple[list[Chosen], list[Note]]:
        """The columns of a call that names none, judged by dtype; and notes on those left out."""
        available = {name: dtype for name, dtype in schema.items() if name not in skip}
        notes: list[Note] = []
        if self.takes_all_by_default:
            chosen = [Chosen(name) for name, dtype in available.items() if _is_default_dtype(dtype)]
        else:
            chosen, notes = default_columns(frame, schema, skip)
            # The model has other advice on the columns that are left out.
            notes = [note for note in notes if note.check != LEFT_OUT]
            notes += not_modelled_notes(self._worth_naming(frame, schema.names(), available))

        if self.offered is not None:
            offered = set(self.offered)
            only_in_data = [column.name for column in chosen if column.name not in offered]
            only_in_new = [name for name in self.offered if name not in schema]
            notes += misspelt_notes(only_in_data, only_in_new)
            chosen = [column for column in chosen if column.name in offered]
        return chosen, notes

    def usable(
        self,
        series: Mapping[str, pl.Series],
        named: Collection[str],
        targets: Collection[str],
        notes: list[Note],
    ) -> list[str]:
        """The names of the `series` to keep, judged by their values.

        An unusable column is left out if it was taken by default, and refused if the user has
        `named` it. A lenient verb refuses it only if it is one of its `targets`.
        """
        named = set(named)
        kept = []
        misread = {}
        unfilled = []
        for name, column in series.items():
            if name not in named:
                if self.takes_all_by_default and _is_all_gaps(column):
                    misread[name] = column.clear(1)  # One null, to be reported as empty.
                elif _number_remedy(name, column):
                    misread[name] = column
                elif not (dtypes.has_labels(column.dtype) and is_identifier(column)):
                    kept.append(name)
                continue

            is_target = name in targets
            error = self._error_in_values(name, column, is_target)
            may_pass_over = self.is_lenient and not is_target
            if may_pass_over and (error is not None or _lacks_order(column.dtype)):
                if column.null_count():
                    unfilled.append(name)
                continue
            if error is not None:
                raise error
            self._check_category_is_allowed(name, column)
            kept.append(name)
        notes += text_notes(misread)
        notes += unfilled_notes(unfilled)
        return kept

    def _error_in_values(
        self, name: str, column: pl.Series, is_target: bool
    ) -> PolvineError | None:
        """Why a named column of text cannot be modelled; None if it can, or is no text."""
        if remedy := _number_remedy(name, column):
            return misread_number_error(name, remedy)
        only_predicts = self.are_predictors and not is_target
        is_category = dtypes.is_category(column.dtype)
        if is_category and not only_predicts and _has_too_many_levels(column):
            return PolvineError(
                f"Column {name!r} has {count_levels(column):,} levels in "
                f"{column.count():,} rows, as an identifier does: too many to model. Pool its "
                f"levels, or leave it out, as with pl.exclude({name!r})."
            )
        return None

    def _check_category_is_allowed(self, name: str, column: pl.Series) -> None:
        if dtypes.is_category(column.dtype) and not self.takes_categories:
            raise PolvineError(
                f"Column {name!r} is a category, which has no order and no place in a vine. "
                "Leave out structure= and conditioning='vine', or that column."
            )

    def _worth_naming(
        self, frame: Frame, names: Sequence[str], schema: Mapping[str, pl.DataType]
    ) -> list[str]:
        """The columns of `schema` that are not numeric, but that the verb could model."""
        takes_labels = dtypes.has_labels if self.takes_categories else dtypes.is_enum
        candidates = [
            Chosen(name)
            for name, dtype in schema.items()
            if takes_labels(dtype) or dtypes.is_boolean(dtype)
        ]
        if not candidates:
            return []
        worth_naming = []
        for name, column in read_columns(frame.head(_ROWS_TO_INSPECT), names, candidates).items():
            if count_levels(column) < 2:
                continue
            if dtypes.has_labels(column.dtype) and _has_too_many_levels(column):
                continue
            if not _number_remedy(name, column):
                worth_naming.append(name)
        return worth_naming


def is_by_vine(conditioning: Conditioning | None, options: Mapping[str, object]) -> bool:
    """Whether predictions and fills come from the vine, or else from direct regressions."""
    check_conditioning(conditioning)
    has_structure = options.get("structure") is not None
    if conditioning == "direct" and has_structure:
        raise PolvineError("conditioning='direct' uses no vine, and cannot take structure=.")
    return conditioning == "vine" or has_structure


def _is_default_dtype(dtype: pl.DataType) -> bool:
    """Whether the model takes this dtype by default. Not dates: new rows are mostly later."""
    if dtypes.is_temporal(dtype):
        return not dtypes.is_dated(dtype)
    return dtypes.is_numeric_or_boolean(dtype) or dtypes.has_labels(dtype)


def _lacks_order(dtype: pl.DataType) -> bool:
    return dtypes.is_nested_or_object(dtype) or dtypes.is_binary(dtype)


def _is_all_gaps(column: pl.Series) -> bool:
    """Whether it has rows, and each of them is null or NaN."""
    if column.count() == 0:
        return column.len() > 0
    return dtypes.is_float(column.dtype) and bool(np.isnan(column.to_numpy()).all())


def _number_remedy(name: str, column: pl.Series) -> str | None:
    """How to mend a column of any dtype, if it holds numbers as text."""
    return misread_number_remedy(name, column) if dtypes.is_string(column.dtype) else None


def _has_too_many_levels(column: pl.Series) -> bool:
    levels = count_levels(column)
    return levels > MOST_LEVELS or (levels > FEW_LEVELS and is_identifier(column))
