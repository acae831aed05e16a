"""Sums over rows of the products of two columns' four features each."""

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.kernels.jit import kernel
from polvine.kernels.waves import WAVES

_PRODUCTS = WAVES * WAVES


@kernel
def product_moments(first: Floats, second: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
    """The products' sums, and two estimates of those sums' covariance for independent rows.

    One is from the products themselves, each row times its scale. The other is from each column's
    features alone, as if their spreads did not move together.
    """
    sums, joint = np.zeros(_PRODUCTS), np.zeros((_PRODUCTS, _PRODUCTS))
    own_a, own_b, products = np.zeros(_PRODUCTS), np.zeros(_PRODUCTS), np.zeros(_PRODUCTS)
    squares_a, squares_b, freedom = np.zeros(_PRODUCTS), np.zeros(_PRODUCTS), 0.0
    for row in range(first.shape[0]):
        weight = scales[row] * scales[row]
        freedom += 1.0 / weight
        for j in range(WAVES):
            for k in range(WAVES):
                products[j * WAVES + k] = first[row, j] * second[row, k]
                squares_a[j * WAVES + k] = first[row, j] * first[row, k]
                squares_b[j * WAVES + k] = second[row, j] * second[row, k]
        for p in range(_PRODUCTS):
            sums[p] += products[p]
            own_a[p] += squares_a[p]
            own_b[p] += squares_b[p]
        for p in range(_PRODUCTS):
            scaled = weight * products[p]
            for q in range(_PRODUCTS):
                joint[p, q] += scaled * products[q]
    apart = np.zeros((_PRODUCTS, _PRODUCTS))
    for p in range(_PRODUCTS):
        for q in range(_PRODUCTS):
            a, b = p // WAVES * WAVES + q // WAVES, p % WAVES * WAVES + q % WAVES
            apart[p, q] = own_a[a] * own_b[b] / freedom
    return sums, joint, apart


@kernel
def products_by_unit(
    first: Floats, second: Floats, scales: Floats, units: Ranks, count: int
) -> Floats:
    """The products' scaled sums over each unit's rows; in a last row, their plain sums."""
    sums, whole = np.zeros((count + 1, _PRODUCTS)), np.zeros(_PRODUCTS)
    for row in range(first.shape[0]):
        unit, scale = np.uint32(units[row]), scales[row]
        for j in range(WAVES):
            for k in range(WAVES):
                product = first[row, j] * second[row, k]
                whole[j * WAVES + k] += product
                sums[unit, j * WAVES + k] += scale * product
    for p in range(_PRODUCTS):
        sums[count, p] = whole[p]
    return sums
