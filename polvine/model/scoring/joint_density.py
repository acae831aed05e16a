"""The log density of rows under the joint law, with the margins left out.

Shares and blocks of ties are defined in model/margins/margin.py.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import logsumexp, ndtr, ndtri

from polvine.arrays import Floats
from polvine.direct.kernels.terms import add_weighted
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.latent import ShareRanges
from polvine.model.joint.law import share_ranges
from polvine.model.margins.axis import Axis
from polvine.model.regression.scales import nearest
from polvine.model.storage.format_1 import LEAST_CHANCE, POINTS_IN_A_BLOCK, WIDE_BLOCK
from polvine.runtime.workers import Workers

#: So many rows are scored at a time.
ROWS_PER_TASK = 4_096
#: Those count as so many rows of a conditional pass, when threads share the work.
TASK_COST = 10 * ROWS_PER_TASK


def copula_log_densities(
    fitted: Fitted, new: Mapping[str, pl.Series], located: Mapping[str, Located], workers: Workers
) -> Floats:
    """The copula's log density at each row of `new`, which has no gaps or unknown levels.

    It is the vine's log density, plus a term for each column of the logits. `located` says where
    the same rows fall in the margins.
    """
    assert fitted.joint is not None
    logits = fitted.joint.logits
    vine = _VineDensity(fitted, workers)
    logs = np.zeros(next(iter(new.values())).len())

    def score_rows(start: int) -> None:
        rows = slice(start, start + ROWS_PER_TASK)
        if len(vine.names) > 1:
            of_these_rows = {name: located[name].take(rows) for name in vine.names}
            logs[rows] = vine.logs(share_ranges(fitted.axes, of_these_rows, vine.names))
        for name, chances in logits.chances(fitted.axes, new, rows).items():
            logs[rows] += _log_over_margin(chances.level, fitted.axes[name], new[name][rows])

    workers.map(score_rows, range(0, logs.size, ROWS_PER_TASK), TASK_COST)
    return logs


def _log_over_margin(chances: Floats, axis: Axis, values: pl.Series) -> Floats:
    """The log of each value's conditional chance, over its level's share of the data's rows."""
    levels = np.argsort(axis.kept_positions)[
        nearest(np.sort(axis.kept_positions), axis.positions(values))
    ]
    return np.log(chances.clip(LEAST_CHANCE) * axis.margin.rows / axis.margin.sizes[levels])


class _VineDensity:
    """The vine's copula density. Over a row's blocks of ties, it is the mean of that density."""

    def __init__(self, fitted: Fitted, workers: Workers) -> None:
        """Order the columns, and lay out the points at which blocks of ties are averaged."""
        assert fitted.joint is not None
        self._transport = fitted.joint.transport((), workers)
        #: The least tied columns come first, so that the points of the others are drawn given them.
        self.names = sorted(
            self._transport.names, key=lambda name: fitted.axes[name].margin.sizes.max()
        )
        self._drawing_order = [self.names.index(name) for name in self._transport.names]
        self._cholesky = np.linalg.cholesky(fitted.joint.correlation_of(self.names)).astype(float)
        # A Latin hypercube of (columns, points): evenly spread shares, shuffled for each column.
        even_shares = (np.arange(POINTS_IN_A_BLOCK) + 0.5) / POINTS_IN_A_BLOCK
        in_order = np.tile(even_shares, (len(self.names), 1))
        self._point_shares = fitted.stream(0, "blocks").permuted(in_order, axis=1)

    def logs(self, ranges: ShareRanges) -> Floats:
        """The log density of each row. The columns of `ranges` are the `names`."""
        is_tied = np.asarray((ranges.high - ranges.low > WIDE_BLOCK).any(axis=1))
        logs = np.empty(is_tied.size)
        middles = (ranges.low + ranges.high)[~is_tied].T / 2
        logs[~is_tied] = self._logs_at(ndtri(middles))
        if is_tied.any():
            scores, log_weights = self._points_within(ranges.take(is_tied))
            by_row = (self._logs_at(scores) + log_weights).reshape(-1, POINTS_IN_A_BLOCK)
            logs[is_tied] = logsumexp(by_row, axis=1) - np.log(POINTS_IN_A_BLOCK)
        return logs

    def _logs_at(self, scores: Floats) -> Floats:
        """The log density at (columns, points) of normal scores."""
        logs = np.zeros(scores.shape[1])
        values = scores[self._drawing_order].astype(np.float32, order="C")
        self._transport.apply(values, known=len(values), logs=logs)
        return logs

    def _points_within(self, ranges: ShareRanges) -> tuple[Floats, Floats]:
        """Scores within each row's blocks, and log weights that make their mean an even one.

        The scores have the shape (columns, points), with POINTS_IN_A_BLOCK points for each row in
        turn. They follow the Gaussian copula, one column after another, as in the simulator of
        Geweke, Hajivassiliou and Keane. Even points would miss the ridge of a strong dependence.
        """
        low = ranges.low.T.repeat(POINTS_IN_A_BLOCK, axis=1)
        high = ranges.high.T.repeat(POINTS_IN_A_BLOCK, axis=1)
        scores = ndtri((low + high) / 2)
        # The scores are the Cholesky factor times this independent noise.
        noise = np.zeros(low.shape)
        log_weights = np.zeros(low.shape[1])
        for column, spread in enumerate(self._cholesky.diagonal()):
            means = self._means_given_earlier(column, noise)
            noise[column] = (scores[column] - means) / spread

            # Only the points in a wide block leave its middle.
            moved = np.flatnonzero(high[column] - low[column] > WIDE_BLOCK)
            block_low, block_high, mean = low[column, moved], high[column, moved], means[moved]
            drawn, chance = _truncated_normal(
                lowest=(ndtri(block_low) - mean) / spread,
                highest=(ndtri(block_high) - mean) / spread,
                shares=self._point_shares[column, moved % POINTS_IN_A_BLOCK],
            )
            drawn_scores = mean + spread * drawn
            noise[column, moved] = drawn
            scores[column, moved] = drawn_scores

            # The density of a point that is even within the block, over that of this draw.
            ratio = chance * spread / (block_high - block_low)
            log_weights[moved] += np.log(ratio) + (drawn**2 - drawn_scores**2) / 2
        return scores, log_weights

    def _means_given_earlier(self, column: int, noise: Floats) -> Floats:
        """A column's mean score at each point, given the `noise` of the columns before it."""
        means = np.zeros((1, noise.shape[1]))
        add_weighted(self._cholesky[column : column + 1, :column].copy(), noise[:column], means)
        return means[0]


def _truncated_normal(lowest: Floats, highest: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Standard normal draws between two limits, from uniform `shares`; and each range's chance."""
    # Shares are exact below the middle, so a stretch above it is mirrored.
    signs = np.where(lowest > -highest, -1.0, 1.0)
    start, stop = ndtr(signs * lowest), ndtr(signs * highest)
    drawn = signs * ndtri((start + (stop - start) * shares).clip(LEAST_CHANCE))
    return drawn.clip(lowest, highest), np.abs(stop - start).clip(LEAST_CHANCE)
