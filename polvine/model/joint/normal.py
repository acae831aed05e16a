"""The standard normal law inside kernels, where SciPy's functions cannot be called."""

import math

import numpy as np
from scipy.special import ndtri_exp

from polvine.arrays import Floats
from polvine.runtime.jit import inner
from polvine.runtime.kernels.elementary import log

# The quantile of a share p is nearly linear in the root sqrt(-2 log p), so a short table by that
# root is right to six places. It starts at p = 1/2, and spans 10 units of the root.
_FIRST_ROOT = math.sqrt(2 * math.log(2))
_ROOTS_PER_UNIT = 256
_ROOTS = _FIRST_ROOT + np.arange(10 * _ROOTS_PER_UNIT) / _ROOTS_PER_UNIT
_LOWER_QUANTILES = ndtri_exp(-0.5 * _ROOTS**2)
# Its root lies just within the table.
_LEAST_SHARE = 1e-26


@inner
def normal_cdf(score: float) -> float:
    return 0.5 * math.erfc(-score / math.sqrt(2.0))


@inner
def score_of(below: float, above: float) -> float:
    """The normal score that parts these two masses, which need not add up to 1."""
    smaller_share = max(min(below, above) / (below + above), _LEAST_SHARE)
    root = math.sqrt(-2.0 * log(smaller_share))
    lower_quantile = interpolated(_LOWER_QUANTILES, (root - _FIRST_ROOT) * _ROOTS_PER_UNIT)
    return lower_quantile if below < above else -lower_quantile


@inner
def interpolated(values: Floats, position: float) -> float:
    """The `values` at a fractional index: linear between the entries, and beyond the two ends."""
    index = min(max(int(position), 0), values.size - 2)
    low = values[np.uint64(index)]
    high = values[np.uint64(index + 1)]
    return float(low + (position - index) * (high - low))
