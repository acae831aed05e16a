"""Draws normal scores for tied values and for gaps, given the rest of their row.

A block of ties stands for a range of scores. Breaking it at random would cut the dependence
within it, so that a vine would simulate too few days that are dry everywhere. Each such score is
drawn within its range, given the others, by Gibbs sweeps of a Gaussian copula.
"""

from functools import partial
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
_ROWS_PER_TASK = 1_024
# A first share keeps this far from 0 and 1, so that its score is finite.
_LEAST_SHARE = 1e-12
# More than any two scores differ by.
_BETWEEN_RANKS = 100.0


class ShareRanges(NamedTuple):
    """Where each value lies in its column's distribution function: a range, if it is tied.

    Both arrays have the shape (rows, columns). A gap has the range from 0 to 1.
    """

    low: Floats
    high: Floats

    @property
    def is_wide(self) -> bool:
        """Whether any range is too wide to count as a point."""
        return bool((self.high - self.low > WIDE_BLOCK).any())

    def take(self, rows: np.ndarray | slice) -> "ShareRanges":
        return ShareRanges(self.low[rows], self.high[rows])


class Chain:
    """A Gibbs sampler for the scores of some rows' tied and missing values.

    Its `scores` have the shape (rows, columns), and start at random within their ranges.
    """

    def __init__(
        self, ranges: ShareRanges, generator: np.random.Generator | RowRandom, workers: Workers
    ) -> None:
        self._generator = generator
        self._workers = workers
        widths = ranges.high - ranges.low
        shares = ranges.low + widths * generator.random(widths.shape)
        # The kernel is compiled for one order in memory, whichever the ranges have.
        self.scores: Floats = ndtri(shares.clip(_LEAST_SHARE, 1 - _LEAST_SHARE), order="C")
        # A score whose limits are NaN never moves.
        is_wide = widths > WIDE_BLOCK
        self._low = np.where(is_wide, ndtri(ranges.low), np.nan).astype(np.float32, order="C")
        self._high = np.where(is_wide, ndtri(ranges.high), np.nan).astype(np.float32, order="C")

    def correlation(self) -> Floats:
        """Of the scores as they stand."""
        return _correlation_of(self.scores)

    def sweep(
        self, correlation: Floats | None = None, times: int = 1, draws: Floats | None = None
    ) -> None:
        """Draw each score with a wide range anew, given the rest of its row, so many `times`.

        Without a `correlation`, each sweep takes that of the scores as they stand. `draws` may
        give the uniform number that each score is drawn by, the same in every sweep. Evenly spread
        ones add less noise than the default, which is random.
        """
        rows, columns = self.scores.shape
        blocks = [slice(start, start + _ROWS_PER_TASK) for start in range(0, rows, _ROWS_PER_TASK)]
        for _ in range(times):
            precision = np.linalg.inv(self.correlation() if correlation is None else correlation)
            uniforms = self._generator.random((rows, columns)) if draws is None else draws
            sweep_rows = partial(self._sweep_rows, precision, uniforms)
            self._workers.map(sweep_rows, blocks, _ROWS_PER_TASK * columns)

    def _sweep_rows(self, precision: np.ndarray, uniforms: Floats, rows: slice) -> None:
        uniforms = np.ascontiguousarray(uniforms[rows])
        places = np.arange(len(precision))
        gibbs_sweep(
            self.scores[rows], self._low[rows], self._high[rows], precision, places, uniforms
        )


def untied_scores(
    ranks: Ranks, generator: np.random.Generator, workers: Workers
) -> tuple[Singles, Floats]:
    """Normal scores with no ties, and the correlation of the Gaussian copula that drew the tied.

    `ranks` and the scores have the shape (columns, rows). Tied values have their highest rank.
    """
    n = ranks.shape[1]
    score_of_rank = normal_scores(n)
    scores = score_of_rank.astype(np.float32)[ranks - 1]
    # Any tie lifts the sum of the ranks above 1 + 2 + ... + n.
    has_ties = ranks.sum(axis=1, dtype=np.int64) > n * (n + 1) // 2
    if not has_ties.any():
        return scores, _correlation_of(scores.T.astype(float))

    ranges = _ranges_of_ranks(ranks)
    chain = Chain(ranges, generator, workers)
    if ranges.is_wide:
        chain.sweep(times=SWEEPS)
    for column in np.flatnonzero(has_ties).tolist():
        # The ranks sort first, so that no rounding moves a score out of its block.
        sort_keys = chain.scores[:, column] + _BETWEEN_RANKS * ranks[column]
        untied_ranks = max_ranks(sort_keys)[0]
        scores[column] = score_of_rank[untied_ranks - 1]
    return scores, chain.correlation()


def _ranges_of_ranks(ranks: Ranks) -> ShareRanges:
    """A tied value has the shares of its whole block. Any other has the point rank / (n + 1)."""
    columns, n = ranks.shape
    low, high = np.empty((2, n, columns))
    for column, column_ranks in enumerate(ranks):
        block_sizes = np.bincount(column_ranks)[column_ranks]
        is_tied = block_sizes > 1
        points = column_ranks / (n + 1)
        low[:, column] = np.where(is_tied, (column_ranks - block_sizes) / n, points)
        high[:, column] = np.where(is_tied, column_ranks / n, points)
    return ShareRanges(low, high)


def _correlation_of(scores: Floats) -> Floats:
    """Of (rows, columns) scores about a mean of 0. The added identity keeps it invertible."""
    products = scores.T @ scores + np.eye(scores.shape[1])
    spreads = np.sqrt(products.diagonal())
    return np.asarray(products / spreads / spreads[:, None])
