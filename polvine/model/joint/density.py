"""Fits one edge's copula density to two columns of normal scores.

The method is Hjort and Glad's (1995): a parametric start, times a smooth correction.

1. The rows are counted on a grid of their whitened scores.
2. `start.py` picks the likeliest of a few parametric copulas.
3. `smoothing.py` finds a factor that moves the start towards the counts, if any helps.
4. `moments.py` restores the rank correlation that smoothing has moved.
5. `tables.py` turns the result into two conditional distribution functions.
"""

import math

import numpy as np

from polvine.arrays import Singles, Singles3D
from polvine.model.joint.grid import REACH, SIDE, STEP, bounded, whitened
from polvine.model.joint.moments import match_moments
from polvine.model.joint.smoothing import find_correction
from polvine.model.joint.start import GAUSSIAN, STRONGEST, best_start, log_start, scores_at
from polvine.model.joint.tables import LEAST_LOG, fill_tables
from polvine.runtime.jit import kernel
from polvine.runtime.kernels.elementary import exp

# Fewer rows tell nothing of a correlation.
_FEWEST_ROWS = 8
# Fewer rows tell nothing of a shape beyond the correlation.
_FEWEST_FOR_SHAPE = 30
# Akaike's criterion: a correlation with a smaller z squared predicts worse than none.
_LEAST_Z_SQUARED = 2.0


@kernel
def fit_density(first: Singles, second: Singles, tables: Singles3D) -> tuple[float, bool]:
    """The correlation of two columns of scores, and whether `tables` were filled too.

    Without tables the copula is Gaussian. NaN is a gap. `tables` has the shape (2, SIDE, SIDE),
    and `tables[0]` is for the first column given the second.
    """
    n = 0
    products = 0.0
    squares = 1e-12  # Above 0, since it divides.
    for row in range(first.size):
        x, y = np.float64(first[row]), np.float64(second[row])
        if not math.isnan(x + y):
            n += 1
            products += x * y
            squares += x * x + y * y
    if n < _FEWEST_ROWS:
        return 0.0, False

    # The scores' correlation, which sets the axes of the grid.
    whitening = bounded(2.0 * products / squares, STRONGEST)
    z_squared = n * math.atanh(whitening) ** 2
    gaussian_rho = 0.0
    if z_squared > _LEAST_Z_SQUARED:
        # James and Stein's shrinkage: in a large vine, the noise of weak edges adds up.
        gaussian_rho = math.tanh(math.atanh(whitening) * (1.0 - 1.0 / z_squared))
    if n < _FEWEST_FOR_SHAPE:
        return gaussian_rho, False

    # Step 1: each row counts at its nearest node.
    counts = np.zeros((SIDE, SIDE))
    for row in range(first.size):
        if not math.isnan(first[row] + second[row]):
            along, across = whitened(first[row], second[row], whitening)
            i = int((along + REACH) / STEP + 0.5)
            j = int((across + REACH) / STEP + 0.5)
            counts[np.uint32(i), np.uint32(j)] += 1.0

    # Step 2: the start, and the counts that it expects of n rows.
    start_rho, start_kind = best_start(counts, whitening)
    expected = np.zeros((SIDE, SIDE))
    total = 0.0
    for i in range(SIDE):
        for j in range(SIDE):
            x, y = scores_at(i, j, whitening)
            expected[i, j] = exp(max(log_start(x, y, start_rho, start_kind), LEAST_LOG))
            total += expected[i, j]
    for i in range(SIDE):
        for j in range(SIDE):
            expected[i, j] *= n / total

    # Steps 3 and 4. A Gaussian start that needs no correction needs no tables either.
    log_factors = np.zeros((SIDE, SIDE))
    if find_correction(counts.ravel(), expected.ravel(), n, log_factors.ravel()):
        match_moments(counts, expected, whitening, log_factors)
    elif start_kind == GAUSSIAN:
        return gaussian_rho, False

    # Step 5.
    fill_tables(log_factors, whitening, start_rho, start_kind, tables)
    return whitening, True
