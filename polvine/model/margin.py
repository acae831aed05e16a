"""A column's empirical distribution: from its values to shares of its rows, and back."""

import math

import numpy as np
import polars as pl
from scipy.special import betaln, gammaln, ndtr

from polvine.arrays import Flags, Floats, Singles
from polvine.intake.codec import Codec, Located

# Between a block of ties this wide and its neighbour, a new value goes with the neighbour.
_ATOM = 0.05
# A float column is taken to be continuous if this share of its distinct values stand alone.
_CONTINUOUS = 0.8


class Margin:
    """The marginal distribution of one column. It knows nothing beyond the observed range."""

    def __init__(self, codec: Codec) -> None:
        self.codec, self._sizes = codec, np.diff(codec.bounds)
        self._levels = codec.numbers[codec.bounds[:-1]]
        self._is_continuous = bool(
            codec.dtype.is_float()
            and np.isfinite(self._levels[[0, -1]]).all()
            and np.mean(self._sizes == 1) >= _CONTINUOUS
            and (self._levels % 1).any()
        )

    def is_outside(self, new: Located) -> Flags:
        is_at_an_end = (new.below == 0) | (new.below == self._levels.size)
        return np.asarray(is_at_an_end & ~new.is_seen & ~np.isnan(new.numbers))

    def chance_of_outside(self, new: Located) -> float:
        """How likely rows from the same source are to leave the range so often, or so far."""
        old, m, outside = self.codec.numbers, new.below.size, new.numbers[self.is_outside(new)]
        # Whatever the law, the count is beta-binomial: two of the n + 1 spacings lie outside.
        n, counts = old.size, np.arange(outside.size, m + 1)
        logs = betaln(counts + 2, m - counts + n - 1) - betaln(2, n - 1)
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
        levels, bounds, sizes = self._levels, self.codec.bounds, self._sizes
        n = int(bounds[-1])
        is_gap, is_seen = np.isnan(new.numbers), new.is_seen | self.is_outside(new)
        above = new.below.clip(max=levels.size - 1)
        below = np.maximum(above - 1, 0)
        inset = np.where(sizes > _ATOM * n, 0.5, sizes / 2)
        start, stop = (bounds[1:] - inset)[below], (bounds[:-1] + inset)[above]
        with np.errstate(all="ignore"):
            part = (new.numbers - levels[below]) / (levels[above] - levels[below])
        # Beside an infinite value, a finite one goes with its finite neighbour.
        part = np.where(is_seen | (levels[below] == -np.inf), 1.0, np.nan_to_num(part, nan=0.5))
        point = (start + part.clip(0, 1) * (stop - start) + 0.5) / (n + 1)
        is_block = is_seen & (sizes[above] > 1)
        low, high = (np.where(is_block, bounds[above + k] / n, point) for k in (0, 1))
        return np.where(is_gap, 0.0, low), np.where(is_gap, 1.0, high)

    def quantiles(self, scores: Singles | Floats) -> pl.Series:
        """The column's values at these normal scores, in its dtype."""
        numbers, n = self.codec.numbers, self.codec.numbers.size
        positions = ndtr(scores, dtype=float) * n
        if not self._is_continuous:
            return self.codec.sorted[np.minimum(positions, n - 1).astype(np.uint32)]
        positions = (positions - 0.5).clip(0, n - 1)
        index = np.minimum(positions.astype(np.intp), n - 2)
        low, high = numbers[index], numbers[index + 1]
        return self.codec.decode(np.minimum(low + (positions - index) * (high - low), high))
