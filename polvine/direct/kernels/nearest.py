"""Finds a few near neighbours of every point, and sums values over them.

Any near point serves, so each is sought only within its own leaf of a k-d tree. That is ten times
as quick as an exact search.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks, Ranks2D, Singles, Singles2D
from polvine.runtime.jit import helper, kernel
from polvine.runtime.kernels.instructions import viewed

#: A leaf has from the first to the second number of points, unless there are fewer in all.
SMALLEST_LEAF, LARGEST_LEAF = 12, 64
# So many points tell along which axis a node is widest.
_SAMPLED = 32


@kernel
def near_points(points: Singles2D, counts: Ranks, wanted: int) -> Ranks:
    """For each point, its nearest others, until they and it have more than `wanted` rows.

    `points` has one axis a row, and `counts` the rows at each. Unused places hold -1.
    """
    m = points.shape[1]
    order, spare = np.zeros(m, np.int32), np.zeros(m, np.int32)
    for point in range(m):
        order[point] = point
    near, stops = np.full((m, wanted), -1, np.int32), np.zeros(m // SMALLEST_LEAF + 2, np.int64)
    leaf = np.zeros((len(points) + 1, LARGEST_LEAF), np.float32)
    start, depth, stops[0] = 0, 0, m
    while depth >= 0:
        own = order[start : stops[depth]]
        if own.size > LARGEST_LEAF:
            depth += 1
            stops[depth] = start + _split(points, own, spare)
        else:
            _search_leaf(points, counts, own, leaf, near)
            start, depth = stops[depth], depth - 1
    return near


@helper
def _split(points: Singles, own: Ranks, spare: Ranks) -> int:
    """Put the points below the mean of the widest axis first, and return their number."""
    axis, middle, widest = 0, 0.0, -1.0
    for k in range(len(points)):
        total = squares = 0.0
        for place in range(_SAMPLED):
            value = np.float64(points[k, own[(2 * place + 1) * own.size // (2 * _SAMPLED)]])
            total += value
            squares += value * value
        if squares - total * total / _SAMPLED > widest:
            axis, middle, widest = k, total / _SAMPLED, squares - total * total / _SAMPLED
    values, below, above = points[axis], 0, 0
    for place in range(own.size):  # Without a branch, which would go wrong half of the time.
        point = own[place]
        own[below] = spare[above] = point
        is_below = values[np.uint32(point)] < middle
        below, above = below + is_below, above + 1 - is_below
    for place in range(above):
        own[below + place] = spare[place]
    return min(max(below, SMALLEST_LEAF), own.size - SMALLEST_LEAF)


@helper
def _search_leaf(points: Singles, counts: Ranks, own: Ranks, leaf: Singles, near: Ranks) -> None:
    squares = leaf[-1]
    # A distance's bits sort as it does. With the point's place in the lowest six, so do their keys.
    keys = viewed(squares, np.int32)
    for k in range(len(points)):
        for place in range(own.size):
            leaf[k, place] = points[k, np.uint32(own[place])]
    for place in range(own.size):
        for other in range(LARGEST_LEAF):
            squares[other] = 0.0 if other < own.size else np.inf
        squares[place] = np.inf
        for k in range(len(points)):
            axis, value = leaf[k], leaf[k, place]
            for other in range(LARGEST_LEAF):
                squares[other] += (axis[other] - value) * (axis[other] - value)
        for other in range(LARGEST_LEAF):
            keys[other] = keys[other] & -LARGEST_LEAF | other
        rows = counts[own[place]]
        for found in range(min(near.shape[1], own.size - 1)):
            if rows > near.shape[1]:
                break
            least = np.int32(2**31 - 1)
            for other in range(LARGEST_LEAF):
                least = min(least, keys[other])
            nearest = least % LARGEST_LEAF
            near[own[place], found], keys[nearest] = own[nearest], 2**31 - 1
            rows += counts[own[nearest]]


@kernel
def sums_around(values: Floats2D, codes: Ranks, near: Ranks2D) -> Floats:
    """Each row's sum of `values` over its point, given by `codes`, and the `near` ones."""
    sums = np.empty(values.shape)
    # The last entry stays 0, for the unused places.
    own, around = np.zeros(len(near) + 1), np.zeros(len(near))
    for series in range(len(values)):
        for point in range(len(near)):
            own[point] = 0.0
        for row in range(codes.size):
            own[np.uint32(codes[row])] += values[series, row]
        for point in range(len(near)):
            total = own[point]
            for place in range(near.shape[1]):
                total += own[near[point, place]]
            around[point] = total
        for row in range(codes.size):
            sums[series, row] = around[np.uint32(codes[row])]
    return sums


@kernel
def farthest_first(distances: Floats2D, most: int) -> Ints:
    """Up to `most` distinct points, from point 0 on, each the farthest from those before it."""
    nearest, chosen = distances[0].copy(), np.zeros(most, np.int64)
    for found in range(1, most):
        chosen[found] = nearest.argmax()
        if nearest[chosen[found]] <= 0.0:
            return chosen[:found]
        for point in range(nearest.size):
            nearest[point] = min(nearest[point], distances[chosen[found], point])
    return chosen
