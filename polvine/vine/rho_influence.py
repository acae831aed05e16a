"""An edge's rho with its sampling error: the limit in the paper's equation (23).

That limit is 12 times the integral of the process in equation (16), which is a sum over rows. A
row's term is its *influence*: the product of its two centred ranks, and what it adds by moving the
ranks of all rows above it, in either column. The variance of rho is that of their mean.
"""

import numpy as np

from polvine.arrays import Floats, Ints2D, Ranks
from polvine.runtime.jit import helper, kernel
from polvine.runtime.kernels.instructions import viewed
from polvine.vine.rho import centre, product_sum


@helper
def _pearson(first: Ranks, second: Ranks, spare: Ranks) -> tuple[float, float, float, float, float]:
    """The correlation, the two means and the two sums of squares. `spare` holds 2 n numbers."""
    n = first.size
    centred_a, centred_b = spare[:n], spare[n:]
    rest_a, squares_a = centre(first, centred_a)
    rest_b, squares_b = centre(second, centred_b)
    products = product_sum(centred_a, centred_b) - n * (rest_a * rest_b)
    rho = products / np.sqrt(squares_a * squares_b) if squares_a * squares_b > 0.0 else 0.0
    mean_a = rest_a + (first[0] - centred_a[0])
    mean_b = rest_b + (second[0] - centred_b[0])
    return min(1.0, max(-1.0, rho)), mean_a, mean_b, squares_a, squares_b


@kernel
def untied_rhos(ranks: Ranks, spans: Ints2D, freedom: Floats, scratch: Floats) -> Floats:
    """rho, its standard error and that error's degrees of freedom: shape (edges, 3).

    The columns are permutations. `spans` has shape (edges, 3): their two starts in `ranks`, and
    their n. Without ties the two variances are constants, and drop out. `scratch` holds 2 n
    numbers.
    """
    results = np.zeros((spans.shape[0], 3))
    for edge in range(spans.shape[0]):
        start_a, start_b, n = spans[edge, 0], spans[edge, 1], spans[edge, 2]
        first, second = ranks[start_a : start_a + n], ranks[start_b : start_b + n]
        partners, a_above_in_b = viewed(scratch[:n], np.int32), scratch[n : 2 * n]
        rho, mean, _, squares, _ = _pearson(first, second, partners)

        # Down the second column: the centred first ranks of the rows above, and half its own.
        for row in range(n):
            partners[np.uint32(second[row] - 1)] = first[row]
        a_above = 0.0
        for rank in range(n - 1, -1, -1):
            partner = partners[np.uint64(rank)]
            a_above_in_b[np.uint32(partner - 1)] = a_above + 0.5 * (partner - mean)
            a_above += partner - mean

        # Down the first column: the same the other way round, and with it each row's influence.
        for row in range(n):
            partners[np.uint32(first[row] - 1)] = second[row]
        per_variance = n / squares
        b_above = squared_influence = 0.0
        for rank in range(n - 1, -1, -1):
            b = partners[np.uint64(rank)] - mean
            # `rank` counts from 0, and the row adds half of its own b.
            influence = (rank + 1.5 - mean) * b + b_above + a_above_in_b[np.uint64(rank)]
            # Each of the three terms has the mean rho.
            squared_influence += (influence * per_variance - 3.0 * rho) ** 2
            b_above += b
        results[edge, 0] = rho
        results[edge, 1] = np.sqrt(squared_influence / freedom[edge]) / n
        results[edge, 2] = n - 2
    return results


@kernel
def rho_influence(
    first: Ranks, second: Ranks, unit: int, tie_share: float, scratch: Floats
) -> tuple[float, float]:
    """The correlation of two rank columns that may tie, and the sum of its squared influences.

    A rank grows by `unit` per row below it (2 for doubled mid-ranks), and by `tie_share` of that
    per tied row. `scratch` holds (2 unit + 1) n + 2 numbers, and the influence values are left in
    the first n. With ties the two variances are estimates too, which adds the terms in rho. Both
    results are NaN if a column is constant.
    """
    n = first.size
    rho, mean_a, mean_b, squares_a, squares_b = _pearson(
        first, second, viewed(scratch[:n], np.int32)
    )
    if squares_a <= 0.0 or squares_b <= 0.0:
        return np.nan, np.nan
    per_sd_a, per_sd_b = np.sqrt(n / squares_a), np.sqrt(n / squares_b)

    # A row moves every rank at or above its own: two cumulative sums, over the values of a rank.
    size = unit * n + 1
    above_a, above_b = scratch[n : n + size], scratch[n + size : n + 2 * size]
    for value in range(size):
        above_a[value] = above_b[value] = 0.0
    for row in range(n):
        a, b = (first[row] - mean_a) * per_sd_a, (second[row] - mean_b) * per_sd_b
        above_a[np.uint32(first[row])] += b - rho * a
        above_b[np.uint32(second[row])] += a - rho * b
    total_a = total_b = 0.0
    for value in range(size - 1, -1, -1):
        tied_a, tied_b = above_a[value], above_b[value]
        above_a[value] = (total_a + tie_share * tied_a) * (unit * per_sd_a)
        above_b[value] = (total_b + tie_share * tied_b) * (unit * per_sd_b)
        total_a += tied_a
        total_b += tied_b

    squares = 0.0
    for row in range(n):
        a, b = (first[row] - mean_a) * per_sd_a, (second[row] - mean_b) * per_sd_b
        influence = a * b - 0.5 * rho * (a * a + b * b)
        influence += above_a[np.uint32(first[row])] + above_b[np.uint32(second[row])]
        scratch[row] = influence
        squares += influence * influence
    return rho, squares
