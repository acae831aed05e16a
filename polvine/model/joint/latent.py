"""Draws normal scores for tied values and for gaps, given the rest of their row.

A block of ties stands for a range of scores. Breaking it at random would cut the dependence
within it, so that a vine would simulate too few days that are dry everywhere. Each such score is
drawn within its range, given the others, by Gibbs sweeps of a Gaussian copula.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Ranks, Singles
from polvine.model.regression.gibbs import gibbs_sweep
from polvine.model.storage.format_1 import WIDE_BLOCK
from polvine.runtime.randomness import RowRandom
from polvine.runtime.workers import Workers
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import normal_scores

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
        self, ranges: ShareRanges, generator: np.random.Generator | RowRandom, workers: Workers
    ) -> None:
        low, high = ranges
        self._generator, self._workers = generator, workers
        shares = low + (high - low) * generator.random(low.shape)
        self.scores: Floats = ndtri(shares.clip(1e-12, 1 - 1e-12))
        is_wide = high - low > WIDE_BLOCK
        self._limits = [np.where(is_wide, ndtri(own), np.nan).astype(np.float32) for own in ranges]

    def correlation(self) -> Floats:
        return _correlation_of(self.scores)

    def sweep(
        self, correlation: Floats | None = None, times: int = 1, draws: Floats | None = None
    ) -> None:
        """Without a `correlation`, each sweep takes that of the scores as they stand.

        Evenly spread uniform `draws` give less noise than the random ones of the default.
        """
        (rows, d), (low, high) = self.scores.shape, self._limits
        blocks = [slice(start, start + _ROWS_A_TASK) for start in range(0, rows, _ROWS_A_TASK)]
        for _ in range(times):
            precision = np.linalg.inv(self.correlation() if correlation is None else correlation)
            shares = self._generator.random((rows, d)) if draws is None else draws

            def move(own: slice, matrix: np.ndarray = precision, shares: Floats = shares) -> None:
                gibbs_sweep(self.scores[own], low[own], high[own], matrix, shares[own])

            self._workers.map(move, blocks, _ROWS_A_TASK * d)


def untied_scores(
    ranks: Ranks, generator: np.random.Generator, workers: Workers
) -> tuple[Singles, Floats]:
    """Normal scores with no ties, one column a row, and the correlation that drew the tied ones."""
    n, whole = ranks.shape[1], normal_scores(ranks.shape[1])
    scores = whole.astype(np.float32)[ranks - 1]
    is_tied = ranks.sum(axis=1, dtype=np.int64) > n * (n + 1) // 2
    if not is_tied.any():
        return scores, _correlation_of(scores.T.astype(float))
    low, high = np.empty((2, n, len(ranks)))
    for k, own in enumerate(ranks):
        sizes = np.bincount(own)[own]
        low[:, k] = np.where(sizes > 1, (own - sizes) / n, own / (n + 1))
        high[:, k] = own / (n + (sizes == 1))
    ranges = ShareRanges(low, high)
    chain = Chain(ranges, generator, workers)
    chain.sweep(times=SWEEPS * ranges.is_wide)
    for k in np.flatnonzero(is_tied).tolist():
        # Far apart by their ranks, so that no rounding moves a score out of its block.
        scores[k] = whole[max_ranks(chain.scores[:, k] + 100.0 * ranks[k])[0] - 1]
    return scores, chain.correlation()


def _correlation_of(scores: Floats) -> Floats:
    products = scores.T @ scores + np.eye(scores.shape[1])
    spreads = np.sqrt(products.diagonal())
    return np.asarray(products / spreads / spreads[:, None])
