"""Keeps rare events from passing for a pattern in the residuals.

A few ones that lie together by chance look like a jump. Fitting that away would remove the very
rows that show a dependence.
"""

import numpy as np

from polvine.arrays import Floats

# That of a dummy with 6% ones. A continuous column's scores stay well below it.
_USUAL_KURTOSIS = 15.0


def damping(series: Floats) -> Floats:
    """By how much to raise each row's variance, where a few large values make it up."""
    squares = (own * own for own in series)
    kurtosis = np.array([np.mean(own * own) / (own.mean() ** 2 + 1e-300) for own in squares])
    factors: Floats = np.maximum(kurtosis / _USUAL_KURTOSIS, 1.0)
    return factors
