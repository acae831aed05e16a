"""A check for structure that the basis has missed, such as a step across two columns.

What the fit leaves of x and of y then holds one function of the conditioning columns. True
dependence links x to y within a row; that function also links it to the y of neighbouring rows.
"""

import math

import numpy as np

from polvine.arrays import Floats

# With fewer rows, or more columns that act, neighbours lie too far apart to tell.
_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 2_000, 200_000, 4
# Chosen on the steps of examples/studies/conditional.py, as are the two z-values below.
_NEIGHBOURS = 12
_PLAIN, _TELLING = 1.5, 3.0


def is_misfit(points: Floats, first: Floats, second: Floats) -> bool:
    """Whether a good part of two residuals' correlation shows between neighbours too.

    `points` has the conditioning columns that act, one a row.
    """
    n = first.size
    if n < _FEWEST_ROWS or not 0 < len(points) <= _MOST_COLUMNS:
        return False
    scale = math.sqrt(float(np.mean(first**2) * np.mean(second**2))) + 1e-300
    rho = float(np.mean(first * second)) / scale
    if abs(rho) * math.sqrt(n) < _PLAIN:
        return False
    from scipy.spatial import KDTree

    step = slice(None, None, -(-n // _MOST_ROWS))
    rows, a, b = points.T[step], first[step], second[step]
    near = np.asarray(KDTree(rows).query(rows, _NEIGHBOURS + 1)[1])
    # Among tied points a row need not be its own nearest, so it is left out by its number.
    own = np.arange(a.size)[:, None]
    pairs = np.unique((np.minimum(own, near) * a.size + np.maximum(own, near))[near != own])
    i, j = np.divmod(pairs, a.size)
    products = (a[i] * b[j] + a[j] * b[i]) * (math.copysign(0.5, rho) / scale)
    is_telling = products.sum() > _TELLING * math.sqrt(float(np.sum(products**2)))
    return bool(is_telling and products.mean() > abs(rho) / 4)
