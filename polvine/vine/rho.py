"""Spearman's rho of two rank columns, as in the paper's section 4.1.

The paper defines it as 12 times the integral of the empirical pair-copula, less 3, and notes that
this is about the sample correlation of the two columns. That correlation is what is computed, from
exact integer sums. `rho_influence.py` has its sampling error.

A column's *moments* are the two numbers that `centre` returns.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks, Ranks2D
from polvine.runtime.jit import helper, inner, kernel

_MEAN, _SQUARES = range(2)


@inner
def product_sum(first: Ranks, second: Ranks) -> float:
    """The sum of products of values no larger than 2 n, in chunks that cannot overflow int64."""
    n = first.size
    chunk = (2**63 - 1) // (4 * n * n)
    total = 0.0
    for start in range(0, n, chunk):
        exact = 0
        for row in range(np.uint64(start), np.uint64(min(start + chunk, n))):
            exact += np.int64(first[row]) * np.int64(second[row])
        total += exact
    return total


@helper
def centre(values: Ranks, centred: Ranks) -> tuple[float, float]:
    """Write `values`, less a whole number next to their mean, into `centred`.

    Returns the mean of `centred`, and its sum of squares about that mean.
    """
    n, total = values.size, 0
    for row in range(n):
        total += np.int64(values[row])
    shift = total // n
    for row in range(n):
        centred[row] = values[row] - shift
    mean = (total - shift * n) / n
    return mean, product_sum(centred, centred) - n * (mean * mean)


@inner
def correlation_of(centred: Ranks2D, moments: Floats2D, i: int, j: int) -> float:
    """rho of the columns `centred[i]` and `centred[j]`. It is 0 if either is constant."""
    scale = np.sqrt(moments[i, _SQUARES] * moments[j, _SQUARES])
    offset = centred.shape[1] * (moments[i, _MEAN] * moments[j, _MEAN])
    return (product_sum(centred[i], centred[j]) - offset) / scale if scale > 0.0 else 0.0


@kernel
def absolute_rhos(
    ranks: Ranks,
    starts: Ints,
    first_column: Ints,
    sizes: Ints,
    lengths: Ints,
    first_weight: Ints,
    weights: Floats,
    cliques: Ints,
) -> None:
    """Fill `weights` with |rho| of every pair in some `cliques`.

    The four arrays from `first_column` on are the fields of `Cliques`. Column k begins at
    `starts[k]` in `ranks`.
    """
    for clique in cliques:
        size, n = sizes[clique], lengths[clique]
        matrix = weights[first_weight[clique] :]
        centred, moments = np.empty((size, n), np.int32), np.zeros((size, 2))
        for i in range(size):
            start = starts[first_column[clique] + i]
            moments[i, _MEAN], moments[i, _SQUARES] = centre(ranks[start : start + n], centred[i])
            for j in range(i):
                rho = correlation_of(centred, moments, i, j)
                matrix[i * size + j] = matrix[j * size + i] = abs(rho)


@kernel
def centre_into(values: Ranks, column: int, centred: Ranks2D, moments: Floats2D) -> None:
    """Store `values` as one `column` of the input of `correlate`."""
    moments[column, _MEAN], moments[column, _SQUARES] = centre(values, centred[column])


@kernel
def correlate(centred: Ranks2D, moments: Floats2D, start: int, step: int, matrix: Floats2D) -> None:
    """Fill in one thread's share of the `matrix` of rho.

    That share pairs the columns start, start + step, ... with all earlier ones.
    """
    for i in range(start, centred.shape[0], step):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = correlation_of(centred, moments, i, j)


@kernel
def overlap_correlation(first: Ranks, second: Ranks) -> tuple[float, int]:
    """Spearman's rho on the rows where neither column is 0, and their number.

    The columns hold whole numbers up to 2 n, in the order of their values.
    """
    # For each column and value: first its count on the shared rows, and then its centred mid-rank
    # among them, doubled. A row that is not shared has a value 0, whose entry stays 0.
    by_value = np.zeros((2, 2 * first.size + 1), np.int32)
    n = highest = 0
    for row in range(first.size):
        is_shared = (first[row] > 0) & (second[row] > 0)
        # Gaps come at random, so adding the flag is faster than a branch on it.
        by_value[0, np.uint32(first[row])] += is_shared
        by_value[1, np.uint32(second[row])] += is_shared
        n += is_shared
        highest = max(highest, max(first[row], second[row]))
    scale = 1.0
    for side in range(2):
        below, squares = 0, 0.0
        for value in range(1, highest + 1):
            count = by_value[side, value]
            by_value[side, value] = mid_rank = 2 * below + count - n
            squares += np.float64(mid_rank * mid_rank) * count
            below += count
        scale *= squares
    products = 0.0
    for row in range(first.size):
        a, b = by_value[0, np.uint32(first[row])], by_value[1, np.uint32(second[row])]
        products += np.int64(a) * np.int64(b)
    return products / np.sqrt(scale) if scale > 0.0 else 0.0, n
