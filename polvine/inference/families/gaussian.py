"""The Gaussian copula."""

import math

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.elliptical import GAUSSIAN_DF, STRONGEST, Elliptical, elliptical_cdf
from polvine.runtime.jit import kernel

# The table's columns: a point, and its normal score.
_POINT = 0
_SCORE = 1


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    """Each sample's log-likelihood, from the squares of its scores' sums and differences."""
    samples, n = u.shape
    totals = np.zeros(samples)
    for sample in range(samples):
        rho = parameters[sample, 0]
        squared_sums = squared_gaps = 0.0
        for row in range(n):
            x, y = table[u[sample, row], _SCORE], table[v[sample, row], _SCORE]
            squared_sums += (x + y) ** 2
            squared_gaps += (x - y) ** 2
        exponent = rho / 4 * (squared_sums / (1 + rho) - squared_gaps / (1 - rho))
        totals[sample] = exponent - n / 2 * math.log((1 - rho) * (1 + rho))
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    points, scores = table[:, _POINT], table[:, _SCORE]
    for sample in range(u.shape[0]):
        rho = parameters[sample, 0]
        elliptical_cdf(points, scores, u[sample], v[sample], rho, GAUSSIAN_DF, values[sample])
    return values


class Gaussian(Elliptical):
    """The copula of two jointly normal variables."""

    name = "gaussian"
    position = 1
    bounds = ((-STRONGEST, STRONGEST),)
    log_likelihood = staticmethod(_log_likelihood)
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        return np.column_stack([points, ndtri(points)])

    def to_line(self, parameters: Floats) -> Floats:
        return np.arctanh(parameters)

    def from_line(self, line: Floats) -> Floats:
        return np.tanh(line)


FAMILY = Gaussian()
