"""Computes the features of a rank U: sqrt(2) cos(j pi U) / (j pi), for j up to `FEATURES`.

With all j, the squared sums of two columns' products would add up to the centred statistic.
"""

import math

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks
from polvine.runtime.jit import helper, kernel

# These hold 87% of a column's share of the statistic: the sum of 1 / j^2, over pi^2 / 6.
FEATURES = 4
# Each control costs a block of ties one degree of freedom, so it may have one for every ten rows.
_MOST_CONTROLS, _ROWS_A_CONTROL = 8, 10


@helper
def _cosines(n: int) -> Floats:
    """cos(pi (r + 1/2) / n) for each r below n, by rotation, and exactly antisymmetric."""
    values, step_cos, step_sin = np.zeros(n), math.cos(math.pi / n), math.sin(math.pi / n)
    cos = sin = 0.0
    for r in range(n // 2):
        if r % 256 == 0:
            cos, sin = math.cos(math.pi * (r + 0.5) / n), math.sin(math.pi * (r + 0.5) / n)
        values[r], values[n - 1 - r] = cos, -cos
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return values


@kernel
def cosine_features(keys: Ranks) -> Floats:
    """Each row's features, averaged over its block of ties. `keys` rank it, up to 2 n."""
    n = keys.size
    sizes, cosines = np.zeros(2 * n + 1, np.int32), _cosines(n)
    for key in keys:
        sizes[np.uint32(key)] += 1
    table, start, unit = np.empty((n, FEATURES)), 0, math.sqrt(2.0) / math.pi
    for key in range(keys.max() + 1):
        size = sizes[key]
        if size == 0:
            continue
        first = second = third = fourth = 0.0
        for rank in range(np.uint64(start), np.uint64(start + size)):
            single = cosines[rank]
            double = 2.0 * single * single - 1.0
            first += single
            second += double
            third += 2.0 * single * double - single
            fourth += 2.0 * double * double - 1.0
        scale = unit / size
        table[start, 0], table[start, 1] = scale * first, scale * second / 2.0
        table[start, 2], table[start, 3] = scale * third / 3.0, scale * fourth / 4.0
        sizes[key] = start
        start += size
    rows = np.empty((n, FEATURES))
    for row in range(n):
        place = np.uint32(sizes[np.uint32(keys[row])])
        for k in range(FEATURES):
            rows[row, k] = table[place, k]
    return rows


@kernel
def remove_tie_noise(features: Floats2D, highest: Ranks, broken: Ranks) -> None:
    """Subtract what the random place of each row in its block of ties explains of its features.

    `highest` are the data's ranks, and `broken` the same with ties broken.
    """
    n = highest.size
    rows = np.zeros(n, np.int32)
    for row in range(n):
        rows[np.uint32(broken[row] - 1)] = row
    start = 0
    while start < n:
        stop = int(highest[rows[start]])
        block, controls = rows[start:stop], min((stop - start) // _ROWS_A_CONTROL, _MOST_CONTROLS)
        start = stop
        if controls < 2:
            continue
        cosines, slopes = _cosines(block.size), np.zeros((controls, FEATURES))
        for is_fitted in (False, True):
            for place in range(block.size):
                row, before, cosine = np.uint32(block[place]), 1.0, cosines[place]
                for control in range(controls):
                    for k in range(FEATURES):
                        if is_fitted:
                            features[row, k] -= 2.0 / block.size * slopes[control, k] * cosine
                        else:
                            slopes[control, k] += features[row, k] * cosine
                    before, cosine = cosine, 2.0 * cosines[place] * cosine - before
