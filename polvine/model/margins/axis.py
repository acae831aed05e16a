"""Turns a column's values into the plain numbers that regressions work on, and back.

Such a number is a *position*. The levels of a category or an Enum count from 0. Any other value
has the position (value - origin) / unit, where the origin is 0 unless the values are huge.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Floats, Ints
from polvine.frames.codec import as_numbers
from polvine.model.margins.margin import Margin
from polvine.model.regression.scales import Kind, nearest
from polvine.model.storage.format_1 import BEYOND_THE_FINITE, EXACT_IN_A_FLOAT, FEW_VALUES

_LARGEST_INT128 = 2**127 - 1


@dataclass(frozen=True, eq=False)
class Axis:
    """Gives each value of one column a position, and each position a value."""

    margin: Margin
    #: For a category: the position of each of the margin's values, in an order that no label
    #: decides. For any other column it is empty.
    order: Ints

    @cached_property
    def kind(self) -> Kind:
        if self.margin.codec.is_category:
            return "category"
        if dtypes.is_enum(self.margin.values.dtype):
            return "ordinal"
        return "number"

    @cached_property
    def kept_positions(self) -> Floats:
        """The positions of the values that the margin keeps."""
        if self.kind == "number":
            return self.positions(self.margin.values)
        if self.order.size:
            return self.order.astype(float)
        return np.arange(self.margin.values.len(), dtype=float)

    def positions(self, column: pl.Series) -> Floats:
        """Each value's position: NaN for a gap, and for a level that the margin does not have."""
        if self.kind == "number":
            return self._positions_of_numbers(column)
        return self._positions_of_levels(column)

    def nearest_positions(self, column: pl.Series) -> Floats:
        """Like `positions`, but an Enum's level that the data never had counts as the nearest."""
        if self.kind != "ordinal":
            return self.positions(column)
        codec = self.margin.codec
        return self.kept_positions[nearest(codec.numbers, codec.locate(column).numbers)]

    def values(self, positions: Floats) -> pl.Series:
        """The values at these positions, in the column's dtype and range.

        Only a dense column gets values that it did not have. Any other gets the nearest.
        """
        margin = self.margin
        if self.kind == "category":
            value_at_position = np.argsort(self.order)
            return margin.values[value_at_position[positions.astype(np.intp)]]
        if not self._has_values_between:
            return margin.values[nearest(self.kept_positions, positions)]
        numbers = positions.clip(self.kept_positions[0], self.kept_positions[-1]) * self._unit
        if dtypes.is_float(margin.values.dtype):
            return margin.codec.decode(numbers)
        return self._whole_values(positions, numbers)

    def means(self, positions: Floats) -> Floats:
        """Mean positions as floats on the column's scale, not rounded to its values.

        They are NaN where the column has no mean: for levels, times, or infinite values.
        """
        dtype = self.margin.values.dtype
        ends = self.margin.codec.numbers[[0, -1]]
        if not dtypes.is_numeric_or_boolean(dtype) or np.isinf(ends).any():
            return np.full(positions.shape, np.nan)
        origin = 0.0 if self._origin is None else float(self._origin[0])
        return (positions * self._unit + origin).clip(*ends)

    def values_with_mean(self, positions: Floats, shares: Floats) -> pl.Series:
        """Mean positions in the column's dtype.

        Where that holds only whole numbers, the uniform `shares` round each mean up or down, so
        that totals are kept.
        """
        dtype = self.margin.values.dtype
        if dtypes.is_temporal(dtype) or self._origin is not None:
            return self.values(positions)
        means = self.means(positions)
        if dtypes.is_float(dtype) or dtypes.is_decimal(dtype):
            return pl.Series(means).cast(dtype)
        return pl.Series(np.floor(means + shares)).cast(dtype)

    def _positions_of_levels(self, column: pl.Series) -> Floats:
        codec = self.margin.codec
        if self.kind == "ordinal":  # A label that the Enum lacks becomes a gap.
            column = codec.respelt(column).cast(pl.String).cast(codec.dtype, strict=False)
        located = codec.locate(column)
        levels = located.below.clip(max=self.kept_positions.size - 1)
        return np.where(located.is_seen, self.kept_positions[levels], np.nan)

    def _positions_of_numbers(self, column: pl.Series) -> Floats:
        """The numbers' positions. An infinite one gets a finite position, just beyond the rest."""
        codec = self.margin.codec
        if not dtypes.are_same(column.dtype, codec.dtype):
            column = codec.conformed(column)
        positions = self._from_origin(column) / self._unit
        if not np.isinf(positions).any():
            return positions
        low, high = self._finite_ends / self._unit
        beyond = BEYOND_THE_FINITE * (high - low)
        if beyond == 0:
            beyond = 1.0
        return np.nan_to_num(positions, nan=np.nan, posinf=high + beyond, neginf=low - beyond)

    def _whole_values(self, positions: Floats, numbers: Floats) -> pl.Series:
        """The values of a dense column of integers. `numbers` are their distances from the origin.

        Each is counted from the kept value below it, since a float may not hold the whole number.
        """
        values = self.margin.values
        below = (np.searchsorted(self.kept_positions, positions, "right") - 1).clip(0)
        distances = numbers - self.kept_positions[below] * self._unit
        rounded = np.rint(distances / self._step) * self._step
        whole = values[below].cast(pl.Int128) + pl.Series(rounded).cast(pl.Int128)
        largest = values[-1:].cast(pl.Int128)
        return whole.clip(upper_bound=largest).cast(values.dtype)

    @cached_property
    def _has_values_between(self) -> bool:
        """Whether a result may be a value between the kept ones."""
        margin = self.margin
        if margin.is_continuous:
            return True
        dtype = margin.values.dtype
        is_plain_number = dtypes.is_float(dtype) or dtypes.is_integer(dtype)
        return is_plain_number and margin.is_dense and margin.values.len() > FEW_VALUES

    @cached_property
    def _step(self) -> int:
        """The step that whole numbers come in, such as 100 for prices in hundreds."""
        differences = np.diff(self.kept_positions) * self._unit
        return max(math.gcd(*map(int, differences)), 1)

    @cached_property
    def _origin(self) -> pl.Series | None:
        """The least value, if the values are so large that floats would tie them."""
        least = as_numbers(self.margin.values[:1])
        if dtypes.is_float(least.dtype):
            return None
        decimals = least.dtype.scale if dtypes.is_decimal(least.dtype) else 0
        low, high = self.margin.codec.numbers[[0, -1]]
        fits_a_float = abs(low) * 10**decimals < EXACT_IN_A_FLOAT / 2
        # Counting from the least value would then leave the numbers about as large.
        has_wide_range = high - low > abs(low)
        if fits_a_float or has_wide_range:
            return None
        if decimals:
            return least
        return least.cast(pl.Int128, strict=False).fill_null(_LARGEST_INT128)

    def _from_origin(self, column: pl.Series) -> Floats:
        """The values less the origin, which is taken off before they become floats, if possible."""
        numbers = column if dtypes.is_float64(column.dtype) else as_numbers(column)
        origin = self._origin
        if origin is not None:
            exact = numbers.cast(origin.dtype, strict=False)
            if not dtypes.is_float(numbers.dtype) and exact.null_count() == numbers.null_count():
                numbers = exact - origin
            else:
                numbers = numbers.cast(float) - origin.cast(float)
        if not dtypes.is_float64(numbers.dtype):
            numbers = numbers.cast(pl.Float64)
        return numbers.to_numpy()

    @cached_property
    def _finite_ends(self) -> Floats:
        """The least and the greatest finite value, from the origin."""
        numbers = self._from_origin(self.margin.values)
        finite = numbers[np.isfinite(numbers)]
        return finite[[0, -1]] if finite.size else np.zeros(2)

    @cached_property
    def _unit(self) -> float:
        """A power of 2 near the largest value, so that no square overflows or vanishes."""
        _, exponent = math.frexp(np.abs(self._finite_ends).max())
        return math.ldexp(0.5, exponent)
