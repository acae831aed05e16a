"""Turns a column's values into the plain numbers that regressions work on, and back."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.frames.codec import as_numbers
from polvine.model.margins.margin import Margin
from polvine.model.regression.scales import Kind, nearest
from polvine.model.storage.format_1 import BEYOND_THE_FINITE, EXACT_IN_A_FLOAT, FEW_VALUES


@dataclass(frozen=True, eq=False)
class Axis:
    """Gives each value a position. Levels count from 0, and numbers keep their distances."""

    margin: Margin
    #: For a category: each of the margin's values' position, in an order that no label decides.
    order: Ints

    @cached_property
    def kind(self) -> Kind:
        if self.margin.codec.is_category:
            return "category"
        return "ordinal" if self.margin.values.dtype == pl.Enum else "number"

    @cached_property
    def kept(self) -> Floats:
        """The positions of the margin's values."""
        if self.kind == "number":
            return self.positions(self.margin.values)
        return (self.order if self.order.size else np.arange(self.margin.values.len())).astype(
            float
        )

    def positions(self, column: pl.Series) -> Floats:
        """NaN for a gap, and for a level that the margin does not have."""
        codec = self.margin.codec
        if self.kind != "number":
            if self.kind == "ordinal":
                column = column.cast(pl.String).cast(codec.dtype, strict=False)
            below, is_seen, _ = codec.locate(column)
            return np.where(is_seen, self.kept[below.clip(max=self.kept.size - 1)], np.nan)
        if column.dtype != codec.dtype:
            column = codec.conformed(column)
        numbers = self._from_origin(column) / self._unit
        if np.isinf(numbers).any():
            low, high = self._finite_ends / self._unit
            margin = BEYOND_THE_FINITE * (high - low) or 1.0
            numbers = np.nan_to_num(numbers, nan=np.nan, posinf=high + margin, neginf=low - margin)
        return numbers

    def nearest_positions(self, column: pl.Series) -> Floats:
        """Like `positions`, but an Enum's level that the data never had counts as the nearest."""
        if self.kind != "ordinal":
            return self.positions(column)
        return self.kept[
            nearest(self.margin.codec.numbers, self.margin.codec.locate(column).numbers)
        ]

    def values(self, positions: Floats) -> pl.Series:
        """In the column's dtype and range. Only a dense column gets values that it did not have."""
        margin, dtype = self.margin, self.margin.values.dtype
        if self.kind == "category":
            return margin.values[np.argsort(self.order)[positions.astype(np.intp)]]
        if not self._has_values_between:
            return margin.values[nearest(self.kept, positions)]
        numbers = positions.clip(*self.kept[[0, -1]]) * self._unit
        if dtype.is_float():
            return margin.codec.decode(numbers)
        # Counted from the kept value below, since a float may not hold the whole number.
        below = (np.searchsorted(self.kept, positions, "right") - 1).clip(0)
        steps = np.rint((numbers - self.kept[below] * self._unit) / self._step) * self._step
        whole = margin.values[below].cast(pl.Int128) + pl.Series(steps).cast(pl.Int128)
        return whole.clip(upper_bound=margin.values[-1:].cast(pl.Int128)).cast(dtype)

    def means(self, positions: Floats) -> Floats:
        """As plain floats. NaN where the column has no mean: levels, times, or infinite values."""
        dtype, ends = self.margin.values.dtype, self.margin.codec.numbers[[0, -1]]
        if not (dtype.is_numeric() or dtype == pl.Boolean) or np.isinf(ends).any():
            return positions * np.nan
        origin = 0.0 if self._origin is None else float(self._origin[0])
        return np.asarray((positions * self._unit + origin).clip(*ends))

    def values_with_mean(self, positions: Floats, shares: Floats) -> pl.Series:
        """Where the dtype cannot hold a mean, the uniform `shares` round it up or down."""
        dtype, means = self.margin.values.dtype, self.means(positions)
        if dtype.is_temporal() or self._origin is not None:
            return self.values(positions)
        if dtype.is_float() or dtype == pl.Decimal:
            return pl.Series(means).cast(dtype)
        return pl.Series(np.floor(means + shares)).cast(dtype)

    @cached_property
    def _has_values_between(self) -> bool:
        margin, dtype = self.margin, self.margin.values.dtype
        is_plain = dtype.is_float() or dtype.is_integer()
        return margin.is_continuous or (
            is_plain and margin.is_dense and margin.values.len() > FEW_VALUES
        )

    @cached_property
    def _step(self) -> int:
        """The step that whole numbers come in."""
        return math.gcd(*map(int, np.diff(self.kept) * self._unit)) or 1

    @cached_property
    def _origin(self) -> pl.Series | None:
        """The least value, if the values are so large that floats would tie them."""
        least = as_numbers(self.margin.values[:1])
        places = least.dtype.scale if isinstance(least.dtype, pl.Decimal) else 0
        low, high = self.margin.codec.numbers[[0, -1]]
        if (
            least.dtype.is_float()
            or abs(low) * 10**places < EXACT_IN_A_FLOAT / 2
            or high - low > abs(low)
        ):
            return None
        return least if places else least.cast(pl.Int128, strict=False).fill_null(2**127 - 1)

    def _from_origin(self, column: pl.Series) -> Floats:
        numbers = column if column.dtype == pl.Float64 else as_numbers(column)
        if (origin := self._origin) is not None:
            exact = numbers.cast(origin.dtype, strict=False)
            is_exact = not numbers.dtype.is_float() and exact.null_count() == numbers.null_count()
            numbers = exact - origin if is_exact else numbers.cast(float) - origin.cast(float)
        return (numbers if numbers.dtype == pl.Float64 else numbers.cast(pl.Float64)).to_numpy()

    @cached_property
    def _finite_ends(self) -> Floats:
        numbers = self._from_origin(self.margin.values)
        finite = numbers[np.isfinite(numbers)]
        return finite[[0, -1]] if finite.size else np.zeros(2)

    @cached_property
    def _unit(self) -> float:
        """A power of 2 near the largest value, so that no square overflows or vanishes."""
        return math.ldexp(0.5, math.frexp(np.abs(self._finite_ends).max())[1])
