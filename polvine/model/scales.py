"""A column's empirical distribution: between its own values and shares of its rows."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from polvine.arrays import Flags, Floats, Singles
from polvine.errors import PolvineError

# Between a block of ties this wide and its neighbour, a new value goes with the neighbour.
_ATOM = 0.05
# A float column is taken to be continuous if this share of its distinct values stand alone.
_CONTINUOUS = 0.8


class Scale:
    """`values` are a column's observed ones, without gaps."""

    def __init__(self, name: str, values: pl.Series) -> None:
        self.name, self.sorted = name, values.sort()
        #: The sorted values as floats.
        self.numbers = self.numbers_of(self.sorted)
        is_first = np.append(True, self.numbers[1:] != self.numbers[:-1])
        self._levels = self.numbers[is_first]
        self._bounds = np.append(is_first.nonzero()[0], is_first.size)
        self.is_continuous = bool(
            values.dtype.is_float()
            and np.isfinite(self._levels[[0, -1]]).all()
            and np.mean(np.diff(self._bounds) == 1) >= _CONTINUOUS
            and (self._levels % 1).any()
        )

    def numbers_of(self, values: pl.Series) -> Floats:
        """Floats in the order of the column's values, with NaN for a gap."""
        dtype = self.sorted.dtype
        is_plain = dtype.is_numeric() or dtype == pl.Boolean
        try:
            if values.dtype != pl.Null and is_plain != (
                values.dtype.is_numeric() or values.dtype == pl.Boolean
            ):
                raise TypeError
            if isinstance(dtype, pl.Enum):
                values = values.cast(pl.String)
            return (
                (values if is_plain else values.cast(dtype).to_physical())
                .cast(pl.Float64)
                .to_numpy()
            )
        except (TypeError, pl.exceptions.PolarsError):
            levels = (
                f" with the levels {dtype.categories.to_list()}"
                if isinstance(dtype, pl.Enum)
                else ""
            )
            raise PolvineError(
                f"Column {self.name!r} is {dtype.base_type()}{levels}, and cannot take values such "
                f"as {values.drop_nulls().head(3).to_list()}."
            ) from None

    def is_outside(self, numbers: Floats) -> Flags:
        return np.asarray((numbers < self._levels[0]) | (numbers > self._levels[-1]))

    def ranges(self, numbers: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest share that each value stands for; both 0 to 1 for a gap."""
        n, levels, bounds = self.numbers.size, self._levels, self._bounds
        is_gap = np.isnan(numbers)
        inside = np.nan_to_num(numbers, nan=levels[0]).clip(levels[0], levels[-1])
        above = np.searchsorted(levels, inside).clip(max=levels.size - 1)
        below, is_seen = np.maximum(above - 1, 0), levels[above] == inside
        sizes = np.diff(bounds)
        inset = np.where(sizes > _ATOM * n, 0.5, sizes / 2)
        start, stop = (bounds[1:] - inset)[below], (bounds[:-1] + inset)[above]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            part = np.nan_to_num(
                (inside - levels[below]) / (levels[above] - levels[below]), nan=0.5
            )
        point = (np.where(is_seen, stop, start + part.clip(0, 1) * (stop - start)) + 0.5) / (n + 1)
        is_block = is_seen & (sizes[above] > 1)
        low, high = (np.where(is_block, bounds[above + k] / n, point) for k in (0, 1))
        return np.where(is_gap, 0.0, low), np.where(is_gap, 1.0, high)

    def values_at(self, scores: Singles | Floats) -> pl.Series:
        """The column's quantiles at these normal scores, in its dtype."""
        n, positions = self.numbers.size, ndtr(scores, dtype=float) * self.numbers.size
        if not self.is_continuous:
            return self.sorted[np.minimum(positions, n - 1).astype(np.uint32)].alias(self.name)
        positions = (positions - 0.5).clip(0, n - 1)
        index = np.minimum(positions.astype(np.intp), n - 2)
        low, high = self.numbers[index], self.numbers[index + 1]
        values = np.minimum(low + (positions - index) * (high - low), high)
        return pl.Series(self.name, values).cast(self.sorted.dtype)
