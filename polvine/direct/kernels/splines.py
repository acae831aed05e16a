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
    """Add each hat's product with each series to `sums`, in place.

    `values` has shape (series, n), and `sums` has shape (hats, series).
    """
    at_row = np.empty(len(values))
    for row in range(len(hats)):
        for series in range(at_row.size):
            at_row[series] = values[series, row]
        for column in range(hats.shape[1]):
            hat = np.uint32(hats[row, column])
            share = np.float64(shares[row, column])
            of_first, of_second = sums[hat], sums[hat + 1]
            for series in range(at_row.size):
                of_first[series] += (1.0 - share) * at_row[series]
            for series in range(at_row.size):
                of_second[series] += share * at_row[series]


@kernel
def gram_and_sums(
    hats: Ranks2D, shares: Singles2D, count: int, weights: Floats, cells: Ranks, levels: int
) -> tuple[Floats, Floats]:
    """The weighted products of the `count` hats with each other, and their sums in each cell.

    `cells` has each row's cell, of so many `levels`.
    """
    gram = np.zeros((count, count))
    sums = np.zeros((count, levels))
    for row in range(len(hats)):
        for column in range(hats.shape[1]):
            hat = np.uint32(hats[row, column])
            share = np.float64(shares[row, column])
            first = weights[row] * (1.0 - share)
            second = weights[row] * share
            sums[hat, np.uint32(cells[row])] += first
            sums[hat + 1, np.uint32(cells[row])] += second
            for other_column in range(column + 1):
                other_hat = np.uint32(hats[row, other_column])
                other_share = np.float64(shares[row, other_column])
                gram[hat, other_hat] += first * (1.0 - other_share)
                gram[hat, other_hat + 1] += first * other_share
                gram[hat + 1, other_hat] += second * (1.0 - other_share)
                gram[hat + 1, other_hat + 1] += second * other_share
    # Only the lower triangle is complete so far.
    for later in range(count):
        for earlier in range(later):
            gram[earlier, later] = gram[later, earlier]
    return gram, sums


@kernel
def add_fit(hats: Ranks2D, shares: Singles2D, slopes: Floats2D, fitted: Floats2D) -> None:
    """Add a spline to each series of `fitted`, in place.

    `fitted` has shape (series, n). `slopes` has the splines' heights: shape (series, hats).
    """
    for series in range(len(slopes)):
        heights = slopes[series]
        fit = fitted[series]
        for row in range(len(hats)):
            total = 0.0
            for column in range(hats.shape[1]):
                hat = np.uint32(hats[row, column])
                total += heights[hat] + shares[row, column] * (heights[hat + 1] - heights[hat])
            fit[row] += total
