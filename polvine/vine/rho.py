"""Rank correlation from exact integer sums, and each row's influence on it."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ints2D, Ranks, Ranks2D
from polvine.runtime.jit import helper, inner, kernel
from polvine.runtime.kernels.instructions import viewed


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
    """Subtract a whole number next to the mean. Returns the mean left, and the sum of squares."""
    n, total = values.size, 0
    for row in range(n):
        total += np.int64(values[row])
    shift = total // n
    for row in range(n):
        centred[row] = values[row] - shift
    mean = (total - shift * n) / n
    return mean, product_sum(centred, centred) - n * (mean * mean)


@kernel
def centre_into(values: Ranks, column: int, centred: Ranks2D, moments: Floats2D) -> None:
    """Store `values` as one `column` of the input of `correlate`."""
    moments[column, 0], moments[column, 1] = centre(values, centred[column])


@inner
def correlation_of(centred: Ranks, moments: Floats, i: int, j: int) -> float:
    """Pearson's correlation of two columns. A constant column correlates 0 with everything."""
    scale = np.sqrt(moments[i, 1] * moments[j, 1])
    offset = centred.shape[1] * (moments[i, 0] * moments[j, 0])
    return (product_sum(centred[i], centred[j]) - offset) / scale if scale > 0.0 else 0.0


@kernel
def correlate(centred: Ranks2D, moments: Floats2D, start: int, step: int, matrix: Floats2D) -> None:
    """The correlations of columns start, start + step, ... with all earlier ones."""
    for i in range(start, centred.shape[0], step):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = correlation_of(centred, moments, i, j)


@kernel
def overlap_correlation(first: Ranks, second: Ranks) -> tuple[float, int]:
    """Spearman's rho on the rows where neither column is 0, and their number.

    The columns hold whole numbers up to 2 n, in the order of their values.
    """
    middles, n = np.zeros((2, 2 * first.size + 1), np.int32), 0
    highest = 0
    for row in range(first.size):
        is_shared = (first[row] > 0) & (second[row] > 0)
        middles[0, np.uint32(first[row])] += is_shared
        middles[1, np.uint32(second[row])] += is_shared
        highest = max(highest, max(first[row], second[row]))
        n += is_shared
    scale = 1.0
    for side in range(2):
        below, squares = 0, 0.0
        for value in range(1, highest + 1):
            size = middles[side, value]
            middles[side, value] = middle = 2 * below + size - n
            squares += np.float64(middle * middle) * size
            below += size
        scale *= squares
    products = 0.0
    for row in range(first.size):
        a, b = middles[0, np.uint32(first[row])], middles[1, np.uint32(second[row])]
        products += np.int64(a) * np.int64(b)
    return products / np.sqrt(scale) if scale > 0.0 else 0.0, n


@helper
def _pearson(first: Ranks, second: Ranks, spare: Ranks) -> tuple[float, float, float, float, float]:
    """The correlation, the two means and the two sums of squares. `spare` holds 2 n numbers."""
    n = first.size
    centred_a, centred_b = spare[:n], spare[n:]
    rest_a, squares_a = centre(first, centred_a)
    rest_b, squares_b = centre(second, centred_b)
    products = product_sum(centred_a, centred_b) - n * (rest_a * rest_b)
    rho = products / np.sqrt(squares_a * squares_b) if squares_a * squares_b > 0.0 else 0.0
    mean_a, mean_b = rest_a + (first[0] - centred_a[0]), rest_b + (second[0] - centred_b[0])
    return min(1.0, max(-1.0, rho)), mean_a, mean_b, squares_a, squares_b


@kernel
def untied_rhos(ranks: Ranks, spans: Ints2D, freedom: Floats, scratch: Floats) -> Floats:
    """rho, its standard error and the degrees of that, for pairs of permutations.

    A row of `spans` has a pair's two starts in `ranks`, and its n. Without ties the two variances
    are constants, and drop out. `scratch` holds 2 n numbers.
    """
    results = np.zeros((spans.shape[0], 3))
    for edge in range(spans.shape[0]):
        start_a, start_b, n = spans[edge, 0], spans[edge, 1], spans[edge, 2]
        first, second = ranks[start_a : start_a + n], ranks[start_b : start_b + n]
        partners, above_b = viewed(scratch[:n], np.int32), scratch[n : 2 * n]
        rho, mean, _, squares, _ = _pearson(first, second, partners)
        for row in range(n):
            partners[np.uint32(second[row] - 1)] = first[row]
        total = 0.0
        for rank in range(n - 1, -1, -1):
            partner = partners[np.uint64(rank)]
            above_b[np.uint32(partner - 1)] = total + 0.5 * (partner - mean)
            total += partner - mean
        for row in range(n):
            partners[np.uint32(first[row] - 1)] = second[row]
        per_variance, total, result = n / squares, 0.0, 0.0
        for rank in range(n - 1, -1, -1):
            b = partners[np.uint64(rank)] - mean
            influence = (rank + 1.5 - mean) * b + total + above_b[np.uint64(rank)]
            result += (influence * per_variance - 3.0 * rho) ** 2
            total += b
        results[edge, 0], results[edge, 1] = rho, np.sqrt(result / freedom[edge]) / n
        results[edge, 2] = n - 2
    return results


@kernel
def rho_influence(
    first: Ranks, second: Ranks, unit: int, tie_share: float, scratch: Floats
) -> tuple[float, float]:
    """The correlation of two rank columns, and the sum of its squared influence values.

    Ranks count `unit` a row, and `tie_share` of a row for each tied one. `scratch` holds
    (2 unit + 1) n + 2 numbers, and the influence values are left in the first n. They are
    12 times the integral of the multiplier process of Hobæk Haff and Segers, with the terms that
    ties add for the two variances. Both results are NaN if a column is constant.
    """
    n = first.size
    rho, mean_a, mean_b, squares_a, squares_b = _pearson(
        first, second, viewed(scratch[:n], np.int32)
    )
    if squares_a <= 0.0 or squares_b <= 0.0:
        return np.nan, np.nan
    per_sd_a, per_sd_b = np.sqrt(n / squares_a), np.sqrt(n / squares_b)

    # A row moves every rank at or above its own: two cumulative sums.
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
        own_a, own_b = above_a[value], above_b[value]
        above_a[value] = (total_a + tie_share * own_a) * (unit * per_sd_a)
        above_b[value] = (total_b + tie_share * own_b) * (unit * per_sd_b)
        total_a += own_a
        total_b += own_b
    squares = 0.0
    for row in range(n):
        a, b = (first[row] - mean_a) * per_sd_a, (second[row] - mean_b) * per_sd_b
        influence = a * b - 0.5 * rho * (a * a + b * b)
        influence += above_a[np.uint32(first[row])] + above_b[np.uint32(second[row])]
        scratch[row] = influence
        squares += influence * influence
    return rho, squares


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
    """Fill in |rho| of every pair in some `cliques`, which the four arrays of `Cliques` describe.

    Column k begins at `starts[k]` in `ranks`.
    """
    for clique in cliques:
        size, n, matrix = sizes[clique], lengths[clique], weights[first_weight[clique] :]
        centred, moments = np.empty((size, n), np.int32), np.zeros((size, 2))
        for i in range(size):
            start = starts[first_column[clique] + i]
            moments[i, 0], moments[i, 1] = centre(ranks[start : start + n], centred[i])
            for j in range(i):
                rho = correlation_of(centred, moments, i, j)
                matrix[i * size + j] = matrix[j * size + i] = abs(rho)
