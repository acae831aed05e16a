"""Keeps rare events from passing for a pattern in the residuals.

A few ones that lie together by chance look like a jump. Fitting that away would remove the very
rows that show a dependence.
"""

import numpy as np

from polvine.arrays import Floats

# The kurtosis of a dummy with 6% ones. A continuous column's scores stay well below it.
_USUAL_KURTOSIS = 15.0


def damping(series: Floats) -> Floats:
    """A factor on the variance of each of the `series`: over 1 if a few values make most of it."""
    kurtoses = np.array([_kurtosis(row) for row in series])
    factors: Floats = np.maximum(kurtoses / _USUAL_KURTOSIS, 1.0)
    return factors


def _kurtosis(centred: Floats) -> float:
    squares = centred * centred
    return float(np.mean(squares * squares) / (squares.mean() ** 2 + 1e-300))
