"""The Cramér-von Mises statistic of independence."""

import numpy as np

from polvine.arrays import Floats, Ranks, Ranks2D
from polvine.runtime.jit import kernel
from polvine.vine.empirical_copula import dominance_counts
from polvine.vine.kernels.counter import count_below, new_counter, toggle


@kernel
def tied_statistic(first: Ranks, second: Ranks) -> float:
    """The Cramér-von Mises statistic: the sum over rows of (C_n(U, V) - U V)^2."""
    n = first.size
    dominated = dominance_counts(first, second)
    per_row, per_cell = 1.0 / n, 1.0 / (n + 1.0) ** 2
    total = 0.0
    for row in range(n):
        total += (dominated[row] * per_row - np.float64(first[row]) * second[row] * per_cell) ** 2
    return total


@kernel
def permutation_statistics(orders: Ranks2D) -> Floats:
    """The same statistic, of 1..n against each row of `orders`, a permutation of 1..n."""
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
            total += (dominated * per_row - (row + 1.0) * value * per_cell) ** 2
        statistics[sample] = total
    return statistics
