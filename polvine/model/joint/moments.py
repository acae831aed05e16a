"""Adjusts a smoothed density until it has the sample's rank correlation.

Smoothing moves mass off a narrow ridge, and with it the correlation. The remedy is that of Efron
and Tibshirani's specially designed exponential families.
"""

import numpy as np

from polvine.arrays import Floats
from polvine.model.joint.grid import SIDE
from polvine.model.joint.normal import normal_cdf
from polvine.model.joint.start import scores_at
from polvine.runtime.jit import helper
from polvine.runtime.kernels.elementary import exp

_TERMS = 6
# Under strong dependence the terms are nearly collinear. This is a prior worth a fraction of a row.
_RIDGE = 0.1


@helper
def match_moments(counts: Floats, expected: Floats, whitening: float, logs: Floats) -> None:
    """Add to `logs` one Newton step towards the counts' moments of u and v, up to the second."""
    terms, system = np.ones((SIDE, SIDE, _TERMS)), np.zeros((_TERMS, _TERMS + 1))
    for i in range(SIDE):
        for j in range(SIDE):
            x, y = scores_at(i, j, whitening)
            u, v, own = 2.0 * normal_cdf(x) - 1.0, 2.0 * normal_cdf(y) - 1.0, terms[i, j]
            own[1], own[2], own[3], own[4], own[5] = u, v, u * u, v * v, u * v
            fitted = expected[i, j] * exp(logs[i, j])
            for p in range(_TERMS):
                system[p, _TERMS] += (counts[i, j] - fitted) * own[p]
                for q in range(_TERMS):
                    system[p, q] += fitted * own[p] * own[q]
    for p in range(_TERMS):
        system[p, p] += _RIDGE
    for p in range(_TERMS):  # Gauss and Jordan's elimination; the matrix is positive definite.
        for row in range(_TERMS):
            factor = system[row, p] / system[p, p] * (row != p)
            for q in range(_TERMS + 1):
                system[row, q] -= factor * system[p, q]
    for i in range(SIDE):
        for j in range(SIDE):
            for p in range(_TERMS):
                logs[i, j] += system[p, _TERMS] / system[p, p] * terms[i, j, p]
