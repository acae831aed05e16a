"""The correlation of two columns' residuals, and each row's influence on it."""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.runtime.jit import kernel
from polvine.runtime.kernels.products import dot

# Residuals with a smaller spread are only rounding.
_NOTHING = 1e-7


@kernel
def residual_influence(
    first: Floats,
    second: Floats,
    first_ranks: Ranks,
    second_ranks: Ranks,
    corrections: Floats,
    weights: Floats,
) -> tuple[float, Floats]:
    """The residuals are those of rank / n, times the roots of the `weights`, whose mean is 1.

    A row acts through its own product, and by moving the ranks of the rows above it.
    """
    n, influence = first.size, np.zeros(first.size)
    spread_a, spread_b = math.sqrt(dot(first, first) / n), math.sqrt(dot(second, second) / n)
    if min(spread_a, spread_b) < _NOTHING:
        return math.nan, influence
    rho = min(max(dot(first, second) / (n * spread_a * spread_b), -1.0), 1.0)
    moved, unit_a, unit_b = np.zeros((2, n + 1)), 1.0 / spread_a, 1.0 / spread_b
    for row in range(n):
        a, b, root = first[row] * unit_a, second[row] * unit_b, math.sqrt(weights[row])
        influence[row] = (a * b - rho / 2 * (a * a + b * b)) * corrections[row]
        moved[0, np.uint32(first_ranks[row])] += root * (b - rho * a) * unit_a
        moved[1, np.uint32(second_ranks[row])] += root * (a - rho * b) * unit_b
    for side in range(2):
        above = 0.0
        for rank in range(n, 0, -1):  # All of the higher rows, and half of the tied ones.
            own = moved[side, rank]
            moved[side, rank], above = above + own / 2, above + own
    total = 0.0
    for row in range(n):
        both = moved[0, np.uint32(first_ranks[row])] + moved[1, np.uint32(second_ranks[row])]
        influence[row] += weights[row] * both / n
        total += influence[row]
    for row in range(n):
        influence[row] -= weights[row] * (total / n)
    return rho, influence
