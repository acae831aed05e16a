"""Tail probabilities of weighted sums of chi-squares, by the saddlepoint approximation."""

import math

from polvine.arrays import Floats
from polvine.runtime.jit import kernel

_MOST_BISECTIONS = 100
_MOST_NEWTON_STEPS = 50
# Nearer to the mean than this signed root, the saddlepoint formula is close to 0 / 0.
_AT_THE_MEAN = 1e-3


@kernel
def weighted_tail(weights: Floats, degrees: Floats, x: float) -> float:
    """P(sum of weights[k] chi2(degrees[k]) > x), by Barndorff-Nielsen's formula.

    The largest weight must be 1, and either x is positive or some weight is negative. The sum's
    cumulant generating function is K(s) = -sum of degrees[k] log(1 - 2 s weights[k]) / 2.
    """
    # The saddlepoint solves K'(s) = x. It lies between the poles of K, and K' rises.
    least_weight = weights.min()
    low = 0.5 / least_weight if least_weight < 0.0 else -0.5 * degrees.sum() / x
    high = 0.5
    saddlepoint = 0.0
    for _ in range(_MOST_BISECTIONS):
        saddlepoint = 0.5 * (low + high)
        if saddlepoint in (low, high):
            break
        slope = 0.0
        for k in range(weights.size):
            slope += degrees[k] * weights[k] / (1.0 - 2.0 * saddlepoint * weights[k])
        if slope < x:
            low = saddlepoint
        else:
            high = saddlepoint

    # K at the saddlepoint, and its second and third derivatives.
    height = second = third = 0.0
    for k in range(weights.size):
        tilted = weights[k] / (1.0 - 2.0 * saddlepoint * weights[k])
        height -= 0.5 * degrees[k] * math.log1p(-2.0 * saddlepoint * weights[k])
        second += 2.0 * degrees[k] * tilted**2
        third += 8.0 * degrees[k] * tilted**3

    root = math.copysign(math.sqrt(2.0 * max(saddlepoint * x - height, 0.0)), saddlepoint)
    if abs(root) < _AT_THE_MEAN:
        correction = third / (6.0 * second**1.5)  # The limit of the formula below.
    else:
        correction = math.log(saddlepoint * math.sqrt(second) / root) / root
    return 0.5 * math.erfc((root + correction) / math.sqrt(2.0))


@kernel
def deviance(values: Floats, chances: Floats, mean: float) -> float:
    """Twice the large-deviation rate at which draws from `values` average `mean` > 0.

    The chance of that average in n draws falls like exp(-n rate). Under the `chances`, the values
    have mean 0 and variance 1, so for a nearly normal average this is mean^2. The rate is the
    largest `tilt * mean - log E exp(tilt * value)`, found by Newton's method in a bracket.
    """
    largest = values.max()
    low, high = 0.0, 1e3
    tilt = min(mean, 1.0 / largest)
    twice_the_rate = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        total = tilted_sum = tilted_squares = 0.0
        for k in range(values.size):
            # With the largest value taken off, no power overflows.
            chance = chances[k] * math.exp(tilt * (values[k] - largest))
            total += chance
            tilted_sum += chance * values[k]
            tilted_squares += chance * values[k] ** 2
        tilted_mean = tilted_sum / total
        twice_the_rate = 2.0 * (tilt * (mean - largest) - math.log(total))
        if abs(tilted_mean - mean) < 1e-9 * mean:
            break
        if tilted_mean < mean:
            low = tilt
        else:
            high = tilt
        tilted_variance = tilted_squares / total - tilted_mean * tilted_mean
        tilt += (mean - tilted_mean) / tilted_variance
        if not low < tilt < high:
            tilt = 0.5 * (low + high)
    return max(twice_the_rate, 0.0)
