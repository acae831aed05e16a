"""A column's empirical distribution: from its values to shares of its rows, and back.

A value's *share* is the part of the rows that lie below it. Rows that are tied form a *block*,
which covers a range of shares.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import betaln, gammaln, ndtr

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints, Singles
from polvine.frames.codec import Codec, Located
from polvine.model.margins.tails import Tail
from polvine.model.storage.format_1 import ATOM_SHARE, DENSE_SHARE, LEAST_SHARE, MOST_ORDERED

#: A margin keeps no more distinct values than these, which bounds the size of a model.
MOST_VALUES = 2**14
# Of more, it keeps so many that are evenly spread over the rows, and so many at each end.
_EVENLY_SPREAD = MOST_VALUES * 3 // 4
_OUTERMOST = MOST_VALUES // 8


@dataclass(frozen=True, eq=False)
class Margin:
    """The marginal distribution of one column. Only its `tails` reach beyond the observed range."""

    name: str
    #: Distinct and sorted. Among the sorted rows, each has those from its start to its stop.
    values: pl.Series
    starts: Ints
    stops: Ints
    tails: tuple[Tail, ...] = ()

    @cached_property
    def codec(self) -> Codec:
        """Looks new values up among the `values`, and has those as floats in `numbers`."""
        return Codec(self.name, self.values)

    @property
    def rows(self) -> int:
        return int(self.stops[-1])

    @cached_property
    def sizes(self) -> Ints:
        """How many rows have each of the `values`."""
        return self.stops - self.starts

    @cached_property
    def is_thinned(self) -> bool:
        """Whether the column had more distinct values than are kept."""
        return bool(self.sizes.sum() < self.rows)

    @cached_property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.codec.numbers[[0, -1]]).all())

    @cached_property
    def is_dense(self) -> bool:
        """Whether values between the kept ones are to be expected."""
        if not self.is_finite:
            return False
        return bool(self.is_thinned or np.mean(self.sizes == 1) >= DENSE_SHARE)

    @cached_property
    def is_continuous(self) -> bool:
        """Whether it is a dense column of floats that are not all whole numbers."""
        if not (self.is_dense and dtypes.is_float(self.values.dtype)):
            return False
        return bool((self.codec.numbers % 1).any())

    @cached_property
    def order_statistics(self) -> Floats:
        """The order statistics: the sorted rows as floats, or evenly spread ones of very many."""
        if self.is_thinned and self.is_continuous:
            # The rows that were not kept lie on a line from one block's last row to the next one.
            block_ends = np.column_stack([self.starts, self.stops - 1]).ravel()
            return np.interp(self._ordered_ranks, block_ends, self.codec.numbers.repeat(2))
        return self.codec.numbers[self._ordered_indexes]

    def is_outside(self, new: Located) -> Flags:
        """Which new values lie outside the observed range. A gap does not."""
        is_at_an_end = (new.below == 0) | (new.below == self.values.len())
        return is_at_an_end & ~new.is_seen & ~np.isnan(new.numbers)

    def is_out_of_reach(self, new: Located) -> Flags:
        """Which new values lie outside the observed range, and beyond the tails' reach too."""
        is_out = self.is_outside(new)
        for tail in self.tails:
            is_beyond = tail.is_beyond_threshold(new.numbers)
            is_reached = is_beyond & (tail.shares(new.numbers) > LEAST_SHARE)
            is_out &= ~is_reached
        return is_out

    def chance_of_outside(self, outside: Floats, rows: int) -> float:
        """How likely so many new `rows` from the same source are to leave the range as these did.

        It is the least of three chances: of so many `outside`, so far above, and so far below.
        """
        chances = [
            _chance_of_so_many(outside.size, new_rows=rows, old_rows=self.order_statistics.size),
            _chance_of_so_far(outside, new_rows=rows, old=self.order_statistics, sign=1),
            _chance_of_so_far(outside, new_rows=rows, old=self.order_statistics, sign=-1),
        ]
        return float(np.nanmin(chances))

    def shares(self, new: Located) -> tuple[Floats, Floats]:
        """The least and the greatest share that each new value stands for.

        They differ for a value in a block of ties, and are 0 and 1 for a gap.
        """
        # A value outside the range counts as the nearest observed one, unless a tail takes it.
        is_seen = new.is_seen | self.is_outside(new)
        # The index of the value itself if it was seen, and else that of the next one above it.
        above = new.below.clip(max=self.values.len() - 1)
        point = self._interpolated_shares(new.numbers, above, is_seen)
        is_in_block = is_seen & (self.sizes[above] > 1)
        for tail in self.tails:
            is_beyond = tail.is_beyond_threshold(new.numbers)
            further_out = tail.shares(new.numbers[is_beyond]).clip(LEAST_SHARE)
            point[is_beyond] = 1 - further_out if tail.sign > 0 else further_out
            is_in_block[is_beyond] = False
        low = np.where(is_in_block, self.starts[above] / self.rows, point)
        high = np.where(is_in_block, self.stops[above] / self.rows, point)
        is_gap = np.isnan(new.numbers)
        return np.where(is_gap, 0.0, low), np.where(is_gap, 1.0, high)

    def spread_shares(self, values: pl.Series, generator: np.random.Generator) -> pl.Series:
        """A share at random within each value's block. A category keeps its labels."""
        if self.codec.is_category:
            return values
        blocks = self.codec.locate(values).below
        ranks = self.starts[blocks] + self.sizes[blocks] * generator.random(blocks.size)
        return pl.Series(ranks / self.rows)

    def quantiles(self, scores: Singles | Floats) -> pl.Series:
        """The column's values at these normal scores, in its dtype."""
        shares = ndtr(scores, dtype=float)
        values = self._observed_quantiles(shares)
        for tail in self.tails:
            further_out = 1 - shares if tail.sign > 0 else shares
            rows = np.flatnonzero(further_out < tail.share)
            values = with_values_at(values, rows, self._tail_quantiles(tail, scores[rows]))
        return values

    def _interpolated_shares(self, numbers: Floats, above: Ints, is_seen: Flags) -> Floats:
        """One share for each number, on a line between the kept values on its two sides.

        `above` indexes the upper of those, which is the number itself where that `is_seen`.
        """
        kept = self.codec.numbers
        below = np.maximum(above - 1, 0)
        rank_below = self.stops[below] - self._rows_into_block(below)
        rank_above = self.starts[above] + self._rows_into_block(above)
        with np.errstate(all="ignore"):
            fraction = (numbers - kept[below]) / (kept[above] - kept[below])
        # Beside an infinite value, a finite one goes with its finite neighbour.
        goes_above = is_seen | (kept[below] == -np.inf)
        fraction = np.where(goes_above, 1.0, np.nan_to_num(fraction, nan=0.5))
        ranks = rank_below + fraction.clip(0, 1) * (rank_above - rank_below)
        return (ranks + 0.5) / (self.rows + 1)

    def _rows_into_block(self, blocks: Ints) -> Floats:
        """How far that line reaches into each block: to its middle, but only to an atom's edge."""
        sizes = self.sizes[blocks]
        return np.where(sizes > ATOM_SHARE * self.rows, 0.5, sizes / 2)

    def _observed_quantiles(self, shares: np.ndarray) -> pl.Series:
        """The quantiles at these shares, within the observed range.

        Only a continuous column gets values that it did not have.
        """
        count = self._ordered_ranks.size
        if not self.is_continuous:
            places = np.minimum(shares * count, count - 1).astype(np.intp)
            return self.values[self._ordered_indexes[places]]
        # Order statistic k, from 0, stands at the share (k + 1/2) / count.
        positions = (shares * count - 0.5).clip(0, count - 1)
        below = np.minimum(positions.astype(np.intp), count - 2)
        low, high = self.order_statistics[below], self.order_statistics[below + 1]
        between = low + (positions - below) * (high - low)
        return self.codec.decode(np.minimum(between, high))  # Rounding may overshoot.

    def _tail_quantiles(self, tail: Tail, scores: Singles | Floats) -> pl.Series:
        """The values at normal scores that fall in this tail."""
        numbers = tail.values(ndtr(-tail.sign * scores, dtype=float))
        values = self.codec.decode(numbers, is_bounded=False)
        if tail.nears_zero:  # Rounding must not reach a bound that the data never did.
            end = 0 if tail.sign < 0 else -1
            nearest_to_zero = self.values[[end] * scores.size]
            values = values.zip_with(values != 0, nearest_to_zero)
        return values

    @cached_property
    def _ordered_ranks(self) -> Floats:
        """Which of the sorted rows `order_statistics` holds, counted from 0."""
        return np.linspace(0, self.rows - 1, min(self.rows, MOST_ORDERED)).round()

    @cached_property
    def _ordered_indexes(self) -> np.ndarray:
        """For each of those rows, the index of the nearest of the `values`."""
        between_blocks = (self.stops[:-1] + self.starts[1:] - 1) / 2
        return np.searchsorted(between_blocks, self._ordered_ranks).astype(np.uint32)


def margin_of(name: str, column: pl.Series) -> Margin:
    """The margin of a column's values, without its gaps."""
    codec = Codec(name, column)
    starts, stops = codec.bounds[:-1], codec.bounds[1:]
    has_levels = codec.is_category or dtypes.is_enum(column.dtype)
    if starts.size > MOST_VALUES and not has_levels:
        kept = _values_to_keep(stops)
        starts, stops = starts[kept], stops[kept]
    return Margin(name, codec.sorted[starts].cast(column.dtype), starts, stops)


def with_values_at(column: pl.Series, rows: Ints, values: pl.Series) -> pl.Series:
    """A copy of the column that has these `values` in these `rows`, in any dtype."""
    sources = np.arange(column.len())
    sources[rows] = column.len() + np.arange(rows.size)
    return pl.concat([column, values])[sources]


def _values_to_keep(stops: Ints) -> Ints:
    """Of too many distinct values, whose blocks end at the `stops`: the indexes of those kept."""
    even_ranks = np.linspace(0, stops[-1] - 1, _EVENLY_SPREAD)
    evenly_spread = np.searchsorted(stops, even_ranks, "right")
    lowest = np.arange(_OUTERMOST)
    highest = stops.size - 1 - lowest
    return np.unique(np.r_[lowest, evenly_spread, highest])


def _chance_of_so_many(outside: int, new_rows: int, old_rows: int) -> float:
    """The chance that at least so many of the new rows lie outside the range of the old ones.

    Whatever the law, that count is beta-binomial: the old rows cut the line into old_rows + 1
    stretches, of which two lie outside.
    """
    counts = np.arange(outside, new_rows + 1)
    inside = max(old_rows - 1, 1)
    log_chances = betaln(counts + 2, new_rows - counts + inside) - betaln(2, inside)
    log_chances += math.lgamma(new_rows + 1) - gammaln(counts + 1) - gammaln(new_rows - counts + 1)
    return np.exp(log_chances).sum()


def _chance_of_so_far(outside: Floats, new_rows: int, old: Floats, sign: int) -> float:
    """About the chance that a new row lies as far out as any of `outside`, on the `sign`'s side.

    It is judged by Hill's Pareto tail, which overstates the reach of any lighter one. That is
    fitted to the outermost sqrt(n) of the n sorted `old` values, as distances from their median.
    """
    median = old[old.size // 2]
    tail_rows = math.isqrt(old.size)
    # These run outwards, and the first is the tail's threshold.
    tail = old[-tail_rows - 1 :] if sign > 0 else old[tail_rows::-1]
    with np.errstate(all="ignore"):
        distances = np.maximum(sign * (tail - median), np.spacing(abs(median)))
        threshold = distances[0]
        farthest = (sign * (outside - median)).max()
        excess = np.log(farthest / threshold) / np.log(distances / threshold).sum()
        # The power below is the Pareto chance, averaged over the uncertainty of Hill's index.
        if excess > 0:
            return new_rows * tail_rows / old.size * (1 + excess) ** -tail_rows
    return 1.0
