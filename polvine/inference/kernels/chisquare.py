"""Tail probabilities of weighted sums of chi-squares, by the saddlepoint approximation."""

import math

from polvine.arrays import Floats
from polvine.runtime.jit import kernel


@kernel
def weighted_tail(weights: Floats, degrees: Floats, x: float) -> float:
    """P(sum of weights[k] chi2(degrees[k]) > x), by Barndorff-Nielsen's formula.

    The largest weight must be 1, and either x is positive or some weight is negative.
    """
    low = 0.5 / weights.min() if weights.min() < 0.0 else -0.5 * degrees.sum() / x
    high, s = 0.5, 0.0
    for _ in range(100):
        s, slope = 0.5 * (low + high), 0.0
        if s in (low, high):
            break
        for k in range(weights.size):
            slope += degrees[k] * weights[k] / (1.0 - 2.0 * s * weights[k])
        low, high = (s, high) if slope < x else (low, s)
    value = bend = twist = 0.0
    for k in range(weights.size):
        tilted = weights[k] / (1.0 - 2.0 * s * weights[k])
        value -= 0.5 * degrees[k] * math.log1p(-2.0 * s * weights[k])
        bend += 2.0 * degrees[k] * tilted**2
        twist += 8.0 * degrees[k] * tilted**3
    root = math.copysign(math.sqrt(2.0 * max(s * x - value, 0.0)), s)
    if abs(root) < 1e-3:  # At the mean the formula is 0 / 0; this is its limit.
        return 0.5 * math.erfc((root + twist / (6.0 * bend**1.5)) / math.sqrt(2.0))
    return 0.5 * math.erfc((root + math.log(s * math.sqrt(bend) / root) / root) / math.sqrt(2.0))


@kernel
def deviance(values: Floats, chances: Floats, mean: float) -> float:
    """Twice the rate at which it gets unlikely for draws from `values` to average `mean` > 0.

    The values have mean 0 and variance 1, so for a nearly normal average this is mean^2.
    """
    top, low, high = values.max(), 0.0, 1e3
    tilt, result = min(mean, 1.0 / top), 0.0
    for _ in range(50):
        total = first = second = 0.0
        for k in range(values.size):
            chance = chances[k] * math.exp(tilt * (values[k] - top))
            total += chance
            first += chance * values[k]
            second += chance * values[k] ** 2
        first /= total
        result = 2.0 * (tilt * (mean - top) - math.log(total))
        if abs(first - mean) < 1e-9 * mean:
            break
        low, high = (tilt, high) if first < mean else (low, tilt)
        tilt += (mean - first) / (second / total - first * first)
        if not low < tilt < high:
            tilt = 0.5 * (low + high)
    return max(result, 0.0)
