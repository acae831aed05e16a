"""The Cramér-von Mises statistic of independence, as in the paper's section 4.3.

It is the sum over rows of (C(U, V) - U V)^2, where C is the empirical pair-copula of equation (12),
and U and V are a row's normalised ranks. The classic estimator uses it. The default one uses its
centred form, in `centred.py`, which has the same limit law. `inference/independence.py` finds the
p-value of either.
"""

import numpy as np

from polvine.arrays import Floats, Ranks, Ranks2D
from polvine.runtime.jit import kernel
from polvine.vine.empirical_copula import dominance_counts
from polvine.vine.kernels.counter import count_below, new_counter, toggle


@kernel
def cramer_von_mises_statistic(first: Ranks, second: Ranks) -> float:
    """The statistic of two columns of highest ranks, which may tie."""
    n = first.size
    dominated = dominance_counts(first, second)
    per_row, per_cell = 1.0 / n, 1.0 / (n + 1.0) ** 2
    total = 0.0
    for row in range(n):
        copula = dominated[row] * per_row
        if_independent = np.float64(first[row]) * second[row] * per_cell
        total += (copula - if_independent) ** 2
    return total


@kernel
def permutation_statistics(orders: Ranks2D) -> Floats:
    """The statistic of 1..n against each row of `orders`, a permutation of 1..n.

    Any two untied columns take this form once they are sorted by the first. Random orders give
    the paper's Monte Carlo null.
    """
    samples, n = orders.shape
    statistics = np.zeros(samples)
    per_row, per_cell = 1.0 / n, 1.0 / (n + 1.0) ** 2
    for sample in range(samples):
        counter = new_counter(n)
        total = 0.0
        for row in range(n):
            value = orders[sample, row]
            dominated = count_below(counter, value) + 1
            toggle(counter, value, 1)
            if_independent = (row + 1.0) * value * per_cell
            total += (dominated * per_row - if_independent) ** 2
        statistics[sample] = total
    return statistics
