"""Adjusts a smoothed density until it has the sample's rank correlation.

Smoothing moves mass off a narrow ridge, and with it the correlation. The remedy is that of Efron
and Tibshirani's specially designed exponential families: the density is multiplied by the
exponential of a polynomial, whose coefficients give it the sample's moments.
"""

import numpy as np

from polvine.arrays import Floats
from polvine.model.joint.grid import SIDE
from polvine.model.joint.normal import normal_cdf
from polvine.model.joint.start import scores_at
from polvine.runtime.jit import helper
from polvine.runtime.kernels.elementary import exp

# 1, u, v, u^2, v^2 and u v.
_TERMS = 6
# Under strong dependence the terms are nearly collinear. This is a prior worth a fraction of a row.
_RIDGE = 0.1


@helper
def match_moments(counts: Floats, expected: Floats, whitening: float, log_factors: Floats) -> None:
    """Add to `log_factors` one Newton step towards the counts' moments, up to the second.

    The moments are those of u and v: the two variables' shares, stretched to run from -1 to 1.
    The three arrays have the shape (SIDE, SIDE), and the fit is `expected` times the factors.
    """
    terms = np.ones((SIDE, SIDE, _TERMS))
    # Newton's linear equations, with their right-hand side as a last column.
    system = np.zeros((_TERMS, _TERMS + 1))
    for i in range(SIDE):
        for j in range(SIDE):
            x, y = scores_at(i, j, whitening)
            u = 2.0 * normal_cdf(x) - 1.0
            v = 2.0 * normal_cdf(y) - 1.0
            at_node = terms[i, j]
            at_node[1] = u
            at_node[2] = v
            at_node[3] = u * u
            at_node[4] = v * v
            at_node[5] = u * v
            fitted = expected[i, j] * exp(log_factors[i, j])
            for row in range(_TERMS):
                system[row, _TERMS] += (counts[i, j] - fitted) * at_node[row]
                for column in range(_TERMS):
                    system[row, column] += fitted * at_node[row] * at_node[column]
    for term in range(_TERMS):
        system[term, term] += _RIDGE

    # Gauss and Jordan's elimination. The matrix is positive definite, so no rows are swapped.
    for pivot in range(_TERMS):
        for row in range(_TERMS):
            if row != pivot:
                multiple = system[row, pivot] / system[pivot, pivot]
                for column in range(_TERMS + 1):
                    system[row, column] -= multiple * system[pivot, column]

    for i in range(SIDE):
        for j in range(SIDE):
            for term in range(_TERMS):
                coefficient = system[term, _TERMS] / system[term, term]
                log_factors[i, j] += coefficient * terms[i, j, term]
