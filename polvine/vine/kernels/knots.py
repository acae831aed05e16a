"""Choosing the knots of a trend from the data. docs/method.md gives the recipe and its reasons.

The rows, in conditioning order, are halved again and again into a binary tree of cells, kept in
heap order. A few sums stand for each cell, so all the choosing costs O(sqrt(n)).

A *piece* is a cell in which one line with one variance fits. A *segment* is a cell in which one
line fits, once the rows are weighted; docs/method.md calls it a stretch.
"""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.runtime.jit import helper, inner
from polvine.runtime.kernels.elementary import log

# A line needs 2 rows, and a few more before its residuals can be judged.
MIN_CELL_ROWS = 2
MIN_JUDGED_ROWS = 5
# The next four were chosen on the models of examples/studies/calibration.py, with other draws.
# There are about so many finest cells for each root of n.
LEAVES_BY_ROOT = 6
# What one more piece must gain in twice the log likelihood: with a variance of its own, or a line.
SPREAD_PENALTY = 10.0
TREND_PENALTY = 8.0
# How steep a cell may stay; see `choose_cells`.
RISE_BUDGET = 0.8
# Keeps the weight of an exact fit finite.
VARIANCE_FLOOR = 1e-12

# Columns of the table of sums, with t the conditioning score and y the conditioned one.
START, COUNT, WEIGHT, T, TT, Y, TY, YY = range(8)


@helper
def cell_sums(t: Floats, y: Floats) -> Floats:
    """The table of sums, with one row per cell of the tree.

    Leaves narrow towards both ends, where scores lie far apart.
    """
    rows, leaves = t.size, 1
    while 2 * leaves < rows and leaves * leaves < LEAVES_BY_ROOT**2 * rows:
        leaves *= 2
    sums = np.zeros((8, 2 * leaves)).T  # By columns, so that loops over cells are vectorised.
    start = 0
    for node in range(leaves, 2 * leaves):
        share = (node + 1 - leaves) / leaves
        # 3 s^2 - 2 s^3 is flat at both ends.
        exact = rows * (share * share * (3.0 - 2.0 * share))
        # Rounding halves outwards keeps the cells the same when the order is reversed.
        stop = int(exact + 0.5) if share > 0.5 else rows - int(rows - exact + 0.5)
        sum_t = sum_tt = sum_y = sum_ty = sum_yy = 0.0
        for row in range(np.uint64(start), np.uint64(stop)):
            sum_t += t[row]
            sum_tt += t[row] * t[row]
            sum_y += y[row]
            sum_ty += t[row] * y[row]
            sum_yy += y[row] * y[row]
        sums[node, START] = start
        sums[node, COUNT] = sums[node, WEIGHT] = stop - start
        sums[node, T], sums[node, TT] = sum_t, sum_tt
        sums[node, Y], sums[node, TY], sums[node, YY] = sum_y, sum_ty, sum_yy
        start = stop
    _add_up(sums)
    return sums


@helper
def weigh_by_spread(sums: Floats) -> Ints:
    """Find the pieces in which one line with one variance fits, and weigh each by its precision.

    `sums` is weighted in place. Returns the pieces from left to right.
    """
    nodes = sums.shape[0]
    rows, squares = np.zeros(nodes), np.zeros(nodes)
    cost, precision = np.zeros(nodes), np.zeros(nodes)
    for node in range(nodes):
        squares[node] = _line(sums, node)[1]
        rows[node] = sums[node, COUNT] if sums[node, COUNT] >= MIN_JUDGED_ROWS else 0.0
    for node in range(nodes):  # A loop of its own, which is vectorised.
        precision[node] = 1.0 / (squares[node] / (rows[node] - 2.0) + VARIANCE_FLOOR)
        fit = SPREAD_PENALTY - rows[node] * log(precision[node])
        cost[node] = fit if rows[node] else np.inf
    is_split = _cheapest_partition(cost)
    for node in range(2, nodes):
        # A cell inside a piece takes that piece's precision.
        cell, parent = np.uint64(node), np.uint64(node >> 1)
        precision[cell] = precision[cell if is_split[parent] else parent]
    for column in range(WEIGHT, 8):
        for node in range(np.uint64(nodes // 2), np.uint64(nodes)):
            sums[node, column] *= precision[node]
    _add_up(sums)
    return _left_to_right(is_split)


@helper
def choose_cells(t: Floats, sums: Floats) -> Ints:
    """The spline's cells from left to right, given weighted sums.

    It starts from the longest segments in which a line fits. Bias harms a test far more than
    noise does, so these are then cut finer than a best fit would be.
    """
    nodes = sums.shape[0]
    cost = np.zeros(nodes)
    for node in range(nodes):
        fit = TREND_PENALTY + _line(sums, node)[1]
        cost[node] = fit if sums[node, COUNT] >= MIN_JUDGED_ROWS else np.inf
    is_split = _cheapest_partition(cost)
    # Uneven gaps between the rows put one error into every column that follows them. It grows
    # with the whole climb and with each cell's rise, and must stay small beside sqrt(n).
    climb = 1e-9
    for node in _left_to_right(is_split):
        climb += _rise(t, sums, node, node)
    most_rise = RISE_BUDGET * np.sqrt(t.size) / climb

    # Halve each segment once, and again wherever a cell rises too much. 0 is above all segments.
    segment = np.zeros(nodes, np.int64)
    for node in range(1, nodes // 2):
        if is_split[node] or (node > 1 and not is_split[node >> 1]):
            continue
        if segment[node >> 1]:
            segment[node] = segment[node >> 1]
        else:
            segment[node] = node
        if sums[2 * node, COUNT] >= MIN_CELL_ROWS and sums[2 * node + 1, COUNT] >= MIN_CELL_ROWS:
            is_segment = segment[node] == node
            is_split[node] = is_segment or _rise(t, sums, node, segment[node]) > most_rise
    return _left_to_right(is_split)


@inner
def _add_up(sums: Floats) -> None:
    """Fill in each cell's sums from its two halves, from the leaves upwards."""
    width = sums.shape[0] // 4
    while width:
        for column in range(8):
            parents, children = sums[width:, column], sums[2 * width :, column]
            for k in range(width):
                parents[k] = children[2 * k] + (children[2 * k + 1] if column != START else 0.0)
        width //= 2


@inner
def _line(sums: Floats, node: int) -> tuple[float, float]:
    """The slope of the least-squares line in a cell, and its sum of squared residuals."""
    per_weight = 1.0 / sums[node, WEIGHT]
    mean_t, mean_y = sums[node, T] * per_weight, sums[node, Y] * per_weight
    tt = sums[node, TT] - sums[node, T] * mean_t
    ty = sums[node, TY] - sums[node, T] * mean_y
    slope = ty / tt if tt > 1e-12 * sums[node, WEIGHT] else 0.0
    return slope, abs(sums[node, YY] - sums[node, Y] * mean_y - slope * ty)


@inner
def _rise(t: Floats, sums: Floats, node: int, segment: int) -> float:
    """How many residual standard deviations the segment's line moves across a cell."""
    start = int(sums[node, START])
    width = t[start + int(sums[node, COUNT]) - 1] - t[start]
    per_sd = np.sqrt(sums[node, WEIGHT] / sums[node, COUNT])
    return float(abs(_line(sums, segment)[0]) * width * per_sd)


@helper
def _cheapest_partition(cost: Floats) -> Ints:
    """Which cells are split in the partition of the least total cost. `cost` is overwritten."""
    is_split = np.zeros(cost.size, np.int64)
    for node in range(cost.size // 2 - 1, 0, -1):
        cell, left = np.uint64(node), np.uint64(2 * node)
        halves = cost[left] + cost[left + np.uint64(1)]
        is_split[cell] = halves < cost[cell]
        cost[cell] = min(halves, cost[cell])
    # Nothing inside a cell that stays whole is split.
    for node in range(2, cost.size // 2):
        is_split[np.uint64(node)] &= is_split[np.uint64(node >> 1)]
    return is_split


@helper
def _left_to_right(is_split: Ints) -> Ints:
    """The cells of a partition, in the order of their rows."""
    cells = np.zeros(is_split.size // 2, np.int64)
    found, node = 0, 1
    while True:
        while is_split[node]:
            node *= 2
        cells[found] = node
        found += 1
        while node & 1:  # Climb out of finished right halves.
            node >>= 1
        if node == 0:
            return cells[:found]
        node += 1
