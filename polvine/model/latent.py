"""Draws normal scores for tied values and for gaps, given the rest of their row.

A block of ties stands for a range of scores. Breaking it at random would cut the dependence
within it, so that a vine would simulate too few days that are dry everywhere. Each such score is
drawn within its range, given the others, by Gibbs sweeps of a Gaussian copula.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Singles
from polvine.kernels.jit import helper, kernel
from polvine.kernels.products import dot
from polvine.model.grid import normal_cdf, score_of
from polvine.runtime.workers import Workers

#: Narrower blocks are broken at random, and left alone.
WIDE_BLOCK = 0.01
#: More sweeps take longer, and fewer leave tied rows closer to their random start.
SWEEPS = 24
_ROWS_A_TASK = 1_024


class ShareRanges(NamedTuple):
    """Where each value lies in its column's distribution function: a range, if it is tied.

    One row a row. A gap has the range from 0 to 1.
    """

    low: Floats
    high: Floats

    @property
    def is_wide(self) -> bool:
        return bool((self.high - self.low > WIDE_BLOCK).any())

    def take(self, rows: np.ndarray | slice) -> "ShareRanges":
        return ShareRanges(self.low[rows], self.high[rows])


class Chain:
    """A Gibbs sampler for the scores of some rows' tied and missing values. One row a row."""

    def __init__(
        self, ranges: ShareRanges, generator: np.random.Generator, workers: Workers
    ) -> None:
        low, high = ranges
        self._generator, self._workers = generator, workers
        shares = low + (high - low) * generator.random(low.shape)
        self.scores: Floats = ndtri(shares.clip(1e-12, 1 - 1e-12))
        is_wide = high - low > WIDE_BLOCK
        self._limits = [np.where(is_wide, ndtri(own), np.nan).astype(np.float32) for own in ranges]

    def correlation(self) -> Floats:
        products = self.scores.T @ self.scores + np.eye(self.scores.shape[1])
        spreads = np.sqrt(products.diagonal())
        return np.asarray(products / spreads / spreads[:, None])

    def sweep(self, correlation: Floats | None = None, times: int = 1) -> None:
        """Without a `correlation`, each sweep takes that of the scores as they stand."""
        (rows, d), (low, high) = self.scores.shape, self._limits
        blocks = [slice(start, start + _ROWS_A_TASK) for start in range(0, rows, _ROWS_A_TASK)]
        for _ in range(times):
            precision = np.linalg.inv(self.correlation() if correlation is None else correlation)
            draws = self._generator.random((rows, d))

            def move(own: slice, matrix: np.ndarray = precision, draws: Floats = draws) -> None:
                _sweep(self.scores[own], low[own], high[own], matrix, draws[own])

            self._workers.map(move, blocks, _ROWS_A_TASK * d)


@kernel
def _sweep(scores: Floats, low: Singles, high: Singles, precision: Floats, draws: Floats) -> None:
    """Limits of NaN hold a score still. A row's gaps are drawn together, so they mix at once."""
    d = scores.shape[1]
    gaps, factor, pulls = np.zeros(d, np.int64), np.zeros((d, d)), np.zeros(d)
    for row in range(scores.shape[0]):
        own, count = scores[row], 0
        for k in range(d):
            if low[row, k] == -np.inf and high[row, k] == np.inf:
                gaps[count] = k
                count += 1
            elif not math.isnan(low[row, k]):
                spread = 1.0 / math.sqrt(precision[k, k])
                mean = own[k] - dot(precision[k], own) * spread * spread
                a, b = (low[row, k] - mean) / spread, (high[row, k] - mean) / spread
                own[k] = mean + spread * _truncated(a, b, draws[row, k])
        for i in range(count):
            own[gaps[i]] = 0.0
        # With the gaps' precision as L L', solve L y = -(pull of the rest), then L' x = y + noise.
        for i in range(count):
            for j in range(i + 1):
                rest = precision[gaps[i], gaps[j]] - dot(factor[i, :j], factor[j, :j])
                factor[i, j] = rest / factor[j, j] if j < i else math.sqrt(max(rest, 1e-12))
            pull = -dot(precision[gaps[i]], own) - dot(factor[i, :i], pulls[:i])
            pulls[i] = pull / factor[i, i]
        for i in range(count - 1, -1, -1):
            value = pulls[i] + score_of(draws[row, gaps[i]], 1.0 - draws[row, gaps[i]])
            for j in range(i + 1, count):
                value -= factor[j, i] * own[gaps[j]]
            own[gaps[i]] = value / factor[i, i]


@helper
def _truncated(low: float, high: float, draw: float) -> float:
    """A standard normal draw between two limits, taken on the side where shares are exact."""
    sign = -1.0 if low + high > 0.0 else 1.0
    low, high = min(sign * low, sign * high), max(sign * low, sign * high)
    share = normal_cdf(low) * (1.0 - draw) + normal_cdf(high) * draw
    return sign * min(max(score_of(share, 1.0 - share), low), high)
