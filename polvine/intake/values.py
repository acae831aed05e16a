"""From a column of any ordered dtype to an array with the same order."""

from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Flags, Floats, Ints
from polvine.errors import PolvineError
from polvine.intake.misread import number_remedy

_NARROW = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32, pl.Boolean)


class Values(NamedTuple):
    """A column's values, and which of them are null or NaN (None if there are none)."""

    array: Floats | Ints
    missing: Flags | None
    #: Whether the values only tell levels apart.
    is_category: bool = False

    def take(self, rows: Ints) -> "Values":
        missing = None if self.missing is None else self.missing.take(rows)
        return Values(self.array.take(rows), missing, self.is_category)


def is_category(column: pl.Series) -> bool:
    return column.dtype in (pl.String, pl.Categorical)


def category_values(column: pl.Series) -> Values:
    """A code for each level."""
    codes = column.cast(pl.Binary if column.dtype == pl.Binary else pl.String).rank("dense")
    missing = column.is_null().to_numpy() if column.null_count() else None
    return Values(codes.cast(pl.Int64).fill_null(0).to_numpy(), missing, True)


def ordered_values(name: str, column: pl.Series) -> Values:
    """float64 or int64 values that rank as the column does: a view of its Arrow buffer, if that is
    one chunk of either type without nulls."""
    dtype = column.dtype
    if dtype.is_float() or dtype == pl.Null:
        array = (column if dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()
        is_nan = np.isnan(array)
        return Values(array, is_nan if is_nan.any() else None)
    if not (dtype.is_numeric() or dtype.is_temporal() or dtype in (pl.Boolean, pl.Enum)):
        raise PolvineError(f"Column {name!r} has dtype {dtype}, {_remedy(name, column)}.")
    physical = column.to_physical()
    if physical.dtype not in _NARROW:  # A cast to float would tie large integers.
        physical = physical.rank("dense")
    missing = column.is_null().to_numpy() if column.null_count() else None
    return Values(physical.cast(pl.Int64).fill_null(0).to_numpy(), missing)


def unit_values(argument: str, name: str, column: pl.Series) -> Values:
    """The values of a time= or cluster= column."""
    if not (is_category(column) or column.dtype == pl.Binary):
        return ordered_values(name, column)._replace(is_category=argument == "cluster")
    if argument == "time":
        raise PolvineError(
            f"time= needs dates or numbers, and {name!r} is text, whose order may not be that of "
            f"time. Convert it, as with pl.col({name!r}).str.to_date()."
        )
    return category_values(column)


def _remedy(name: str, column: pl.Series) -> str:
    if not is_category(column):
        return "which has no order. Leave it out, or derive a numeric column from it"
    if remedy := number_remedy(name, column):
        return f"not a numeric one: it {remedy}"
    return (
        "which has no meaningful order. Cast it to pl.Enum([...]) with its levels in order, or to "
        "a numeric dtype; or pass it as by= to analyse each group, or in given= with "
        "conditioning='direct'"
    )
