"""Finds a few near neighbours of every point, and sums values over them.

Any near point serves, so each is sought only within its own leaf of a k-d tree. That is ten times
as quick as an exact search.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks, Ranks2D, Singles, Singles2D
from polvine.runtime.jit import helper, kernel
from polvine.runtime.kernels.instructions import viewed

#: A leaf has at least so many points, unless there are fewer in all.
SMALLEST_LEAF = 12
#: And at most so many: a power of 2, so that a place in a leaf fills the lowest bits of a key.
LARGEST_LEAF = 64
# So many points tell along which axis a node is widest.
_SAMPLED = 32
_LARGEST_KEY = 2**31 - 1


@kernel
def near_points(points: Singles2D, counts: Ranks, wanted: int) -> Ranks:
    """For each point, its nearest others, until they and it have more than `wanted` rows.

    `points` has shape (axes, points), and `counts` has the number of data rows at each point. The
    result has shape (points, wanted), with -1 in unused places.
    """
    size = points.shape[1]
    near = np.full((size, wanted), -1, np.int32)
    # Each node of the tree is a stretch of `order`.
    order = np.zeros(size, np.int32)
    for point in range(size):
        order[point] = point
    spare = np.zeros(size, np.int32)
    leaf = np.zeros((len(points) + 1, LARGEST_LEAF), np.float32)

    # The tree is walked depth first. The node at hand is order[start : stops[depth]].
    stops = np.zeros(size // SMALLEST_LEAF + 2, np.int64)
    stops[0] = size
    start = 0
    depth = 0
    while depth >= 0:
        members = order[start : stops[depth]]
        if members.size > LARGEST_LEAF:
            depth += 1
            stops[depth] = start + _split(points, members, spare)
        else:
            _search_leaf(points, counts, members, leaf, near)
            start = stops[depth]
            depth -= 1
    return near


@helper
def _split(points: Singles, members: Ranks, spare: Ranks) -> int:
    """Put the `members` below the mean of the widest axis first, and return where to part them."""
    widest_axis = 0
    widest = -1.0
    middle = 0.0
    for axis in range(len(points)):
        total = 0.0
        squares = 0.0
        for sample in range(_SAMPLED):
            point = members[(2 * sample + 1) * members.size // (2 * _SAMPLED)]
            coordinate = np.float64(points[axis, point])
            total += coordinate
            squares += coordinate * coordinate
        width = squares - total * total / _SAMPLED
        if width > widest:
            widest_axis = axis
            widest = width
            middle = total / _SAMPLED

    coordinates = points[widest_axis]
    below = 0
    above = 0
    # A branch would go wrong half of the time. So each point is written to both lists, and only
    # the right one grows.
    for place in range(members.size):
        point = members[place]
        members[below] = point
        spare[above] = point
        is_below = coordinates[np.uint32(point)] < middle
        below += is_below
        above += 1 - is_below
    for place in range(above):
        members[below + place] = spare[place]
    return min(max(below, SMALLEST_LEAF), members.size - SMALLEST_LEAF)


@helper
def _search_leaf(
    points: Singles, counts: Ranks, members: Ranks, leaf: Singles, near: Ranks
) -> None:
    """Fill in `near` for the `members` of one leaf.

    `leaf`, of shape (axes + 1, LARGEST_LEAF), is room for their coordinates and squared distances.
    """
    squares = leaf[-1]
    # A distance's bits sort as it does. With the point's place in the lowest six, so do their keys.
    keys = viewed(squares, np.int32)
    wanted = near.shape[1]
    for axis in range(len(points)):
        for place in range(members.size):
            leaf[axis, place] = points[axis, np.uint32(members[place])]

    for place in range(members.size):
        for other in range(LARGEST_LEAF):
            squares[other] = 0.0 if other < members.size else np.inf
        squares[place] = np.inf
        for axis in range(len(points)):
            coordinates = leaf[axis]
            here = leaf[axis, place]
            for other in range(LARGEST_LEAF):
                squares[other] += (coordinates[other] - here) * (coordinates[other] - here)
        for other in range(LARGEST_LEAF):
            keys[other] = (keys[other] & -LARGEST_LEAF) | other

        rows = counts[members[place]]
        for neighbour in range(min(wanted, members.size - 1)):
            if rows > wanted:
                break
            least = np.int32(_LARGEST_KEY)
            for other in range(LARGEST_LEAF):
                least = min(least, keys[other])
            nearest = least % LARGEST_LEAF
            near[members[place], neighbour] = members[nearest]
            keys[nearest] = _LARGEST_KEY
            rows += counts[members[nearest]]


@kernel
def sums_around(values: Floats2D, point_of_row: Ranks, near: Ranks2D) -> Floats:
    """For each row, the sum of `values` over the rows at its point and at the points `near` that.

    `values` and the result have shape (series, n).
    """
    sums = np.empty(values.shape)
    # The last entry stays 0, for the unused places.
    at_point = np.zeros(len(near) + 1)
    around_point = np.zeros(len(near))
    for series in range(len(values)):
        for point in range(len(near)):
            at_point[point] = 0.0
        for row in range(point_of_row.size):
            at_point[np.uint32(point_of_row[row])] += values[series, row]
        for point in range(len(near)):
            total = at_point[point]
            for place in range(near.shape[1]):
                total += at_point[near[point, place]]
            around_point[point] = total
        for row in range(point_of_row.size):
            sums[series, row] = around_point[np.uint32(point_of_row[row])]
    return sums


@kernel
def farthest_first(distances: Floats2D, most: int) -> Ints:
    """Up to `most` distinct points, from point 0 on, each the farthest from those before it."""
    chosen = np.zeros(most, np.int64)
    to_chosen = distances[0].copy()
    for count in range(1, most):
        farthest = to_chosen.argmax()
        if to_chosen[farthest] <= 0.0:
            return chosen[:count]
        chosen[count] = farthest
        for point in range(to_chosen.size):
            to_chosen[point] = min(to_chosen[point], distances[farthest, point])
    return chosen
