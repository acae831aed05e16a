"""Sums over rows of linear splines, in the form of hat functions.

A hat rises from 0 at one knot to 1 at the next, and falls back to 0 at the third. So however many
knots a column has, only two of its hats touch a row. For each row and column, `hats` has the first
of the two, and `shares` the value of the second.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks, Ranks2D, Singles2D
from polvine.runtime.jit import kernel


@kernel
def add_products(hats: Ranks2D, shares: Singles2D, values: Floats2D, sums: Floats2D) -> None:
    """Add each hat's product with each row of `values` to the `sums`, one hat a row."""
    own = np.empty(len(values))
    for row in range(len(hats)):
        for k in range(own.size):
            own[k] = values[k, row]
        for column in range(hats.shape[1]):
            hat, share = np.uint32(hats[row, column]), np.float64(shares[row, column])
            first, second = sums[hat], sums[hat + 1]
            for k in range(own.size):
                first[k] += (1.0 - share) * own[k]
            for k in range(own.size):
                second[k] += share * own[k]


@kernel
def gram_and_sums(
    hats: Ranks2D, shares: Singles2D, count: int, weights: Floats, cells: Ranks, levels: int
) -> tuple[Floats, Floats]:
    """The weighted products of the `count` hats with each other, and their sums in each cell."""
    gram, sums = np.zeros((count, count)), np.zeros((count, levels))
    for row in range(len(hats)):
        for j in range(hats.shape[1]):
            p, a = np.uint32(hats[row, j]), np.float64(shares[row, j])
            first, second = weights[row] * (1.0 - a), weights[row] * a
            sums[p, np.uint32(cells[row])] += first
            sums[p + 1, np.uint32(cells[row])] += second
            for k in range(j + 1):
                q, b = np.uint32(hats[row, k]), np.float64(shares[row, k])
                gram[p, q] += first * (1.0 - b)
                gram[p, q + 1] += first * b
                gram[p + 1, q] += second * (1.0 - b)
                gram[p + 1, q + 1] += second * b
    for p in range(count):
        for q in range(p):
            gram[q, p] = gram[p, q]
    return gram, sums


@kernel
def add_fit(hats: Ranks2D, shares: Singles2D, slopes: Floats2D, fitted: Floats2D) -> None:
    """Add to each row of `fitted` the spline whose heights are that row of `slopes`."""
    for k in range(len(slopes)):
        heights, own = slopes[k], fitted[k]
        for row in range(len(hats)):
            total = 0.0
            for column in range(hats.shape[1]):
                hat = np.uint32(hats[row, column])
                total += heights[hat] + shares[row, column] * (heights[hat + 1] - heights[hat])
            own[row] += total
