"""Translates between a column's values and their order.

Ranking needs the way in. The model also needs to place new values among the old, and the way back.

A *gap* is a null or NaN.
"""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints
from polvine.checks.text_numbers import number_remedy
from polvine.errors import PolvineError
from polvine.frames.levels import Number, as_their_numbers, labels_by_number, respelt

#: The most that a Decimal of polars holds.
MOST_DECIMAL_DIGITS = 38
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6}
# A float64 holds 15 digits, so more decimals than these tell of no rounding.
_MOST_DECIMALS = 12
# About so many values are tried first, which rules out most numbers of decimals quickly.
_SAMPLE_FOR_DECIMALS = 100
# Numbers whose range is a smaller share of their size would lose much of it as floats.
_CLOSE_TOGETHER = 1e-3
# The bytes that a value of text or Decimal takes in its column.
_BYTES_OF_TEXT = 16

# The codes of keys that have no place among a column's values. Null and NaN are keys too.
_NULL_KEY = -1
_NAN_KEY = -2
_UNKNOWN_KEY = -3


class Values(NamedTuple):
    """A column as ranking takes it: float64 or int64 numbers that sort as its values do."""

    array: Floats | Ints
    #: Which rows are null or NaN; None if none is.
    missing: Flags | None
    #: Whether the numbers only tell levels apart.
    is_category: bool = False
    #: The column itself, for a verb that must give values back.
    source: pl.Series | None = None
    #: The values as floats, where they are too wide for `array`, which then has their ranks.
    wide_amounts: Floats | None = None

    @property
    def amounts(self) -> Floats | Ints:
        """Numbers that lie as far apart as the values do."""
        return self.array if self.wide_amounts is None else self.wide_amounts

    def take(self, rows: Ints) -> "Values":
        missing = None if self.missing is None else self.missing.take(rows)
        source = None if self.source is None else self.source[rows]
        wide_amounts = None if self.wide_amounts is None else self.wide_amounts.take(rows)
        return Values(self.array.take(rows), missing, self.is_category, source, wide_amounts)


class Located(NamedTuple):
    """Where some new values fall among a column's distinct ones."""

    #: How many of the distinct values are smaller. It is exact, whatever the dtype.
    below: Ints
    #: Whether the next distinct value is the new value itself.
    is_seen: Flags
    #: The new values as floats, to measure distances with. NaN is a gap.
    numbers: Floats

    def take(self, rows: Ints | slice) -> "Located":
        return Located(self.below[rows], self.is_seen[rows], self.numbers[rows])


class Codec:
    """Encodes one column for ranking, looks new values up in it, and turns numbers back into it."""

    def __init__(self, name: str, column: pl.Series) -> None:
        self.name = name
        # Without its name, which most methods of a Series would read as a pattern if it were "*".
        self.column = column.alias("")
        dtype = column.dtype
        self.is_category = dtypes.is_category(dtype) or dtypes.is_binary(dtype)

    @property
    def dtype(self) -> pl.DataType:
        """The column's dtype. It is not stored: polars 1.33 cannot pickle a Categorical's."""
        return self.column.dtype

    def encode(self, may_be_category: bool = False) -> Values:
        """The column, ready to be ranked; or an error, if its values have no order.

        A Float64 or Int64 column of one chunk, without nulls, is not copied.
        """
        dtype = self.dtype
        has_order = (
            dtypes.is_numeric_or_boolean(dtype)
            or dtypes.is_temporal(dtype)
            or dtypes.is_enum(dtype)
            or dtypes.is_null(dtype)
        )
        if has_order or (may_be_category and self.is_category):
            return _encoded(self.column)._replace(is_category=self.is_category)
        raise PolvineError(f"Column {self.name!r} has dtype {dtype}, {self._why_unranked()}.")

    @cached_property
    def sorted(self) -> pl.Series:
        """The values, without gaps."""
        column = self.column.cast(pl.String) if dtypes.is_categorical(self.dtype) else self.column
        present = _without_nans(column).drop_nulls()
        if dtypes.is_float64(self.dtype):  # NumPy sorts these several times as fast.
            return pl.Series(np.sort(present.to_numpy()))
        return present.sort()

    @cached_property
    def bounds(self) -> Ints:
        """Where each distinct value starts in `sorted`, and where the last one stops."""
        codes = _encoded(self.sorted).array
        has_values = codes.size > 0
        differs_from_previous = codes[1:] != codes[:-1]
        return np.flatnonzero(np.r_[has_values, differs_from_previous, True])

    @cached_property
    def numbers(self) -> Floats:
        """`sorted` as floats, which may tie values that differ."""
        return _as_floats(self.sorted)

    @cached_property
    def decimals(self) -> int | None:
        """The decimal places that a float column has been rounded to, if it has."""
        sample = self.numbers[:: self.numbers.size // _SAMPLE_FOR_DECIMALS + 1]
        for places in range(_MOST_DECIMALS + 1):
            if _is_rounded(sample, places) and _is_rounded(self.numbers, places):
                return places
        return None

    @cached_property
    def labels_by_number(self) -> dict[Number, str]:
        """Each level's label by its number, if this may be a category of numbers; else empty."""
        return labels_by_number(self.column)

    @property
    def width(self) -> int:
        """The bytes that one value takes."""
        physical = self.column.clear().to_physical().dtype
        if dtypes.is_boolean(physical):
            return 1
        ends_in_bits = re.fullmatch(r"\D+(\d+)", str(physical))  # As "Float32" does.
        return int(ends_in_bits[1]) // 8 if ends_in_bits else _BYTES_OF_TEXT

    def locate(self, new: pl.Series) -> Located:
        """Look `new` values up. Floats of two widths are compared at the coarser one."""
        new = self.conformed(new)
        distinct = self.sorted[self.bounds[:-1]]
        count = distinct.len()
        # They are encoded together, since the codes of text and of wide integers are ranks.
        codes = _encoded(pl.concat(_in_one_dtype(distinct, new))).array
        old_codes, new_codes = codes[:count], codes[count:]
        below = np.searchsorted(old_codes, new_codes)
        equals_next = (below < count) & (codes[below.clip(max=count)] == new_codes)
        is_seen = equals_next & new.is_not_null().to_numpy()
        return Located(below, is_seen, _as_floats(new))

    def respelt(self, new: pl.Series) -> pl.Series:
        """If this is a category of numbers, `new` numbers get its labels: 1.0 is the level "1"."""
        return respelt(new, self.labels_by_number)

    def conformed(self, new: pl.Series) -> pl.Series:
        """`new` as values of this column's kind, with none of their precision lost."""
        dtype = self.sorted.dtype
        if not dtypes.are_same(new.dtype, dtype) and _without_nans(new).count() == 0:
            return self.sorted.clear(new.len())  # An empty column is read as any dtype.
        try:
            return _as_kind_of(dtype, self.respelt(new))
        except (TypeError, pl.exceptions.PolarsError):
            raise PolvineError(
                f"Column {self.name!r} is {dtype}, and cannot take values such as "
                f"{new.drop_nulls().head(3).to_list()}."
            ) from None

    def decode(self, numbers: Floats, is_bounded: bool = True) -> pl.Series:
        """The `numbers` as values of this numeric column: in its dtype, and rounded as it is.

        If `is_bounded`, they are kept within its observed range.
        """
        rounded = numbers if self.decimals is None else numbers.round(self.decimals)
        lowest = self.numbers[0]
        if is_bounded:
            return pl.Series(rounded.clip(lowest, self.numbers[-1])).cast(self.dtype)
        # What the dtype cannot hold becomes the nearest end of the observed range.
        values = pl.Series(rounded).cast(self.dtype, strict=False)
        is_held = values.cast(pl.Float64).is_finite().fill_null(False)
        nearest_ends = self.sorted[np.where(rounded > lowest, self.numbers.size - 1, 0)]
        return values.zip_with(is_held, nearest_ends)

    def _why_unranked(self) -> str:
        """The rest of a sentence that names the column's dtype."""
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
    row_of_key = {key: row for row, key in enumerate(_coded_rows(known, among=known))}
    return [row_of_key.get(key) for key in _coded_rows(wanted, among=known)]


def _coded_rows(table: pl.DataFrame, among: pl.DataFrame) -> list[tuple[int, ...]]:
    """Each row of `table` as a tuple of `_key_codes`, one per column of `among`."""
    codes = [
        _key_codes(name, table.get_column(name), among.get_column(name)) for name in among.columns
    ]
    return list(zip(*codes, strict=True))


def _key_codes(name: str, keys: pl.Series, known_keys: pl.Series) -> list[int]:
    """The place of each of the `keys` among the distinct `known_keys`, or a negative code."""
    if dtypes.is_numeric_or_boolean(known_keys.dtype):
        keys = as_their_numbers(keys)
    keys = _as_plain_keys(Codec(name, known_keys).respelt(keys.alias("")))
    known_keys = _as_plain_keys(known_keys.alias(""))
    # Keys that are all null may have any dtype. One null of the known dtype stands for them all.
    located = Codec(name, known_keys).locate(keys if keys.count() else known_keys.clear(1))
    unseen_codes = np.where(np.isnan(located.numbers), _NAN_KEY, _UNKNOWN_KEY)
    unseen_codes = np.where(keys.is_null().to_numpy(), _NULL_KEY, unseen_codes)
    return list(np.where(located.is_seen, located.below, unseen_codes))


def _as_plain_keys(keys: pl.Series) -> pl.Series:
    """An Enum is matched by its labels, whatever their order."""
    if dtypes.is_enum(keys.dtype) or dtypes.is_null(keys.dtype):
        return keys.cast(pl.String)
    return keys


def as_numbers(column: pl.Series) -> pl.Series:
    """A numeric column in the same order. Times count nanoseconds, and text gives its ranks."""
    dtype = column.dtype
    if dtypes.is_datetime(dtype) or dtypes.is_duration(dtype):
        unit = pl.Series([_NANOSECONDS[dtype.time_unit]], dtype=pl.Int128)
        return column.to_physical().cast(pl.Int128) * unit
    if dtypes.is_string(dtype) or dtypes.is_binary(dtype):
        return column.rank("dense")
    if dtypes.is_numeric(dtype):
        return column
    return column.to_physical().cast(pl.Int64)


def _as_floats(column: pl.Series) -> Floats:
    return as_numbers(column).cast(pl.Float64).to_numpy()


def _without_nans(column: pl.Series) -> pl.Series:
    return column.drop_nans() if dtypes.is_float(column.dtype) else column


def _encoded(column: pl.Series) -> Values:
    """The column as numbers that sort as its values do.

    Floats become float64, with NaN in the gaps; all else becomes int64, with 0 in the gaps.
    """
    dtype = column.dtype
    if dtypes.is_float(dtype) or dtypes.is_null(dtype):
        floats = column if dtypes.is_float64(dtype) else column.cast(pl.Float64)
        array = floats.to_numpy()
        is_nan = np.isnan(array)
        return Values(array, missing=is_nan if is_nan.any() else None)
    physical = column.cast(pl.String) if dtypes.is_categorical(dtype) else column.to_physical()
    wide_amounts = None
    if not dtypes.fits_in_int64(physical.dtype):  # A cast to float would tie large integers.
        physical = physical.rank("dense")
        if dtypes.is_numeric(dtype):
            wide_amounts = _amounts_of_wide(column)
    missing = column.is_null().to_numpy() if column.null_count() else None
    array = physical.cast(pl.Int64).fill_null(0).to_numpy()
    return Values(array, missing, wide_amounts=wide_amounts)


def _amounts_of_wide(column: pl.Series) -> Floats:
    """Numbers that do not fit in int64, as floats. Those far from 0 are first moved there."""
    floats = column.cast(pl.Float64).to_numpy()
    present = floats[~np.isnan(floats)]
    if present.size and np.ptp(present) < _CLOSE_TOGETHER * np.abs(present).max():
        return (column - column.sort(nulls_last=True).head(1)).cast(pl.Float64).to_numpy()
    return floats


def _is_rounded(numbers: Floats, places: int) -> bool:
    """Whether the numbers have at most so many decimal `places`, up to the last bit or two.

    A division by 100, or having been a Float32, leaves that much error.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        fits_float32 = (numbers.astype(np.float32) == numbers).all()
        precision = np.float32 if fits_float32 else np.float64
        return np.allclose(numbers.round(places), numbers, rtol=2 * np.finfo(precision).eps, atol=0)


def _as_kind_of(dtype: pl.DataType, new: pl.Series) -> pl.Series:
    """`new` in a dtype that can be compared with `dtype`. Numbers and times keep their unit."""
    if dtypes.is_enum(dtype):
        return new.cast(pl.String).cast(dtype)
    holds_numbers = dtypes.is_numeric_or_boolean(new.dtype)
    if holds_numbers != dtypes.is_numeric_or_boolean(dtype) and not dtypes.is_null(new.dtype):
        raise TypeError("Only one of the two holds numbers.")
    are_durations = dtypes.is_duration(new.dtype) and dtypes.is_duration(dtype)
    if holds_numbers or are_durations:
        return new
    if dtypes.is_datetime(dtype):
        return _on_the_clock_of(dtype, new)
    return new.cast(dtype)


def _on_the_clock_of(dtype: pl.Datetime, new: pl.Series) -> pl.Series:
    """`new` as times. Where only one of the two has a zone, they are read as the clock shows."""
    if dtypes.is_string(new.dtype) and new.str.contains(r"^\d{4}-").all():  # As in "2020-01-31".
        new = new.str.to_datetime(time_unit=dtype.time_unit)
    if not dtypes.is_datetime(new.dtype):
        new = new.cast(pl.Datetime(dtype.time_unit))
    if dtype.time_zone and getattr(new.dtype, "time_zone", None):
        return new
    return new.dt.replace_time_zone(dtype.time_zone)


def _in_one_dtype(old: pl.Series, new: pl.Series) -> list[pl.Series]:
    """Both columns in a dtype in which they can be compared."""
    if dtypes.are_same(old.dtype, new.dtype):
        return [old, new]
    both = [as_numbers(old), as_numbers(new)]
    floats = [column.dtype for column in both if dtypes.is_float(column.dtype)]
    scales = [column.dtype.scale for column in both if dtypes.is_decimal(column.dtype)]
    common: pl.DataType
    if floats and dtypes.is_integer(old.dtype):
        common = pl.Float64()
    elif floats:
        common = min(floats, key=str)  # The coarser one: "Float32" sorts before "Float64".
    elif scales:
        common = pl.Decimal(MOST_DECIMAL_DIGITS, max(scales))
    else:
        common = pl.Int128()
    try:
        return [column.cast(common) for column in both]
    except pl.exceptions.PolarsError:  # There are too many digits.
        return [column.cast(pl.Float64) for column in both]
