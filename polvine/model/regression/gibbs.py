"""One Gibbs sweep of a Gaussian law, over scores that are missing or known only within limits."""

import math

import numpy as np

from polvine.arrays import Floats2D, Ints, Singles2D
from polvine.model.joint.normal import normal_cdf, score_of
from polvine.runtime.jit import helper, kernel
from polvine.runtime.kernels.products import dot


@kernel
def gibbs_sweep(
    scores: Floats2D,
    low: Singles2D,
    high: Singles2D,
    precision: Floats2D,
    places: Ints,
    draws: Floats2D,
) -> None:
    """Draw the `scores` anew, in place, from a law with mean 0 and this `precision`.

    The scores, their limits and the uniform `draws` are arrays of (rows, columns). Limits of NaN
    hold a score still, and infinite ones mark a gap. A row's gaps are drawn together, so they mix
    at once.

    The `precision` needs rows only for the columns that move. `places` says which row each has.
    """
    columns = scores.shape[1]
    gaps = np.zeros(columns, np.int64)
    cholesky = np.zeros((len(precision), len(precision)))
    pulls = np.zeros(columns)
    for row in range(scores.shape[0]):
        point = scores[row]
        gap_count = 0
        for column in range(columns):
            if low[row, column] == -np.inf and high[row, column] == np.inf:
                gaps[gap_count] = column
                gap_count += 1
            elif not math.isnan(low[row, column]):
                weights = precision[places[column]]
                spread = 1.0 / math.sqrt(weights[column])
                mean = point[column] - dot(weights, point) * spread * spread
                lower = (low[row, column] - mean) / spread
                upper = (high[row, column] - mean) / spread
                point[column] = mean + spread * _truncated(lower, upper, draws[row, column])

        for i in range(gap_count):
            point[gaps[i]] = 0.0
        # With the gaps' precision as L L', solve L y = -(pull of the rest), then L' x = y + noise.
        for i in range(gap_count):
            weights = precision[places[gaps[i]]]
            for j in range(i + 1):
                entry = weights[gaps[j]] - dot(cholesky[i, :j], cholesky[j, :j])
                cholesky[i, j] = entry / cholesky[j, j] if j < i else math.sqrt(max(entry, 1e-12))
            pull = -dot(weights, point) - dot(cholesky[i, :i], pulls[:i])
            pulls[i] = pull / cholesky[i, i]
        for i in range(gap_count - 1, -1, -1):
            draw = draws[row, gaps[i]]
            total = pulls[i] + score_of(draw, 1.0 - draw)
            for j in range(i + 1, gap_count):
                total -= cholesky[j, i] * point[gaps[j]]
            point[gaps[i]] = total / cholesky[i, i]


@helper
def _truncated(low: float, high: float, draw: float) -> float:
    """A standard normal draw between two limits, taken on the side where shares are exact."""
    sign = -1.0 if low + high > 0.0 else 1.0
    lower = min(sign * low, sign * high)
    upper = max(sign * low, sign * high)
    share = normal_cdf(lower) * (1.0 - draw) + normal_cdf(upper) * draw
    return sign * min(max(score_of(share, 1.0 - share), lower), upper)
