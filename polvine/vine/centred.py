"""The default estimator's form of the Cramér-von Mises statistic of section 4.3, in O(n log n).

The paper's form, in `cramer_von_mises.py`, leans towards positive dependence. This one has the same
limit law, and does not change when a column's order is reversed. It is sum(A * B) / n, where
A[i, j] = -|r_i - r_j| / (2 (n + 1)) is centred by row and by column, and B is the same of the other
column's ranks.

Multiplied out, that needs three sums of plain distances: `joint`, of the two columns' distances
over all pairs of rows; `by_row`, of each row's two totals; and `whole`, of the two grand totals.
"""

import numpy as np

from polvine.arrays import Floats, Ints2D, Ranks, Ranks2D
from polvine.runtime.jit import helper, inner, kernel
from polvine.vine.kernels.counter import count_below, enter_and_sum, new_counter, new_sums, toggle
from polvine.vine.ranks import refine_order, reorder

# A sum of ranks takes the lower bits of a word, which leaves the upper ones for a count.
_SUM_BITS = 42


@inner
def _distances(rank: float, n: int) -> float:
    """The sum of the distances from `rank` to all of 1..n."""
    return 0.5 * (rank * (rank - 1.0) + (n - rank) * (n - rank + 1.0))


@inner
def _centred(joint: float, by_row: float, whole: float, n: int) -> float:
    """The statistic, from the three sums that the module's docstring names."""
    total = (n * (n * joint - 2.0 * by_row) + whole) / (4.0 * n * n * n * (n + 1.0) ** 2)
    return max(total, 0.0)


@helper
def _of_order(order: Ranks) -> float:
    """The statistic of 1..n against the permutation `order`, in one sweep."""
    n = order.size
    counter, sums, bits = new_counter(n), new_sums(n), np.zeros(n // 64 + 1, np.uint64)
    # Where both fit in one word, the tree of sums counts its members too.
    tag = 1 << _SUM_BITS if n < 1 << (_SUM_BITS // 2) else 0
    joint, by_row, so_far = 0.0, 0.0, 0
    for row in range(n):
        value = np.int64(order[row])
        total = enter_and_sum(bits, sums, value, tag)
        if tag:
            count, total = total >> _SUM_BITS, total & (tag - 1)
        else:
            count = count_below(counter, value)
            toggle(counter, value, 1)
        # `count` earlier rows have smaller values, which sum to `total`. That gives the sum of
        # |value - earlier value| over all earlier rows.
        to_earlier = value * (2 * count - row) - 2 * total + so_far
        so_far += value
        to_all = _distances(value, n)
        # The first column is sorted, so its distances are differences that can be regrouped.
        joint += (2 * row + 1.0 - n) * (2.0 * to_earlier - to_all)
        by_row += _distances(row + 1.0, n) * to_all
    return _centred(joint, by_row, (n * (n * n - 1.0) / 3.0) ** 2, n)


@kernel
def centred_statistics(orders: Ranks2D) -> Floats:
    """The statistic of 1..n against each row of `orders`, a permutation of 1..n."""
    statistics = np.zeros(orders.shape[0])
    for sample in range(orders.shape[0]):
        statistics[sample] = _of_order(orders[sample])
    return statistics


@kernel
def centred_of_edges(ranks: Ranks, spans: Ints2D, order: Ranks) -> Floats:
    """The statistic of each edge whose two columns are permutations.

    `spans` has shape (edges, 3): where the two columns start in `ranks`, and their n. `order` is
    overwritten.
    """
    statistics = np.zeros(spans.shape[0])
    for edge in range(spans.shape[0]):
        n = spans[edge, 2]
        first, second = ranks[spans[edge, 0] :], ranks[spans[edge, 1] :]
        for row in range(n):
            order[np.uint32(first[row] - 1)] = second[row]
        statistics[edge] = _of_order(order[:n])
    return statistics


@helper
def distance_totals(doubled: Ranks) -> Floats:
    """For each doubled mid-rank, the sum of its distances to all rows, in ranks."""
    n = doubled.size
    totals = np.zeros(2 * n + 1)
    for value in doubled:
        totals[value] += 1.0
    rows_below, total = 0.0, n * (n + 1.0)
    for value in range(2 * n + 1):
        rows_below += totals[value]
        totals[value] = 0.5 * total
        total += 2.0 * rows_below - n
    return totals


@kernel
def centred_with_ties(first: Ranks, seconds: Ranks2D) -> Floats:
    """The statistic of the sorted `first` against each sample, on doubled mid-ranks.

    `seconds` has shape (samples, n), and its samples are reorderings of one column.
    """
    n = first.size
    totals_a, totals_b = distance_totals(first), distance_totals(seconds[0])
    # The second column's distinct values are numbered from 1, as the nodes of a Fenwick tree.
    level, levels = np.zeros(2 * n + 1, np.int32), 0
    whole_a = whole_b = 0.0
    for row in range(n):
        level[seconds[0, row]] = 1
        whole_a += totals_a[first[row]]
        whole_b += totals_b[seconds[0, row]]
    for value in range(2 * n + 1):
        levels += level[value]
        level[value] = levels
    statistics = np.zeros(seconds.shape[0])
    for sample in range(seconds.shape[0]):
        # It holds the count and the sum of the earlier rows' values; the sweep is `_of_order`'s.
        fenwick = np.zeros((levels + 1, 2), np.int64)
        joint, by_row, so_far = 0.0, 0.0, 0
        for row in range(n):
            value, count, total = np.int64(seconds[sample, row]), 0, 0
            node = np.int64(level[value])
            while node > 0:
                count += fenwick[node, 0]
                total += fenwick[node, 1]
                node -= node & -node
            node = np.int64(level[value])
            while node <= levels:
                fenwick[node, 0] += 1
                fenwick[node, 1] += value
                node += node & -node
            twice_to_earlier = value * (2 * count - row) - 2 * total + so_far
            so_far += value
            joint += (first[row] - (n + 1.0)) * (twice_to_earlier - totals_b[value])
            by_row += totals_a[first[row]] * totals_b[value]
        statistics[sample] = _centred(joint, by_row, whole_a * whole_b, n)
    return statistics


def centred_of_mid_ranks(first: Ranks, second: Ranks) -> float:
    """The centred statistic of two columns of doubled mid-ranks."""
    order = refine_order((first + 1) // 2, np.arange(1, first.size + 1, dtype=np.int32))
    return float(centred_with_ties(reorder(first, order), reorder(second, order)[None])[0])


def null_mean(first: Ranks, second: Ranks) -> float:
    """The exact mean of the statistic over all orders of the rows."""
    return half_mean_distance(first) * half_mean_distance(second) * first.size / (first.size - 1)


def untied_mean(n: int) -> float:
    """`null_mean` of two columns without ties."""
    return (n - 1) / (36 * n)


def half_mean_distance(doubled: Ranks) -> float:
    """Half the mean distance between two rows' mid-ranks, over n + 1."""
    n = doubled.size
    return float(np.sum((doubled - (n + 1.0)) ** 2)) / (2 * n * n * (n + 1))
