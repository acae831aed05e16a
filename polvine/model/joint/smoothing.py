"""Corrects a parametric density by the data, smoothed as leave-one-out likelihood asks."""

import math

import numpy as np

from polvine.arrays import Floats
from polvine.model.joint.grid import SIDE, STEP
from polvine.runtime.jit import helper, summing
from polvine.runtime.kernels.elementary import exp, log

# Widths of the kernel, times n^(-1/10), from the widest down.
_WIDTHS = np.array([2.0, 1.35, 0.9, 0.6, 0.4, 0.25])
# The best of several noisy scores is above 0 too often.
_LEAST_GAIN = 2.0
_CELLS = SIDE * SIDE


@helper
def correction(counts: Floats, expected: Floats, n: int, logs: Floats) -> bool:
    """Fill in the `logs` of the factor that mends the `expected` counts, if any helps."""
    work = np.empty((6, _CELLS))
    seen, smooth, again, factor, spare = work[0], work[1], work[2], work[3], work[4]
    best, last = _LEAST_GAIN, -np.inf
    for scale in _WIDTHS:
        weights = _weights(scale * n**-0.1 / STEP)
        _smooth(counts, weights, spare, seen)
        _smooth(expected, weights, spare, smooth)
        # One more row at each point, seen and expected, keeps the factor near 1 where rows are few.
        for cell in range(_CELLS):
            factor[cell] = (seen[cell] + 1.0) / (smooth[cell] + 1.0)
            work[5, cell] = expected[cell] * factor[cell]
        _smooth(work[5], weights, spare, again)
        gain = mass = 0.0
        for cell in range(_CELLS):
            factor[cell] *= (seen[cell] + 1.0) / (again[cell] + 1.0)
            # A row adds 1 to what is seen at its own point, and half of that to the second round.
            others = max(again[cell] + 1.0 - 0.5 * smooth[cell] / (smooth[cell] + 1.0), 0.5)
            spare[cell] = log(max(seen[cell], 1.0) ** 2 / ((smooth[cell] + 1.0) * others))
        for cell in range(_CELLS):
            gain += counts[cell] * spare[cell]
            mass += expected[cell] * factor[cell]
        gain -= n * log(mass / n)
        if gain > best:
            best = gain
            for cell in range(_CELLS):
                logs[cell] = log(factor[cell])
        if gain < last:
            break
        last = gain
    return best > _LEAST_GAIN


@helper
def _weights(width: float) -> Floats:
    """A Gaussian kernel of height 1, from its middle out."""
    weights = np.empty(min(math.ceil(3.5 * width) + 1, SIDE))
    for k in range(weights.size):
        weights[k] = exp(-0.5 * (k / width) ** 2)
    return weights


@summing
def _smooth(values: Floats, weights: Floats, spare: Floats, result: Floats) -> None:
    """Smooth down the columns and transpose, twice."""
    for source in (values, result):
        for cell in range(_CELLS):
            spare[cell] = source[cell]
        for distance in range(1, weights.size):
            weight, shift = weights[distance], distance * SIDE
            later, shifted = source[shift:], spare[shift:]
            for cell in range(_CELLS - shift):
                spare[cell] += weight * later[cell]
            for cell in range(_CELLS - shift):
                shifted[cell] += weight * source[cell]
        for i in range(SIDE):
            for j in range(SIDE):
                result[i * SIDE + j] = spare[j * SIDE + i]
