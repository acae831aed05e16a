"""Removing the trend in location and spread from the conditioned score.

For a fixed conditioning value this is an increasing map, so the conditional distribution function
is the same before and after. The map only keeps that function still inside a window.

`knots.py` defines the cells and pieces, and their table of `sums`.
"""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.runtime.jit import helper, inner
from polvine.vine.kernels.knots import (
    COUNT,
    MIN_JUDGED_ROWS,
    START,
    TT,
    TY,
    WEIGHT,
    T,
    Y,
    cell_sums,
    choose_cells,
    weigh_by_spread,
)

# Ties the two ends of a cell together, so that a cell of tied scores leaves the fit determined.
STIFFNESS = 1e-9
# Keeps the residuals of an exact fit finite.
SPREAD_FLOOR = 1e-6


@helper
def standardize(t: Floats, y: Floats, is_flat: bool) -> tuple[int, float]:
    """Replace the scores `y` by their standardised residuals on the sorted scores `t`.

    Returns the parameters fitted, and the sum of the absolute residuals before scaling.
    """
    if is_flat or t.size < MIN_JUDGED_ROWS or t[0] == t[-1]:  # The trend is a constant.
        total = 0.0
        for row in range(y.size):
            total += y[row]
        for row in range(y.size):
            y[row] -= total / y.size
        spread = _spread(y, np.int64(0), y.size)
        for row in range(y.size):
            y[row] /= spread
        return 1, spread * y.size
    sums = cell_sums(t, y)
    pieces = weigh_by_spread(sums)
    cells = choose_cells(t, sums)
    heights = _spline_heights(t, sums, cells)
    for cell in range(cells.size):
        start, stop, per_width = _extent(t, sums, cells[cell])
        height, knot = heights[cell], t[start]
        slope = (heights[cell + 1] - height) * per_width
        for row in range(np.uint64(start), np.uint64(stop)):
            y[row] -= height + slope * (t[row] - knot)
    return cells.size + 1, _divide_by_spread(t, y, sums, pieces)


@inner
def _extent(t: Floats, sums: Floats, node: int) -> tuple[int, int, float]:
    """A cell's rows, and one over the distance from its first score to the next cell's."""
    start = int(sums[node, START])
    stop = start + int(sums[node, COUNT])
    width = t[stop if stop < t.size else stop - 1] - t[start]
    return start, stop, 1.0 / width if width > 0.0 else 0.0


@helper
def _spline_heights(t: Floats, sums: Floats, cells: Ints) -> Floats:
    """The heights at the knots of the linear spline that fits best, by weighted least squares."""
    size = cells.size
    # The equations are tridiagonal.
    diagonal, beside, heights = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    for cell in range(size):
        node = cells[cell]
        start, _, per_width = _extent(t, sums, node)
        knot, weight = t[start], sums[node, WEIGHT]
        stiffness = STIFFNESS * weight
        # Weighted sums of s, s^2 and s y, where s runs from 0 at this knot to 1 at the next.
        s = (sums[node, T] - knot * weight) * per_width
        ss = (sums[node, TT] - knot * (2.0 * sums[node, T] - knot * weight)) * per_width**2
        sy = (sums[node, TY] - knot * sums[node, Y]) * per_width
        diagonal[cell] += weight - 2.0 * s + ss + stiffness
        diagonal[cell + 1] += ss + stiffness
        beside[cell] = s - ss - stiffness
        heights[cell] += sums[node, Y] - sy
        heights[cell + 1] += sy
    # Thomas's algorithm: eliminate downwards, and substitute upwards.
    for cell in range(size):
        factor = beside[cell] / diagonal[cell]
        diagonal[cell + 1] -= factor * beside[cell]
        heights[cell + 1] -= factor * heights[cell]
    heights[size] /= diagonal[size]
    for cell in range(size - 1, -1, -1):
        heights[cell] = (heights[cell] - beside[cell] * heights[cell + 1]) / diagonal[cell]
    return heights


@inner
def _spread(y: Floats, start: int, stop: int) -> float:
    """The mean absolute value of some rows."""
    total = 0.0
    for row in range(np.uint64(start), np.uint64(stop)):
        total += abs(y[row])
    return total / (stop - start) + SPREAD_FLOOR


@inner
def _divide_by_spread(t: Floats, y: Floats, sums: Floats, pieces: Ints) -> float:
    """Divide `y`, in place, by its local spread. Returns the sum of |y| before that.

    The spread is each piece's mean absolute residual, joined linearly between the middle rows.
    """
    done, last_middle, last_spread, total = 0, -1.0, 0.0, 0.0
    for piece in pieces:
        start, stop, _ = _extent(t, sums, piece)
        middle, spread = 0.5 * (start + stop - 1), _spread(y, start, stop)
        slope = (spread - last_spread) / (middle - last_middle) if start > 0 else 0.0
        for row in range(np.uint64(done), np.uint64(middle + 1.0)):
            y[row] /= spread + slope * (row - middle)
        done, last_middle, last_spread = int(middle) + 1, middle, spread
        total += spread * (stop - start)
    for row in range(np.uint64(done), np.uint64(y.size)):
        y[row] /= last_spread
    return total
