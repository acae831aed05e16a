"""The empirical pair-copula, the paper's equation (12), and Kendall's tau, which has its counts.

At a point it is the share of the rows that lie at or below the point in both columns. At the
ground level that is the ordinary empirical copula.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks, Ranks2D
from polvine.runtime.jit import helper, kernel
from polvine.vine.kernels.counter import count_below, new_counter, toggle
from polvine.vine.ranks import placed, slots_of


@helper
def dominance_counts(first: Ranks, second: Ranks) -> Ranks:
    """n times equation (12) at each row: the rows at or below it in both columns."""
    n = first.size
    places = slots_of(first)
    # Lay everything out in sweep order first, so that the sweep itself never waits for memory.
    first_at, second_at = placed(first, places), placed(second, places)
    member_at = slots_of(second_at)
    counter = new_counter(n)
    # Each result takes over the memory of an input that has been used.
    count_at, counts = second_at, places
    added = 0
    for place in range(n):
        while added < first_at[place]:
            toggle(counter, member_at[added], 1)
            added += 1
        count_at[place] = count_below(counter, second_at[place])
    for row in range(n):
        counts[row] = count_at[np.uint32(places[row])]
    return counts


@kernel
def copula_and_tau(first: Ranks2D, second: Ranks2D) -> tuple[Floats, Floats]:
    """The empirical copula at each observation, and Kendall's tau-b of each sample.

    `first`, `second` and the copula have shape (samples, n).
    """
    samples, n = first.shape
    copula, tau = np.zeros((samples, n)), np.zeros(samples)
    for sample in range(samples):
        dominated = dominance_counts(first[sample], second[sample])
        for row in range(n):
            copula[sample, row] = dominated[row] / n
        tau[sample] = _tau(first[sample], second[sample], dominated)
    return copula, tau


@kernel
def dominated_rows(first: Ranks, second: Ranks) -> Ranks:
    """`dominance_counts`, for calls from Python."""
    return dominance_counts(first, second)


@kernel
def kendall_tau(first: Ranks, second: Ranks) -> float:
    """Kendall's tau-b; 0 if a column is constant."""
    return _tau(first, second, dominance_counts(first, second))


@helper
def _tau(first: Ranks, second: Ranks, dominated: Ranks) -> float:
    """Tau-b: concordant less discordant pairs of rows. `dominated` are the `dominance_counts`."""
    n = first.size
    block = np.zeros(n + 1, np.int32)
    for row in range(n):
        block[second[row]] += 1
    # Highest ranks of the reversed column.
    reverse = np.zeros(n, np.int32)
    for row in range(n):
        reverse[row] = n - second[row] + block[second[row]]
    opposed = dominance_counts(first, reverse)
    # Tied pairs count equally in both sums, and cancel.
    balance, untied_first, untied_second = 0, 0, 0
    for row in range(n):
        balance += np.int64(dominated[row]) - np.int64(opposed[row])
        untied_first += n - np.int64(first[row])
        untied_second += n - np.int64(second[row])
    if untied_first == 0 or untied_second == 0:
        return 0.0
    return balance / np.sqrt(np.float64(untied_first) * np.float64(untied_second))


@kernel
def weighted_corners(
    enters: Ints, row_level: Ints, point_level: Ints, levels: int, weights: Floats2D
) -> Floats:
    """Equation (12) with weights, such as the bootstrap's multipliers in equation (21).

    `weights` has shape (samples, n). The result, of shape (samples, points), is the weight of the
    data rows that lie at or below each point. Data rows and points both come sorted by the first
    coordinate, and `enters[p]` rows are at or below point p in it. The second coordinate is given
    as a level below `levels`.
    """
    sums = np.zeros((weights.shape[0], enters.size))
    for sample in range(weights.shape[0]):
        fenwick = np.zeros(levels + 1)
        row = 0
        for point in range(enters.size):
            while row < enters[point]:
                node = row_level[row] + 1
                while node <= levels:
                    fenwick[node] += weights[sample, row]
                    node += node & -node
                row += 1
            node = point_level[point] + 1
            while node > 0:
                sums[sample, point] += fenwick[node]
                node -= node & -node
    return sums
