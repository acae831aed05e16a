"""Gives the p-value of a sum of squares of nearly normal sums, from their covariance."""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats
from polvine.inference.covariance import components
from polvine.inference.kernels.chisquare import weighted_tail
from polvine.inference.null import SMALLEST_P
from polvine.vine.pair import Units

# The 5% point of one chi-square.
_CRITICAL = 3.84


class QuadraticLaw(NamedTuple):
    """A weighted sum of chi-squares, whose scale is estimated with `scale_degrees` of freedom."""

    weights: Floats
    degrees: Floats
    scale_degrees: float = math.inf

    def p(self, value: float) -> float:
        top = self.weights.max()
        if math.isnan(top):
            return math.nan
        if top <= 0 or value <= 1e-12 * top:
            return 1.0
        weights, degrees, value = self.weights / top, self.degrees, value / top
        if self.scale_degrees < math.inf:
            weights = np.concatenate((weights, (-value / self.scale_degrees,)))
            degrees, value = np.concatenate((degrees, (self.scale_degrees,))), 0.0
        return min(max(weighted_tail(weights, degrees, value), SMALLEST_P), 1.0)

    def times(self, factor: float) -> "QuadraticLaw":
        return self._replace(weights=self.weights * factor)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        squares = generator.chisquare(self.degrees, (count, self.degrees.size))
        sums = (squares * self.weights).sum(axis=1)
        if self.scale_degrees < math.inf:
            sums *= self.scale_degrees / generator.chisquare(self.scale_degrees, count)
        return np.asarray(sums)


def law_of(covariance: Floats) -> QuadraticLaw:
    """Of the squared length of a normal vector with this covariance."""
    size = len(covariance)
    if not math.isfinite(covariance.sum()):
        return QuadraticLaw(np.full(size, np.nan), np.ones(size))
    from scipy.linalg.lapack import dsyev  # NumPy's checks take longer than these 16 eigenvalues.

    return QuadraticLaw(np.maximum(dsyev(covariance, 0)[0], 0.0), np.ones(size))


def law_of_units(sums: Floats, units: Units) -> QuadraticLaw:
    """Of the squared length of the total of `sums`, which has one row a unit."""
    values, degrees = components(sums, units, jointly=True)
    law = law_of(np.einsum("cp,cq->pq", values, values))
    # The noise of the largest weight moves the critical value; that of the others mostly cancels.
    top = _CRITICAL * law.weights.max() + 1e-300
    return law._replace(scale_degrees=float(degrees[0] * (1 + law.weights[:-1].sum() / top) ** 2))
