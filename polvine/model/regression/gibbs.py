"""One Gibbs sweep of a Gaussian law, over scores that are missing or known only within limits."""

import math

import numpy as np

from polvine.arrays import Floats2D, Singles2D
from polvine.model.joint.normal import normal_cdf, score_of
from polvine.runtime.jit import helper, kernel
from polvine.runtime.kernels.products import dot


@kernel
def gibbs_sweep(
    scores: Floats2D, low: Singles2D, high: Singles2D, precision: Floats2D, draws: Floats2D
) -> None:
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
