"""Measures how strongly every two columns are related, so that a tree can be chosen."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.runtime.workers import Workers
from polvine.vine.centred import centred_statistics, null_mean, statistic_with_ties, untied_mean
from polvine.vine.empirical_copula import kendall_tau
from polvine.vine.pair import LEAST_OVERLAP
from polvine.vine.ranks import mid_ranks_doubled, reorder, restricted
from polvine.vine.rho import centre_into, correlate, overlap_correlation

Criterion = Literal["rho", "tau", "cvm"]

# A product of two ranks costs about this fraction of what a conditional pass spends on a row.
PRODUCTS_A_ROW = 200


def association_matrix(
    columns: Sequence[Ranks], criterion: Criterion, has_gaps: bool, workers: Workers
) -> Floats:
    """How strongly every two columns are related, with a zero diagonal.

    The columns hold whole numbers up to 2 n, in the order of their values; a gap is 0. A pair with
    too little overlap gets -1.
    """
    size, n = len(columns), columns[0].size
    matrix = np.zeros((size, size))
    if criterion == "rho" and not has_gaps:
        _correlate(columns, matrix, workers)
        return np.abs(matrix, out=matrix)

    whole = [] if has_gaps else [restricted(column, np.arange(n)) for column in columns]

    def strength(i: int, j: int) -> float:
        if criterion == "rho":
            rho, overlap = overlap_correlation(columns[i], columns[j])
            return abs(rho) if overlap >= min(LEAST_OVERLAP, n) else -1.0
        if has_gaps:
            rows = np.flatnonzero((columns[i] > 0) & (columns[j] > 0))
            if rows.size < min(LEAST_OVERLAP, n):
                return -1.0
        pair = (restricted(columns[k], rows) if has_gaps else whole[k] for k in (i, j))
        return abs(kendall_tau(*pair)) if criterion == "tau" else _distance_correlation(*pair)

    def fill_row(i: int) -> None:
        matrix[i, :i] = matrix[:i, i] = [strength(i, j) for j in range(i)]

    workers.map(fill_row, range(size - 1, 0, -1), n)
    return matrix


def _distance_correlation(first: Ranks, second: Ranks) -> float:
    """The independence statistic on a scale from about 0 to 1, like that of |rho|."""
    n = first.size
    if first.sum(dtype=np.int64) + second.sum(dtype=np.int64) == n * (n + 1):  # Nothing ties.
        statistic, mean = centred_statistics(reorder(second, first)[None])[0], untied_mean(n)
    else:
        first, second = mid_ranks_doubled(first), mid_ranks_doubled(second)
        statistic, mean = statistic_with_ties(first, second), null_mean(first, second)
    # Without ties, a column against itself gives 2 n / 5 times the mean under independence.
    return math.sqrt(statistic / (0.4 * n * mean)) if mean else 0.0


def _correlate(columns: Sequence[Ranks], matrix: Floats, workers: Workers) -> None:
    size, n = len(columns), columns[0].size
    centred, moments = np.empty((size, n), np.int32), np.empty((size, 2))
    workers.map(lambda i: centre_into(columns[i], i, centred, moments), range(size), n // 50)
    work = size * size * n // (2 * PRODUCTS_A_ROW)
    # Short tasks keep Ctrl-C quick; small matrices are one task.
    tasks = 1 if work < 10_000 else min(size, max(workers.threads, work // 1_000_000))
    shares = [partial(correlate, centred, moments, k, tasks, matrix) for k in range(tasks)]
    workers.run(shares, work if tasks > 1 else 0)
