"""The correlation of two columns' residuals, and each row's influence on it."""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.runtime.jit import kernel
from polvine.runtime.kernels.products import dot

# Residuals with a smaller spread are only rounding.
_LEAST_SPREAD = 1e-7


@kernel
def residual_influence(
    first: Floats,
    second: Floats,
    first_ranks: Ranks,
    second_ranks: Ranks,
    corrections: Floats,
    weights: Floats,
) -> tuple[float, Floats]:
    """The correlation, or NaN if nothing is left of a column, and the rows' influence values.

    `first` and `second` are the residuals of rank / n, times the roots of the `weights`, whose mean
    is 1. A row acts through its product, and by moving the ranks of the rows above it.
    """
    n = first.size
    influence = np.zeros(n)
    first_spread = math.sqrt(dot(first, first) / n)
    second_spread = math.sqrt(dot(second, second) / n)
    if min(first_spread, second_spread) < _LEAST_SPREAD:
        return math.nan, influence
    rho = min(max(dot(first, second) / (n * first_spread * second_spread), -1.0), 1.0)

    # For each column, how much rho gains as the rows of each rank move up.
    gain_by_rank = np.zeros((2, n + 1))
    first_scale, second_scale = 1.0 / first_spread, 1.0 / second_spread
    for row in range(n):
        x, y = first[row] * first_scale, second[row] * second_scale
        influence[row] = (x * y - rho / 2 * (x * x + y * y)) * corrections[row]
        root_weight = math.sqrt(weights[row])
        gain_by_rank[0, np.uint32(first_ranks[row])] += root_weight * (y - rho * x) * first_scale
        gain_by_rank[1, np.uint32(second_ranks[row])] += root_weight * (x - rho * y) * second_scale

    # A row moves all of the higher rows, and half of the tied ones. Sum their gains in place.
    for side in range(2):
        above = 0.0
        for rank in range(n, 0, -1):
            tied = gain_by_rank[side, rank]
            gain_by_rank[side, rank] = above + tied / 2
            above += tied

    total = 0.0
    for row in range(n):
        through_first = gain_by_rank[0, np.uint32(first_ranks[row])]
        through_second = gain_by_rank[1, np.uint32(second_ranks[row])]
        influence[row] += weights[row] * (through_first + through_second) / n
        total += influence[row]
    for row in range(n):
        influence[row] -= weights[row] * (total / n)
    return rho, influence
