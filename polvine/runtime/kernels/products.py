"""Sums over rows of the products of two columns' four features each."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks
from polvine.runtime.jit import inner, kernel, summing
from polvine.runtime.kernels.cosines import FEATURES

_PRODUCTS = FEATURES * FEATURES
# The products of so many rows stay in the fastest cache.
_BLOCK = 200


@kernel
def product_moments(
    first: Floats2D, second: Floats2D, corrections: Floats, wants_joint: bool
) -> tuple[Floats, Floats, Floats]:
    """The products' sums, and two estimates of those sums' covariance for independent rows.

    One is from the products themselves, each row times its scale. The other is from each column's
    features alone, as if their spreads did not move together.
    """
    n, products = first.shape[0], np.zeros((_PRODUCTS, _BLOCK))
    a, b = np.zeros((FEATURES, _BLOCK)), np.zeros((FEATURES, _BLOCK))
    sums, joint = np.zeros(_PRODUCTS), np.zeros((_PRODUCTS, _PRODUCTS))
    own_a, own_b, freedom = np.zeros((FEATURES, FEATURES)), np.zeros((FEATURES, FEATURES)), 0.0
    for start in range(0, n, _BLOCK):
        size = min(_BLOCK, n - start)
        for row in range(size):
            place = np.uint64(start + row)
            freedom += 1.0 / corrections[place] ** 2
            for j in range(FEATURES):
                a[j, row], b[j, row] = first[place, j], second[place, j]
        for j in range(FEATURES):
            for k in range(FEATURES):
                sums[j * FEATURES + k] += dot(a[j, :size], b[k])
                if k <= j:
                    own_a[j, k] = own_a[k, j] = own_a[j, k] + dot(a[j, :size], a[k])
                    own_b[j, k] = own_b[k, j] = own_b[j, k] + dot(b[j, :size], b[k])
        for p in range(_PRODUCTS if wants_joint else 0):
            j, k = divmod(p, FEATURES)
            for row in range(size):
                products[p, row] = a[j, row] * b[k, row] * corrections[np.uint64(start + row)]
            for q in range(p + 1):
                joint[p, q] = joint[q, p] = joint[p, q] + dot(products[p, :size], products[q])
    apart = np.zeros((_PRODUCTS, _PRODUCTS))
    for p in range(_PRODUCTS):
        j, k = divmod(p, FEATURES)
        for q in range(_PRODUCTS):
            apart[p, q] = own_a[j, q // FEATURES] * own_b[k, q % FEATURES] / freedom
    return sums, joint, apart


@summing
def dot(first: Floats, second: Floats) -> float:
    """Over the length of `first`."""
    total = 0.0
    for row in range(first.size):
        total += first[row] * second[row]
    return total


@kernel
def products_by_unit(
    first: Floats2D, second: Floats2D, corrections: Floats, units: Ranks, count: int
) -> Floats:
    """The products' scaled sums over each unit's rows."""
    sums = np.zeros((count, _PRODUCTS))
    for row in range(units.size):
        _add_products(sums[np.uint32(units[row])], first[row], second[row], corrections[row])
    return sums


@kernel
def untied_products_by_unit(
    first: Ranks, second: Ranks, by_rank: Floats2D, units: Ranks, count: int
) -> Floats:
    """The same for two permutations, unscaled. `by_rank` has the features of the ranks 1..n."""
    sums = np.zeros((count, _PRODUCTS))
    for row in range(units.size):
        a, b = by_rank[np.uint32(first[row] - 1)], by_rank[np.uint32(second[row] - 1)]
        _add_products(sums[np.uint32(units[row])], a, b, 1.0)
    return sums


@inner
def _add_products(sums: Floats, first: Floats, second: Floats, scale: float) -> None:
    b0, b1, b2, b3 = second[0], second[1], second[2], second[3]
    for j in range(FEATURES):
        a = scale * first[j]
        sums[FEATURES * j] += a * b0
        sums[FEATURES * j + 1] += a * b1
        sums[FEATURES * j + 2] += a * b2
        sums[FEATURES * j + 3] += a * b3


@kernel
def outer_products_by_unit(
    first: Floats2D, second: Floats2D, scales: Floats, units: Ranks
) -> Floats:
    """`products_by_unit` for any numbers of features."""
    width = second.shape[1]
    sums = np.zeros((units.max() + 1, first.shape[1] * width))
    for row in range(units.size):
        b = second[row]
        for j in range(first.shape[1]):
            own, a = sums[np.uint32(units[row]), j * width :], scales[row] * first[row, j]
            for k in range(width):
                own[k] += a * b[k]
    return sums


@kernel
def less_shares(sums: Floats2D, sizes: Ints) -> Floats:
    """Each unit's sums, less its share of the total."""
    centred, total, rows = np.empty(sums.shape), np.zeros(sums.shape[1]), 0
    for unit in range(sizes.size):
        rows += sizes[unit]
        for column in range(total.size):
            total[column] += sums[unit, column]
    for unit in range(sizes.size):
        share = sizes[unit] / rows
        for column in range(total.size):
            centred[unit, column] = sums[unit, column] - share * total[column]
    return centred


@kernel
def add_by_unit(values: Floats2D, units: Ranks, sums: Floats2D) -> None:
    """Add each row of `values` to the `sums` of its units, which have one unit a row."""
    whole = values.shape[0] // 4 * 4
    for k in range(0, whole, 4):  # Four sums at once, since each must wait for its last addition.
        a, b, c, d = values[k], values[k + 1], values[k + 2], values[k + 3]
        for row in range(units.size):
            unit = np.uint32(units[row])
            sums[unit, k] += a[row]
            sums[unit, k + 1] += b[row]
            sums[unit, k + 2] += c[row]
            sums[unit, k + 3] += d[row]
    for k in range(whole, values.shape[0]):
        for row in range(units.size):
            sums[np.uint32(units[row]), k] += values[k, row]


@kernel
def design_effect(values: Floats, units: Ranks, sizes: Ints) -> float:
    """The variance of a column's mean by its units, over that for independent rows."""
    sums, mean, n = np.zeros(sizes.size), _total(values) / units.size, units.size
    for row in range(n):
        sums[np.uint32(units[row])] += values[row] - mean
    return dot(sums, sums) / max(dot(values, values) - n * mean * mean, 1e-9)


@kernel
def levels_and_spreads(first: Floats, second: Floats, units: Ranks, sizes: Ints) -> Floats:
    """Two columns and their squares, each centred and of length 1, summed over each unit.

    Each sum is divided by the root of its unit's size, which keeps white noise white.
    """
    sums, n = np.zeros((sizes.size, 4)), units.size
    for side, column in enumerate((first, second)):
        mean, squares, fourths = _total(column) / n, 1e-100, 0.0
        for row in range(n):
            unit, value = np.uint32(units[row]), column[row] - mean
            sums[unit, side] += value
            sums[unit, 2 + side] += value * value
            squares += value * value
            fourths += (value * value) ** 2
        # The squares of an even binary column are constant, but for rounding.
        varied = max(fourths - squares * squares / n, 1e-9 * fourths + 1e-200)
        for unit in range(sizes.size):
            sums[unit, side] /= np.sqrt(squares * sizes[unit])
            sums[unit, 2 + side] -= squares * sizes[unit] / n
            sums[unit, 2 + side] /= np.sqrt(varied * sizes[unit])
    return sums


@summing
def _total(values: Floats) -> float:
    total = 0.0
    for row in range(values.size):
        total += values[row]
    return total
