"""Computes the features of a rank U: sqrt(2) cos(j pi U) / (j pi), for j up to `FEATURES`.

With all j, the squared sums of two columns' products would add up to the centred statistic.
"""

import math

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks
from polvine.runtime.jit import helper, kernel

# These hold 87% of a column's share of the statistic: the sum of 1 / j^2, over pi^2 / 6.
FEATURES = 4
# A control is a cosine of a row's place in its block of ties. Each costs the block one degree of
# freedom, so it may have one for every ten rows.
_ROWS_PER_CONTROL = 10
_MOST_CONTROLS = 8
# Rounding adds up from one rotation to the next, so an exact cosine is taken this often.
_ROTATIONS_IN_A_ROW = 256


@helper
def _cosines(n: int) -> Floats:
    """cos(pi (place + 1/2) / n) for each place below n, by rotation, and exactly antisymmetric."""
    values = np.zeros(n)
    step_cos, step_sin = math.cos(math.pi / n), math.sin(math.pi / n)
    cos = sin = 0.0
    for place in range(n // 2):
        if place % _ROTATIONS_IN_A_ROW == 0:
            angle = math.pi * (place + 0.5) / n
            cos, sin = math.cos(angle), math.sin(angle)
        values[place] = cos
        values[n - 1 - place] = -cos
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return values


@kernel
def cosine_features(keys: Ranks) -> Floats:
    """Each row's features, averaged over its block of ties: shape (n, FEATURES).

    `keys` order the rows, are equal for tied rows, and are at most 2 n.
    """
    n = keys.size
    cosines = _cosines(n)
    # This holds the size of each key's block at first, and later the place where the block starts.
    block_of_key = np.zeros(2 * n + 1, np.int32)
    for key in keys:
        block_of_key[np.uint32(key)] += 1

    by_start = np.empty((n, FEATURES))
    start = 0
    amplitude = math.sqrt(2.0) / math.pi
    for key in range(keys.max() + 1):
        size = block_of_key[key]
        if size == 0:
            continue
        first = second = third = fourth = 0.0
        for place in range(np.uint64(start), np.uint64(start + size)):
            # The cosines of 2, 3 and 4 times an angle are polynomials in its cosine.
            single = cosines[place]
            double = 2.0 * single * single - 1.0
            first += single
            second += double
            third += 2.0 * single * double - single
            fourth += 2.0 * double * double - 1.0
        scale = amplitude / size
        by_start[start, 0] = scale * first
        by_start[start, 1] = scale * second / 2.0
        by_start[start, 2] = scale * third / 3.0
        by_start[start, 3] = scale * fourth / 4.0
        block_of_key[key] = start
        start += size

    features = np.empty((n, FEATURES))
    for row in range(n):
        block_start = np.uint32(block_of_key[np.uint32(keys[row])])
        for feature in range(FEATURES):
            features[row, feature] = by_start[block_start, feature]
    return features


@kernel
def remove_tie_noise(features: Floats2D, highest: Ranks, broken: Ranks) -> None:
    """Take off `features`, in place, what each row's random place in its block of ties explains.

    `highest` are the data's ranks, and `broken` the same with ties broken. In each block, the
    features are regressed on the controls, which are orthogonal and have a mean square of 1/2.
    """
    n = highest.size
    sorted_rows = np.zeros(n, np.int32)
    for row in range(n):
        sorted_rows[np.uint32(broken[row] - 1)] = row
    start = 0
    while start < n:
        stop = int(highest[sorted_rows[start]])
        block = sorted_rows[start:stop]
        controls = min((stop - start) // _ROWS_PER_CONTROL, _MOST_CONTROLS)
        start = stop
        if controls < 2:
            continue
        cosines = _cosines(block.size)
        products = np.zeros((controls, FEATURES))
        # The first sweep sums each control's products with the features. The second subtracts.
        for is_fitted in (False, True):
            for place in range(block.size):
                row = np.uint32(block[place])
                before, cosine = 1.0, cosines[place]
                for control in range(controls):
                    for feature in range(FEATURES):
                        if is_fitted:
                            # A control's sum of squares is half the block's size.
                            slope = 2.0 / block.size * products[control, feature]
                            features[row, feature] -= slope * cosine
                        else:
                            products[control, feature] += features[row, feature] * cosine
                    # Chebyshev's recurrence gives the cosine of the next multiple of the angle.
                    before, cosine = cosine, 2.0 * cosines[place] * cosine - before
