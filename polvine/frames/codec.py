"""Translates between a column's own values and their order.

Ranking needs the way in. The model also needs to place new values among the old, and the way back.
"""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Flags, Floats, Ints
from polvine.checks.misread import number_remedy
from polvine.errors import PolvineError

_NARROW = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32, pl.Boolean)
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6}
# A float64 holds 15 digits, so more decimals than these tell of no rounding.
_MOST_DECIMALS = 12


class Values(NamedTuple):
    """A column as ranking takes it: float64 or int64 numbers that sort as its values do."""

    array: Floats | Ints
    #: Which rows are null or NaN; None if none is.
    missing: Flags | None
    #: Whether the numbers only tell levels apart.
    is_category: bool = False
    #: The column itself, for a verb that must give values back.
    source: pl.Series | None = None

    def take(self, rows: Ints) -> "Values":
        missing = None if self.missing is None else self.missing.take(rows)
        source = None if self.source is None else self.source[rows]
        return Values(self.array.take(rows), missing, self.is_category, source)


class Located(NamedTuple):
    """Where some new values fall among a column's distinct ones."""

    #: How many of those are smaller, and whether the next is the value itself. Both are exact.
    below: Ints
    is_seen: Flags
    #: The values as floats, to measure distances with. NaN is a gap.
    numbers: Floats

    def take(self, rows: Ints | slice) -> "Located":
        return Located(self.below[rows], self.is_seen[rows], self.numbers[rows])


class Codec:
    """Encodes one column for ranking, looks new values up in it, and turns numbers back into it."""

    def __init__(self, name: str, column: pl.Series) -> None:
        self.name, self.column, self.dtype = name, column.alias(""), column.dtype
        self.is_category = self.dtype in (pl.String, pl.Categorical, pl.Binary)

    def encode(self, may_be_category: bool = False) -> Values:
        """A Float64 or Int64 column of one chunk, without nulls, is not copied."""
        is_ordered = _is_number(self.dtype) or self.dtype.is_temporal()
        if is_ordered or self.dtype in (pl.Enum, pl.Null) or (may_be_category and self.is_category):
            return _encoded(self.column)._replace(is_category=self.is_category)
        raise PolvineError(f"Column {self.name!r} has dtype {self.dtype}, {self._remedy()}.")

    @cached_property
    def sorted(self) -> pl.Series:
        """The values, without gaps."""
        column = self.column.cast(pl.String) if self.dtype == pl.Categorical else self.column
        present = (column.drop_nans() if self.dtype.is_float() else column).drop_nulls()
        if self.dtype == pl.Float64:  # NumPy sorts these several times as fast.
            return pl.Series(np.sort(present.to_numpy()))
        return present.sort()

    @cached_property
    def bounds(self) -> Ints:
        """Where each distinct value starts in `sorted`, and where the last one stops."""
        codes = _encoded(self.sorted).array
        return np.flatnonzero(np.r_[codes.size > 0, codes[1:] != codes[:-1], True])

    @cached_property
    def numbers(self) -> Floats:
        """`sorted` as floats, which may tie values that differ."""
        return _as_floats(self.sorted)

    @cached_property
    def decimals(self) -> int | None:
        """The decimal places that a float column has been rounded to, if it has."""
        for places in range(_MOST_DECIMALS + 1):
            some = self.numbers[:: self.numbers.size // 100 + 1]
            if all(self._is_rounded(own, places) for own in (some, self.numbers)):
                return places
        return None

    @property
    def width(self) -> int:
        """The bytes that one value takes. Text and Decimal take 16."""
        dtype = self.column.clear().to_physical().dtype
        bits = re.fullmatch(r"\D+(\d+)", str(dtype))
        return int(bits[1]) // 8 if bits else 1 if dtype == pl.Boolean else 16

    def locate(self, new: pl.Series) -> Located:
        """Look `new` values up. Floats of two widths are compared at the coarser one."""
        new, count = self.conformed(new), self.bounds.size - 1
        both = _encoded(pl.concat(_in_one_dtype(self.sorted[self.bounds[:-1]], new))).array
        below = np.searchsorted(both[:count], both[count:])
        is_seen = (below < count) & (both[below.clip(max=count)] == both[count:])
        return Located(below, is_seen & new.is_not_null().to_numpy(), _as_floats(new))

    def conformed(self, new: pl.Series) -> pl.Series:
        """`new` as values of this column's kind, with none of their precision lost."""
        dtype = self.sorted.dtype
        if new.dtype != dtype and not (new.drop_nans() if new.dtype.is_float() else new).count():
            return self.sorted.clear(new.len())  # An empty column is read as any dtype.
        try:
            if dtype == pl.Enum:  # The levels of a pandas category may have been numbers.
                return new.cast(pl.String).cast(dtype)
            if new.dtype != pl.Null and _is_number(dtype) != _is_number(new.dtype):
                raise TypeError
            if _is_number(new.dtype) or pl.Duration == new.dtype == dtype.base_type():
                return new
            if isinstance(dtype, pl.Datetime):
                return _on_the_clock_of(dtype, new)
            return new.cast(dtype)
        except (TypeError, pl.exceptions.PolarsError):
            raise PolvineError(
                f"Column {self.name!r} is {dtype}, and cannot take values such as "
                f"{new.drop_nulls().head(3).to_list()}."
            ) from None

    def decode(self, numbers: Floats, is_bounded: bool = True) -> pl.Series:
        """Values of a numeric column, rounded as its own are; if bounded, within its range."""
        rounded = numbers if self.decimals is None else numbers.round(self.decimals)
        if is_bounded:
            return pl.Series(rounded.clip(*self.numbers[[0, -1]])).cast(self.dtype)
        # What the dtype cannot hold becomes the nearest end of the observed range.
        values = pl.Series(rounded).cast(self.dtype, strict=False)
        ends = self.sorted[np.where(rounded > self.numbers[0], self.numbers.size - 1, 0)]
        return values.zip_with(values.cast(pl.Float64).is_finite().fill_null(False), ends)

    def _is_rounded(self, numbers: Floats, places: int) -> bool:
        """To the last bit or two: a division by 100, or a time as Float32, leaves that much."""
        with np.errstate(over="ignore", invalid="ignore"):
            precision = np.float32 if (numbers.astype(np.float32) == numbers).all() else np.float64
            return np.allclose(numbers.round(places), numbers, 2 * np.finfo(precision).eps, 0)

    def _remedy(self) -> str:
        if not self.is_category:
            return "which has no order. Leave it out, or derive a numeric column from it"
        if remedy := number_remedy(self.name, self.column):
            return f"not a numeric one: it {remedy}"
        return (
            "which has no meaningful order. Such a column can be one of two named columns of "
            "indep_test() or any column of network(), or stand in given=; all that needs the "
            "default estimator, and conditioning='direct' or its default. It can also stand in "
            "by=. Only if its levels do have an order, cast it to pl.Enum([...])"
        )


def matching_rows(known: pl.DataFrame, wanted: pl.DataFrame) -> list[int | None]:
    """For each row of `wanted`, the row of `known` with exactly its values in `known`'s columns."""

    def codes(name: str, table: pl.DataFrame) -> list[int]:
        own, new = (t.get_column(name).alias("") for t in (known, table))
        own, new = (c.cast(pl.String) if c.dtype in (pl.Enum, pl.Null) else c for c in (own, new))
        below, is_seen, numbers = Codec(name, own).locate(new if new.count() else own.clear(1))
        # Null and NaN are keys too.
        others = np.where(new.is_null().to_numpy(), -1, np.where(np.isnan(numbers), -2, -3))
        return list(np.where(is_seen, below, others))

    rows, asked = (zip(*(codes(k, t) for k in known.columns), strict=True) for t in (known, wanted))
    return list(map({key: row for row, key in enumerate(rows)}.get, asked))


def _is_number(dtype: pl.DataType) -> bool:
    return dtype.is_numeric() or dtype == pl.Boolean


def _encoded(column: pl.Series) -> Values:
    if column.dtype.is_float() or column.dtype == pl.Null:
        array = (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()
        is_nan = np.isnan(array)
        return Values(array, is_nan if is_nan.any() else None)
    physical = column.cast(pl.String) if column.dtype == pl.Categorical else column.to_physical()
    if physical.dtype not in _NARROW:  # A cast to float would tie large integers.
        physical = physical.rank("dense")
    missing = column.is_null().to_numpy() if column.null_count() else None
    return Values(physical.cast(pl.Int64).fill_null(0).to_numpy(), missing)


def as_numbers(column: pl.Series) -> pl.Series:
    """Times count nanoseconds, and levels count from 0."""
    if isinstance(column.dtype, pl.Datetime | pl.Duration):
        unit = pl.Series([_NANOSECONDS[column.dtype.time_unit]], dtype=pl.Int128)
        return column.to_physical().cast(pl.Int128) * unit
    if column.dtype in (pl.String, pl.Binary):
        return column.rank("dense")
    return column if column.dtype.is_numeric() else column.to_physical().cast(pl.Int64)


def _as_floats(column: pl.Series) -> Floats:
    return as_numbers(column).cast(pl.Float64).to_numpy()


def _in_one_dtype(old: pl.Series, new: pl.Series) -> list[pl.Series]:
    if old.dtype == new.dtype:
        return [old, new]
    both = [as_numbers(old), as_numbers(new)]
    floats = sorted((own.dtype for own in both if own.dtype.is_float()), key=str)
    places = [own.dtype.scale for own in both if isinstance(own.dtype, pl.Decimal)]
    common: pl.DataType = pl.Decimal(38, max(places)) if places else pl.Int128()
    if floats:
        common = pl.Float64() if old.dtype.is_integer() else floats[0]
    try:
        return [own.cast(common) for own in both]
    except pl.exceptions.PolarsError:  # Over 38 digits.
        return [own.cast(pl.Float64) for own in both]


def _on_the_clock_of(dtype: pl.Datetime, new: pl.Series) -> pl.Series:
    """Where only one of the two has a zone, a time is read as the clock shows it."""
    if new.dtype == pl.String and new.str.contains(r"^\d{4}-").all():
        new = new.str.to_datetime(time_unit=dtype.time_unit)
    new = new if new.dtype == pl.Datetime else new.cast(pl.Datetime(dtype.time_unit))
    has_zones = dtype.time_zone and getattr(new.dtype, "time_zone", None)
    return new if has_zones else new.dt.replace_time_zone(dtype.time_zone)
