"""The matrix of rank correlations by which a tree is chosen."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.kernels.correlation import centre_into, correlate
from polvine.kernels.dominance import kendall_tau
from polvine.kernels.ranks import max_ranks
from polvine.workers import Workers

Criterion = Literal["rho", "tau"]

# A product of two ranks costs about this fraction of what a conditional pass spends on a row.
_PRODUCTS_A_ROW = 200


def association_matrix(columns: Sequence[Ranks], criterion: Criterion, workers: Workers) -> Floats:
    """Spearman's rho or Kendall's tau-b of every two columns, with a zero diagonal."""
    size, n = len(columns), columns[0].size
    matrix = np.zeros((size, size))
    if criterion == "tau":
        highest = [max_ranks(column.astype(np.int64))[0] for column in columns]

        def fill_row(i: int) -> None:
            matrix[i, :i] = matrix[:i, i] = [kendall_tau(highest[i], r) for r in highest[:i]]

        workers.map(fill_row, range(size - 1, 0, -1), n)
        return matrix

    centred, moments = np.empty((size, n), np.int32), np.empty((size, 2))
    workers.map(lambda i: centre_into(columns[i], i, centred, moments), range(size), n // 50)
    work = size * size * n // (2 * _PRODUCTS_A_ROW)
    # Short tasks keep Ctrl-C quick; small matrices are one task.
    tasks = 1 if work < 10_000 else min(size, max(workers.threads, work // 1_000_000))
    workers.map(
        lambda start: correlate(centred, moments, start, tasks, matrix),
        range(tasks),
        work // tasks if tasks > 1 else 0,
    )
    return matrix
