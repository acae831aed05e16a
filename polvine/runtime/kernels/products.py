"""Sums over rows, and over units of rows, above all of the products of two columns' features.

`cosines.py` defines the features, of shape (n, FEATURES). The product of the first column's
feature j and the second's feature k is number j * FEATURES + k. A *unit* is a cluster or a period:
`units` has each row's, from 0, and `sizes` each unit's number of rows.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks
from polvine.runtime.jit import inner, kernel, summing
from polvine.runtime.kernels.cosines import FEATURES

_PRODUCTS = FEATURES * FEATURES
# The products of so many rows stay in the fastest cache.
_BLOCK = 200


@summing
def dot(first: Floats, second: Floats) -> float:
    """The sum of products, over the length of `first`."""
    total = 0.0
    for row in range(first.size):
        total += first[row] * second[row]
    return total


@summing
def _total(values: Floats) -> float:
    total = 0.0
    for row in range(values.size):
        total += values[row]
    return total


@kernel
def product_moments(
    first: Floats2D, second: Floats2D, corrections: Floats, wants_joint: bool
) -> tuple[Floats, Floats, Floats]:
    """The products' sums, and two estimates of those sums' covariance for independent rows.

    Both hold under independence, where the products have mean 0, so neither is centred.

    - `joint` sums, over rows, the outer product of a row's corrected products with themselves. It
      is 0 unless it is wanted.
    - `apart` is the Kronecker product of the two columns' Gram matrices, over the residual degrees
      of freedom. It takes the columns' spreads not to move together.
    """
    n = first.shape[0]
    # A block of rows is held as (features, rows), so that each sum runs along memory.
    first_block = np.zeros((FEATURES, _BLOCK))
    second_block = np.zeros((FEATURES, _BLOCK))
    products = np.zeros((_PRODUCTS, _BLOCK))
    sums = np.zeros(_PRODUCTS)
    joint = np.zeros((_PRODUCTS, _PRODUCTS))
    first_gram = np.zeros((FEATURES, FEATURES))
    second_gram = np.zeros((FEATURES, FEATURES))
    degrees = 0.0  # The sum of 1 - leverage.
    for start in range(0, n, _BLOCK):
        size = min(_BLOCK, n - start)
        for place in range(size):
            row = np.uint64(start + place)
            degrees += 1.0 / corrections[row] ** 2
            for j in range(FEATURES):
                first_block[j, place] = first[row, j]
                second_block[j, place] = second[row, j]
        # `dot` goes by its first argument's length, so the last block's stale rows are not read.
        for j in range(FEATURES):
            for k in range(FEATURES):
                sums[j * FEATURES + k] += dot(first_block[j, :size], second_block[k])
                if k <= j:
                    first_gram[j, k] += dot(first_block[j, :size], first_block[k])
                    second_gram[j, k] += dot(second_block[j, :size], second_block[k])
                    first_gram[k, j] = first_gram[j, k]
                    second_gram[k, j] = second_gram[j, k]
        if not wants_joint:
            continue
        for product in range(_PRODUCTS):
            j, k = divmod(product, FEATURES)
            for place in range(size):
                correction = corrections[np.uint64(start + place)]
                products[product, place] = (
                    first_block[j, place] * second_block[k, place] * correction
                )
            for other in range(product + 1):
                joint[product, other] += dot(products[product, :size], products[other])
                joint[other, product] = joint[product, other]

    # The Kronecker product of the two columns' Gram matrices.
    apart = np.zeros((_PRODUCTS, _PRODUCTS))
    for product in range(_PRODUCTS):
        j, k = divmod(product, FEATURES)
        for other in range(_PRODUCTS):
            both = first_gram[j, other // FEATURES] * second_gram[k, other % FEATURES]
            apart[product, other] = both / degrees
    return sums, joint, apart


@kernel
def products_by_unit(
    first: Floats2D, second: Floats2D, corrections: Floats, units: Ranks, count: int
) -> Floats:
    """The products, each row times its correction, summed over each of `count` units."""
    sums = np.zeros((count, _PRODUCTS))
    for row in range(units.size):
        _add_products(sums[np.uint32(units[row])], first[row], second[row], corrections[row])
    return sums


@kernel
def untied_products_by_unit(
    first: Ranks, second: Ranks, by_rank: Floats2D, units: Ranks, count: int
) -> Floats:
    """`products_by_unit` of two permutations, with no corrections.

    `by_rank` has the features of the ranks 1..n.
    """
    sums = np.zeros((count, _PRODUCTS))
    for row in range(units.size):
        first_features = by_rank[np.uint32(first[row] - 1)]
        second_features = by_rank[np.uint32(second[row] - 1)]
        _add_products(sums[np.uint32(units[row])], first_features, second_features, 1.0)
    return sums


@inner
def _add_products(sums: Floats, first: Floats, second: Floats, scale: float) -> None:
    """Add the products of one row's features, times `scale`, to `sums`."""
    second_0, second_1, second_2, second_3 = second[0], second[1], second[2], second[3]
    for j in range(FEATURES):
        scaled = scale * first[j]
        sums[FEATURES * j] += scaled * second_0
        sums[FEATURES * j + 1] += scaled * second_1
        sums[FEATURES * j + 2] += scaled * second_2
        sums[FEATURES * j + 3] += scaled * second_3


@kernel
def outer_products_by_unit(
    first: Floats2D, second: Floats2D, scales: Floats, units: Ranks
) -> Floats:
    """`products_by_unit` for any numbers of features."""
    width = second.shape[1]
    sums = np.zeros((units.max() + 1, first.shape[1] * width))
    for row in range(units.size):
        second_features = second[row]
        for j in range(first.shape[1]):
            sums_with_j = sums[np.uint32(units[row]), j * width :]
            scaled = scales[row] * first[row, j]
            for k in range(width):
                sums_with_j[k] += scaled * second_features[k]
    return sums


@kernel
def centred_by_size(sums: Floats2D, sizes: Ints) -> Floats:
    """Each unit's `sums`, less the share of the total that falls to its rows.

    `sums` and the result have one row per unit.
    """
    total = np.zeros(sums.shape[1])
    rows = 0
    for unit in range(sizes.size):
        rows += sizes[unit]
        for column in range(total.size):
            total[column] += sums[unit, column]
    centred = np.empty(sums.shape)
    for unit in range(sizes.size):
        share = sizes[unit] / rows
        for column in range(total.size):
            centred[unit, column] = sums[unit, column] - share * total[column]
    return centred


@kernel
def add_by_unit(values: Floats2D, units: Ranks, sums: Floats2D) -> None:
    """Add `values[series, row]` to `sums[units[row], series]`, for every series and row."""
    # Four series at once, since each sum must wait for its last addition.
    in_fours = values.shape[0] // 4 * 4
    for series in range(0, in_fours, 4):
        first, second = values[series], values[series + 1]
        third, fourth = values[series + 2], values[series + 3]
        for row in range(units.size):
            unit = np.uint32(units[row])
            sums[unit, series] += first[row]
            sums[unit, series + 1] += second[row]
            sums[unit, series + 2] += third[row]
            sums[unit, series + 3] += fourth[row]
    for series in range(in_fours, values.shape[0]):
        for row in range(units.size):
            sums[np.uint32(units[row]), series] += values[series, row]


@kernel
def design_effect(values: Floats, units: Ranks, sizes: Ints) -> float:
    """The variance of a column's mean by its units, over that for independent rows."""
    n = units.size
    mean = _total(values) / n
    sums = np.zeros(sizes.size)
    for row in range(n):
        sums[np.uint32(units[row])] += values[row] - mean
    return dot(sums, sums) / max(dot(values, values) - n * mean * mean, 1e-9)


@kernel
def levels_and_spreads(first: Floats, second: Floats, units: Ranks, sizes: Ints) -> Floats:
    """Two columns and their squares, each centred and of length 1, summed over each unit.

    The result has shape (units, 4): the two levels, and then the two spreads. Each
    sum is divided by the root of its unit's size, which keeps white noise white.
    """
    n = units.size
    sums = np.zeros((sizes.size, 4))
    for level, column in enumerate((first, second)):
        spread = 2 + level
        mean = _total(column) / n
        squares = 1e-100
        fourth_powers = 0.0
        for row in range(n):
            unit = np.uint32(units[row])
            centred = column[row] - mean
            sums[unit, level] += centred
            sums[unit, spread] += centred * centred
            squares += centred * centred
            fourth_powers += (centred * centred) ** 2
        # The squares of an even binary column are constant, but for rounding.
        rounding = 1e-9 * fourth_powers + 1e-200
        variation_of_squares = max(fourth_powers - squares * squares / n, rounding)
        for unit in range(sizes.size):
            sums[unit, level] /= np.sqrt(squares * sizes[unit])
            sums[unit, spread] -= squares * sizes[unit] / n
            sums[unit, spread] /= np.sqrt(variation_of_squares * sizes[unit])
    return sums
