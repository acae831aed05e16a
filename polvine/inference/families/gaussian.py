"""The Gaussian copula."""

import math

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.elliptical import STRONGEST, Elliptical, elliptical_cdf
from polvine.runtime.jit import kernel


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    totals = np.zeros(u.shape[0])
    for sample in range(u.shape[0]):
        rho, sums, gaps = parameters[sample, 0], 0.0, 0.0
        for row in range(u.shape[1]):
            x, y = table[u[sample, row], 1], table[v[sample, row], 1]
            sums += (x + y) ** 2
            gaps += (x - y) ** 2
        totals[sample] = rho / 4 * (sums / (1 + rho) - gaps / (1 - rho))
        totals[sample] -= u.shape[1] / 2 * math.log((1 - rho) * (1 + rho))
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        rho = parameters[sample, 0]
        elliptical_cdf(table[:, 0], table[:, 1], u[sample], v[sample], rho, 0.0, values[sample])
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
