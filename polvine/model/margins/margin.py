"""A column's empirical distribution: from its values to shares of its rows, and back."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import betaln, gammaln, ndtr

from polvine.arrays import Flags, Floats, Ints, Singles
from polvine.frames.codec import Codec, Located
from polvine.model.margins.tails import Tail
from polvine.model.storage.format_1 import ATOM_SHARE, DENSE_SHARE, LEAST_SHARE, MOST_ORDERED

#: Of more distinct values than these, a margin keeps evenly spread ones and the outermost.
MOST_VALUES = 2**14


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
        return Codec(self.name, self.values)

    @property
    def rows(self) -> int:
        return int(self.stops[-1])

    @cached_property
    def sizes(self) -> Ints:
        return self.stops - self.starts

    @cached_property
    def is_thinned(self) -> bool:
        return bool(self.sizes.sum() < self.rows)

    @cached_property
    def is_dense(self) -> bool:
        """Whether values between the kept ones are to be expected."""
        is_finite = np.isfinite(self.codec.numbers[[0, -1]]).all()
        return bool(is_finite and (self.is_thinned or np.mean(self.sizes == 1) >= DENSE_SHARE))

    @cached_property
    def is_continuous(self) -> bool:
        return bool(
            self.is_dense and self.values.dtype.is_float() and (self.codec.numbers % 1).any()
        )

    @cached_property
    def ordered(self) -> Floats:
        """The sorted rows as floats, or evenly spread ones of very many."""
        if not (self.is_thinned and self.is_continuous):
            return self.codec.numbers[self._kept]
        ends = np.column_stack([self.starts, self.stops - 1]).ravel()
        return np.asarray(np.interp(self._ranks, ends, self.codec.numbers.repeat(2)))

    def is_outside(self, new: Located) -> Flags:
        is_at_an_end = (new.below == 0) | (new.below == self.values.len())
        return np.asarray(is_at_an_end & ~new.is_seen & ~np.isnan(new.numbers))

    def is_out_of_reach(self, new: Located) -> Flags:
        """Outside the observed range, and beyond its tails too."""
        is_outside = self.is_outside(new)
        for tail in self.tails:
            is_beyond = tail.sign * (new.numbers - tail.threshold) > 0
            is_outside &= ~(is_beyond & (tail.shares(new.numbers) > LEAST_SHARE))
        return is_outside

    def chance_of_outside(self, outside: Floats, rows: int) -> float:
        """How likely `rows` rows from the same source are to leave the range so often, or far."""
        old, m = self.ordered, rows
        # Whatever the law, the count is beta-binomial: two of the n + 1 spacings lie outside.
        n, counts = old.size, np.arange(outside.size, m + 1)
        logs = betaln(counts + 2, m - counts + max(n - 1, 1)) - betaln(2, max(n - 1, 1))
        logs += math.lgamma(m + 1) - gammaln(counts + 1) - gammaln(m - counts + 1)
        chances, middle, k = [np.exp(logs).sum()], old[n // 2], math.isqrt(n)
        # How far is judged by Hill's Pareto tail, which overstates the reach of any lighter one.
        for sign, tail in ((1, old[-k - 1 :]), (-1, old[k::-1])):
            with np.errstate(all="ignore"):
                reaches = np.maximum(sign * (tail - middle), np.spacing(abs(middle)))
                farthest = (sign * (outside - middle)).max()
                excess = np.log(farthest / reaches[0]) / np.log(reaches / reaches[0]).sum()
                chances.append(m * k / n * (1 + excess) ** -k if excess > 0 else 1.0)
        return float(np.nanmin(chances))

    def shares(self, new: Located) -> tuple[Floats, Floats]:
        """The least and the greatest share that each value stands for; 0 and 1 for a gap."""
        levels, sizes, n = self.codec.numbers, self.sizes, self.rows
        is_gap, is_seen = np.isnan(new.numbers), new.is_seen | self.is_outside(new)
        above = new.below.clip(max=levels.size - 1)
        below = np.maximum(above - 1, 0)
        inset = [
            np.where(sizes[own] > ATOM_SHARE * n, 0.5, sizes[own] / 2) for own in (below, above)
        ]
        start, stop = self.stops[below] - inset[0], self.starts[above] + inset[1]
        with np.errstate(all="ignore"):
            part = (new.numbers - levels[below]) / (levels[above] - levels[below])
        # Beside an infinite value, a finite one goes with its finite neighbour.
        part = np.where(is_seen | (levels[below] == -np.inf), 1.0, np.nan_to_num(part, nan=0.5))
        point = (start + part.clip(0, 1) * (stop - start) + 0.5) / (n + 1)
        is_block = is_seen & (sizes[above] > 1)
        for tail in self.tails:
            is_beyond = tail.sign * (new.numbers - tail.threshold) > 0
            beyond = tail.shares(new.numbers[is_beyond]).clip(LEAST_SHARE)
            point[is_beyond], is_block[is_beyond] = (1 - beyond if tail.sign > 0 else beyond), False
        low, high = (np.where(is_block, own[above] / n, point) for own in (self.starts, self.stops))
        return np.where(is_gap, 0.0, low), np.where(is_gap, 1.0, high)

    def spread_shares(self, values: pl.Series, generator: np.random.Generator) -> pl.Series:
        """A share at random within each value's block. A category keeps its labels."""
        if self.codec.is_category:
            return values
        own = self.codec.locate(values).below
        return pl.Series(
            (self.starts[own] + self.sizes[own] * generator.random(own.size)) / self.rows
        )

    def quantiles(self, scores: Singles | Floats) -> pl.Series:
        """The column's values at these normal scores, in its dtype."""
        shares, n = ndtr(scores, dtype=float), self._ranks.size
        if self.is_continuous:
            positions = (shares * n - 0.5).clip(0, n - 1)
            index = np.minimum(positions.astype(np.intp), n - 2)
            low, high = self.ordered[index], self.ordered[index + 1]
            values = self.codec.decode(np.minimum(low + (positions - index) * (high - low), high))
        else:
            values = self.values[self._kept[np.minimum(shares * n, n - 1).astype(np.intp)]]
        for tail in self.tails:
            rows = np.flatnonzero((1 - shares if tail.sign > 0 else shares) < tail.share)
            beyond = tail.values(ndtr(-tail.sign * scores[rows], dtype=float))
            others = self.codec.decode(beyond, is_bounded=False)
            if tail.nears_zero:  # Rounding must not reach a bound that the data never did.
                nearest = self.values[[0 if tail.sign < 0 else -1] * rows.size]
                others = others.zip_with(others != 0, nearest)
            places = np.arange(values.len())
            places[rows] = values.len() + np.arange(rows.size)
            values = pl.concat([values, others])[places]
        return values

    @cached_property
    def _ranks(self) -> Floats:
        return np.linspace(0, self.rows - 1, min(self.rows, MOST_ORDERED)).round()

    @cached_property
    def _kept(self) -> np.ndarray:
        """The nearest of the `values` to each of the `_ranks`."""
        middles = (self.stops[:-1] + self.starts[1:] - 1) / 2
        return np.searchsorted(middles, self._ranks).astype(np.uint32)


def margin_of(name: str, column: pl.Series) -> Margin:
    """Of a column's values, without its gaps."""
    codec = Codec(name, column)
    starts, stops = codec.bounds[:-1], codec.bounds[1:]
    if starts.size > MOST_VALUES and not codec.is_category and column.dtype != pl.Enum:
        even = np.searchsorted(stops, np.linspace(0, stops[-1] - 1, MOST_VALUES * 3 // 4), "right")
        outer = np.arange(MOST_VALUES // 8)
        kept = np.unique(np.r_[outer, even, starts.size - 1 - outer])
        starts, stops = starts[kept], stops[kept]
    return Margin(name, codec.sorted[starts].cast(column.dtype), starts, stops)
