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
    """The law of the sum of weights[k] chi2(degrees[k]).

    If its scale is estimated, the sum is divided by chi2(scale_degrees) / scale_degrees.
    """

    weights: Floats
    degrees: Floats
    scale_degrees: float = math.inf

    def p(self, value: float) -> float:
        """The chance of a sum above `value`; NaN if the weights are."""
        largest = self.weights.max()
        if math.isnan(largest):
            return math.nan
        if largest <= 0 or value <= 1e-12 * largest:
            return 1.0
        weights = self.weights / largest
        degrees = self.degrees
        threshold = value / largest
        if self.scale_degrees < math.inf:
            # sum / scale > threshold is sum - threshold * scale > 0: one more term, a negative one.
            weights = np.concatenate((weights, (-threshold / self.scale_degrees,)))
            degrees = np.concatenate((degrees, (self.scale_degrees,)))
            threshold = 0.0
        return min(max(weighted_tail(weights, degrees, threshold), SMALLEST_P), 1.0)

    def times(self, factor: float) -> "QuadraticLaw":
        return self._replace(weights=self.weights * factor)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        squares = generator.chisquare(self.degrees, (count, self.degrees.size))
        sums = (squares * self.weights).sum(axis=1)
        if self.scale_degrees < math.inf:
            sums *= self.scale_degrees / generator.chisquare(self.scale_degrees, count)
        return np.asarray(sums)


def law_of(covariance: Floats) -> QuadraticLaw:
    """The law of the squared length of a centred normal vector with this covariance."""
    size = len(covariance)
    if not math.isfinite(covariance.sum()):
        return QuadraticLaw(weights=np.full(size, np.nan), degrees=np.ones(size))
    from scipy.linalg.lapack import dsyev  # NumPy's checks take longer than these 16 eigenvalues.

    eigenvalues, _, _ = dsyev(covariance, compute_v=0)
    return QuadraticLaw(weights=np.maximum(eigenvalues, 0.0), degrees=np.ones(size))


def law_of_units(sums: Floats, units: Units) -> QuadraticLaw:
    """The law of the squared length of the total of `sums`, of shape (units, estimates)."""
    parts = components(sums, units, jointly=True)
    law = law_of(np.einsum("cp,cq->pq", parts.values, parts.values))
    # The critical value is about the largest term's, plus the mean of the others. The noise of the
    # largest weight moves it; that of the others mostly cancels. The weights are in rising order.
    noisy_part = _CRITICAL * law.weights.max() + 1e-300
    steady_part = law.weights[:-1].sum()
    return law._replace(scale_degrees=float(parts.degrees[0] * (1 + steady_part / noisy_part) ** 2))
