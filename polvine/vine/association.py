"""Steps 2 and 5(a) of the paper: how strongly the two columns of each possible pair are related.

The paper takes |rho|. Kendall's tau and the independence statistic are offered too.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from polvine.arrays import Flags, Floats, Ranks
from polvine.runtime.workers import Workers
from polvine.vine.centred import centred_of_mid_ranks, centred_statistics, null_mean, untied_mean
from polvine.vine.columns import TreeColumns
from polvine.vine.empirical_copula import kendall_tau
from polvine.vine.pair import LEAST_OVERLAP
from polvine.vine.proximity import Cliques
from polvine.vine.ranks import mid_ranks_doubled, reorder, restricted
from polvine.vine.rho import absolute_rhos, centre_into, correlate, overlap_correlation

Criterion = Literal["rho", "tau", "cvm"]

# Work is counted in rows of a conditional pass, each of which costs as much as so many products.
_PRODUCTS_PER_ROW = 200
# A clique with more work than this is shared among the threads.
_LARGE_CLIQUE = 30_000
# A matrix with less work than the first is one task. Tasks of the second size keep Ctrl-C quick.
_SMALL_MATRIX, _LONGEST_TASK = 10_000, 1_000_000
# Lower than any estimate, so that a tree takes a pair with too little overlap only if it must.
_UNKNOWN = -1.0


def pair_weights(
    columns: TreeColumns, cliques: Cliques, criterion: Criterion, workers: Workers
) -> Floats:
    """Each clique's matrix of weights, laid end to end.

    A clique of two columns has only one spanning tree, so its weights are left at 0.
    """
    weights = np.zeros(cliques.weight_count)
    has_choice = cliques.size > 2
    if not np.count_nonzero(has_choice):
        return weights

    work = cliques.size * (cliques.size - 2) * cliques.n // _PRODUCTS_PER_ROW
    if criterion == "rho":
        is_in_bulk = has_choice & (work <= _LARGE_CLIQUE)
        if not columns.is_plain:
            is_in_bulk &= ~_has_irregular_column(columns, cliques)
    else:
        is_in_bulk = np.zeros_like(has_choice)

    for clique in (has_choice & ~is_in_bulk).nonzero()[0].tolist():
        members = cliques.columns_of(clique)
        ranks = [columns.correlated_ranks_of(member) for member in members]
        has_gaps = bool(columns.traits.has_gaps[members.start : members.stop].any())
        fill_matrix(matrix_of(weights, cliques, clique), ranks, criterion, has_gaps, workers)

    in_bulk = is_in_bulk.nonzero()[0]
    all_ranks = columns.ground.correlated.ravel() if columns.is_ground_level else columns.ranks
    weigh = partial(absolute_rhos, all_ranks, columns.start, *cliques, weights)
    tasks = [partial(weigh, in_bulk[share]) for share in workers.shares(work[in_bulk])]
    workers.run(tasks, int(work[in_bulk].sum()) if len(tasks) > 1 else 0)
    return weights


def matrix_of(weights: Floats, cliques: Cliques, clique: int) -> Floats:
    """One clique's part of `weights`, as a view."""
    start, size = cliques.first_weight[clique], cliques.size[clique]
    return weights[start : start + size * size].reshape(size, size)


def fill_matrix(
    matrix: Floats, columns: Sequence[Ranks], criterion: Criterion, has_gaps: bool, workers: Workers
) -> None:
    """Fill `matrix`, off its diagonal, with the weight of every two columns.

    The columns hold whole numbers up to 2 n, in the order of their values; a gap is 0.
    """
    if criterion == "rho" and not has_gaps:
        _fill_with_rhos(matrix, columns, workers)
        return
    n = columns[0].size
    if has_gaps:
        weight_of = partial(_weight_on_shared_rows, criterion)
    else:
        weight_of = partial(_weight_of_ranks, criterion)
        columns = [restricted(column, np.arange(n)) for column in columns]

    def fill_row(i: int) -> None:
        matrix[i, :i] = matrix[:i, i] = [weight_of(columns[i], columns[j]) for j in range(i)]

    longest_first = range(len(columns) - 1, 0, -1)
    workers.map(fill_row, longest_first, n)


def _has_irregular_column(columns: TreeColumns, cliques: Cliques) -> Flags:
    """Which cliques have a column that `absolute_rhos` cannot read.

    That kernel reads one array without gaps. Only the ground level's array has mid-ranks for ties.
    """
    is_irregular = columns.traits.has_gaps
    if not columns.is_ground_level:
        is_irregular = is_irregular | columns.traits.is_tied
    return np.logical_or.reduceat(is_irregular, cliques.first_column)


def _fill_with_rhos(matrix: Floats, columns: Sequence[Ranks], workers: Workers) -> None:
    """Fill `matrix` with |rho| of every two columns, which have no gaps."""
    size, n = len(columns), columns[0].size
    centred, moments = np.empty((size, n), np.int32), np.empty((size, 2))
    centring_work = n // 50
    workers.map(lambda i: centre_into(columns[i], i, centred, moments), range(size), centring_work)

    work = size * size * n // (2 * _PRODUCTS_PER_ROW)
    if work < _SMALL_MATRIX:
        correlate(centred, moments, 0, 1, matrix)
    else:
        count = min(size, max(workers.threads, work // _LONGEST_TASK))
        tasks = [partial(correlate, centred, moments, k, count, matrix) for k in range(count)]
        workers.run(tasks, work)
    np.abs(matrix, out=matrix)


def _weight_on_shared_rows(criterion: Criterion, first: Ranks, second: Ranks) -> float:
    """A pair's weight on the rows that both columns have; `_UNKNOWN` if those are too few."""
    fewest_rows = min(LEAST_OVERLAP, first.size)
    if criterion == "rho":
        rho, overlap = overlap_correlation(first, second)
        return abs(rho) if overlap >= fewest_rows else _UNKNOWN
    rows = np.flatnonzero((first > 0) & (second > 0))
    if rows.size < fewest_rows:
        return _UNKNOWN
    return _weight_of_ranks(criterion, restricted(first, rows), restricted(second, rows))


def _weight_of_ranks(criterion: Criterion, first: Ranks, second: Ranks) -> float:
    if criterion == "tau":
        return abs(kendall_tau(first, second))
    return _distance_correlation(first, second)


def _distance_correlation(first: Ranks, second: Ranks) -> float:
    """The independence statistic on a scale from about 0 to 1, like that of |rho|."""
    n = first.size
    # Ties raise a sum of highest ranks above that of 1..n.
    is_untied = first.sum(dtype=np.int64) + second.sum(dtype=np.int64) == n * (n + 1)
    if is_untied:
        statistic = centred_statistics(reorder(second, first)[None])[0]
        mean = untied_mean(n)
    else:
        first, second = mid_ranks_doubled(first), mid_ranks_doubled(second)
        statistic = centred_of_mid_ranks(first, second)
        mean = null_mean(first, second)
    # Without ties, a column against itself gives 2 n / 5 times the mean under independence.
    return math.sqrt(statistic / (0.4 * n * mean)) if mean else 0.0
