"""The normal law inside kernels."""

import math

import numpy as np
from scipy.special import ndtri_exp

from polvine.arrays import Floats
from polvine.runtime.jit import inner
from polvine.runtime.kernels.elementary import log

# The quantile is nearly linear in sqrt(-2 log p), so a short table is right to six places.
_FIRST_ROOT, _ROOTS_A_UNIT = math.sqrt(2 * math.log(2)), 256
_LOWER_QUANTILES = ndtri_exp(
    -0.5 * (_FIRST_ROOT + np.arange(10 * _ROOTS_A_UNIT) / _ROOTS_A_UNIT) ** 2
)


@inner
def normal_cdf(score: float) -> float:
    return 0.5 * math.erfc(-score / math.sqrt(2.0))


@inner
def score_of(below: float, above: float) -> float:
    """The normal score that parts these two masses."""
    share = max(min(below, above) / (below + above), 1e-26)
    lower = interpolated(
        _LOWER_QUANTILES, (math.sqrt(-2.0 * log(share)) - _FIRST_ROOT) * _ROOTS_A_UNIT
    )
    return lower if below < above else -lower


@inner
def interpolated(values: Floats, position: float) -> float:
    """Linear between the entries, and beyond the two ends."""
    index = min(max(int(position), 0), values.size - 2)
    low, high = values[np.uint64(index)], values[np.uint64(index + 1)]
    return float(low + (position - index) * (high - low))
