"""Choosing the knots of a trend from the data. docs/method.md gives the recipe and its reasons.

The rows, in conditioning order, are halved again and again into a binary tree of cells, kept in
heap order. Each cell is summarised by a few sums, so all the choosing costs O(sqrt(n)).
"""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.kernels.jit import helper, inner

MIN_JUDGED_ROWS = 5
MIN_CELL_ROWS = 2
CELL_PENALTY = 8.0
MAX_RISE = 0.5
VARIANCE_FLOOR = 1e-12

# Columns of the table of sums, with t the conditioning score and y the conditioned one.
START, COUNT, T, TT, Y, TY, YY = range(7)


@helper
def cell_sums(t: Floats, y: Floats) -> Floats:
    """The sums of every cell. Leaves narrow towards both ends, where scores lie far apart."""
    rows, leaves = t.size, 1
    while 2 * leaves < rows and leaves * leaves < 36 * rows:
        leaves *= 2
    sums = np.zeros((2 * leaves, 7))
    start = 0
    for node in range(leaves, 2 * leaves):
        share = (node + 1 - leaves) / leaves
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
        sums[node, START], sums[node, COUNT] = start, stop - start
        sums[node, T], sums[node, TT] = sum_t, sum_tt
        sums[node, Y], sums[node, TY], sums[node, YY] = sum_y, sum_ty, sum_yy
        start = stop
    for node in range(leaves - 1, 0, -1):
        for column in range(7):
            sums[node, column] = sums[2 * node, column] + sums[2 * node + 1, column]
        sums[node, START] = sums[2 * node, START]
    return sums


@inner
def line_fit(sums: Floats, node: int) -> tuple[float, float]:
    """The slope and the residual variance of the least-squares line in a cell."""
    count = sums[node, COUNT]
    tt = sums[node, TT] - sums[node, T] * sums[node, T] / count
    ty = sums[node, TY] - sums[node, T] * sums[node, Y] / count
    yy = sums[node, YY] - sums[node, Y] * sums[node, Y] / count
    slope = ty / tt if tt > 1e-12 * count else 0.0
    return slope, abs(yy - slope * ty) / (count - 2.0) + VARIANCE_FLOOR


@helper
def choose_cells(t: Floats, sums: Floats) -> tuple[Ints, Ints]:
    """The spline's cells from left to right, and for each the piece that it is a part of.

    Pieces are the coarsest cells in which one line with one variance fits. Bias harms a test far
    more than noise does, so each piece is then cut finer than a best fit would be.
    """
    leaves = sums.shape[0] // 2
    cost, is_split = np.zeros(2 * leaves), np.zeros(2 * leaves, np.int64)
    for node in range(2 * leaves - 1, 0, -1):
        cost[node] = np.inf
        if sums[node, COUNT] >= MIN_JUDGED_ROWS:
            cost[node] = sums[node, COUNT] * np.log(line_fit(sums, node)[1]) + CELL_PENALTY
            if node < leaves and cost[2 * node] + cost[2 * node + 1] < cost[node]:
                cost[node], is_split[node] = cost[2 * node] + cost[2 * node + 1], 1

    cells, pieces = np.zeros(leaves, np.int64), np.zeros(leaves, np.int64)
    found, node, piece = 0, np.int64(1), np.int64(0)
    while node > 0:
        if piece == 0:
            piece = 0 if is_split[node] else node
        if piece == 0 or (node < leaves and _should_halve(t, sums, node, piece)):
            node *= 2
            continue
        cells[found], pieces[found] = node, piece
        found += 1
        while node & 1:  # Climb out of finished right halves.
            node >>= 1
        if node <= piece:
            piece = 0
        if node > 0:
            node += 1
    return cells[:found], pieces[:found]


@inner
def _should_halve(t: Floats, sums: Floats, node: int, piece: int) -> bool:
    if sums[2 * node, COUNT] < MIN_CELL_ROWS or sums[2 * node + 1, COUNT] < MIN_CELL_ROWS:
        return False
    if node < (2 if piece == 1 else 4 * piece):  # Every piece is quartered; a lone one, halved.
        return True
    slope, variance = line_fit(sums, piece)
    start = int(sums[node, START])
    rise = slope * (t[start + int(sums[node, COUNT]) - 1] - t[start])
    return bool(rise * rise > MAX_RISE**2 * variance)
