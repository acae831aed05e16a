"""Corrects a parametric density by the data, smoothed as leave-one-out likelihood asks.

Each array here is a whole grid, flattened row by row.
"""

import math

import numpy as np

from polvine.arrays import Floats
from polvine.model.joint.grid import SIDE, STEP
from polvine.runtime.jit import helper, summing
from polvine.runtime.kernels.elementary import exp, log

# Widths of the kernel, times n^(-1/10), from the widest down.
_WIDTHS = np.array([2.0, 1.35, 0.9, 0.6, 0.4, 0.25])
# The log likelihood that a correction must gain. The best of several noisy gains is above 0 too
# often.
_LEAST_GAIN = 2.0
# The kernel is cut off at so many widths from its middle.
_KERNEL_REACH = 3.5
_CELLS = SIDE * SIDE


@helper
def find_correction(counts: Floats, expected: Floats, n: int, log_factors: Floats) -> bool:
    """Whether some factor mends the `expected` counts of `n` rows. If so, fills in its logs.

    The fit starts as `expected`. In each of two rounds, it is multiplied by the smoothed counts
    over the smoothed fit. Narrower kernels are tried until the likelihood falls.
    """
    work = np.empty((7, _CELLS))
    smooth_counts = work[0]
    smooth_expected = work[1]
    first_fit = work[2]
    smooth_first_fit = work[3]
    factors = work[4]
    left_out_logs = work[5]
    scratch = work[6]
    best_gain = _LEAST_GAIN
    last_gain = -np.inf
    for width in _WIDTHS:
        weights = _gaussian_weights(width * n**-0.1 / STEP)
        _smooth(counts, weights, scratch, smooth_counts)
        _smooth(expected, weights, scratch, smooth_expected)

        # One more row at each point, seen and expected, keeps the factor near 1 where rows are few.
        for cell in range(_CELLS):
            factors[cell] = (smooth_counts[cell] + 1.0) / (smooth_expected[cell] + 1.0)
            first_fit[cell] = expected[cell] * factors[cell]
        _smooth(first_fit, weights, scratch, smooth_first_fit)
        for cell in range(_CELLS):
            factors[cell] *= (smooth_counts[cell] + 1.0) / (smooth_first_fit[cell] + 1.0)
            # The same factor without one of this cell's rows. A row adds 1 to the smoothed counts
            # at its own point, and half of that to the second round.
            first_divisor = smooth_expected[cell] + 1.0
            from_the_row = 0.5 * smooth_expected[cell] / first_divisor
            second_divisor = max(smooth_first_fit[cell] + 1.0 - from_the_row, 0.5)
            other_rows = max(smooth_counts[cell], 1.0)
            left_out_logs[cell] = log(other_rows**2 / (first_divisor * second_divisor))

        # The leave-one-out log likelihood over that of the start, with the fit scaled to n rows.
        gain = 0.0
        fitted_rows = 0.0
        for cell in range(_CELLS):
            gain += counts[cell] * left_out_logs[cell]
            fitted_rows += expected[cell] * factors[cell]
        gain -= n * log(fitted_rows / n)

        if gain > best_gain:
            best_gain = gain
            for cell in range(_CELLS):
                log_factors[cell] = log(factors[cell])
        if gain < last_gain:
            break
        last_gain = gain
    return best_gain > _LEAST_GAIN


@helper
def _gaussian_weights(width: float) -> Floats:
    """A Gaussian kernel of height 1, from its middle out. `width` is in steps of the grid."""
    weights = np.empty(min(math.ceil(_KERNEL_REACH * width) + 1, SIDE))
    for distance in range(weights.size):
        weights[distance] = exp(-0.5 * (distance / width) ** 2)
    return weights


@summing
def _smooth(values: Floats, weights: Floats, scratch: Floats, result: Floats) -> None:
    """Fill `result` with the `values` smoothed both ways: down the columns and transpose, twice."""
    for source in (values, result):
        for cell in range(_CELLS):
            scratch[cell] = source[cell]
        for distance in range(1, weights.size):
            weight = weights[distance]
            shift = distance * SIDE
            source_below = source[shift:]
            scratch_below = scratch[shift:]
            for cell in range(_CELLS - shift):
                scratch[cell] += weight * source_below[cell]
            for cell in range(_CELLS - shift):
                scratch_below[cell] += weight * source[cell]
        for i in range(SIDE):
            for j in range(SIDE):
                result[i * SIDE + j] = scratch[j * SIDE + i]
