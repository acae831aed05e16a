"""Frank: C(u, v) = -log(1 + (e^-θu - 1)(e^-θv - 1) / (e^-θ - 1)) / θ, with no tail dependence.

A negative θ is the positive one with v reversed.
"""

import numpy as np
from scipy.special import spence

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import inner, kernel
from polvine.runtime.kernels.elementary import exp, expm1, log, log1p

# The formulas are 0 / 0 at independence.
_WEAKEST = 1e-7


@inner
def _log_excess(u: float, v: float, theta: float, whole: float) -> float:
    """θ (min(u, v) - C(u, v)) for θ > 0, where `whole` = 1 - e^-θ. Nothing cancels."""
    ends = expm1(-theta * min(u, v)) * expm1(-theta * (1 - max(u, v)))
    return log1p(exp(-theta * abs(u - v)) * ends / whole)


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    totals, terms = np.zeros(u.shape[0]), np.zeros(u.shape[1])
    for sample in range(u.shape[0]):
        theta, is_negative = max(abs(parameters[sample, 0]), _WEAKEST), parameters[sample, 0] < 0
        whole = -expm1(-theta)
        first, second = looked_up(table, 0, u[sample], v[sample])
        for row in range(terms.size):
            x, y = first[row], 1 - second[row] if is_negative else second[row]
            terms[row] = theta * abs(x - y) + 2 * _log_excess(x, y, theta, whole)
        totals[sample] = terms.size * log(theta / whole) - terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta, is_negative = max(abs(parameters[sample, 0]), _WEAKEST), parameters[sample, 0] < 0
        whole = -expm1(-theta)
        first, second = looked_up(table, 0, u[sample], v[sample])
        for row in range(u.shape[1]):
            x, y = first[row], 1 - second[row] if is_negative else second[row]
            value = min(x, y) - _log_excess(x, y, theta, whole) / theta
            values[sample, row] = x - value if is_negative else value
    return values


class Frank(Family):
    """The Frank copula, for pairs that are related in the middle but not in the tails."""

    name = "frank"
    position = 5
    bounds = ((-1200.0, 1200.0),)
    log_likelihood = staticmethod(_log_likelihood)
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        return points[:, None].copy()

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        """Conditional inversion."""
        theta = max(abs(parameters[0]), _WEAKEST)
        u, w = generator.uniform(1e-16, 1.0, (2, *shape))
        below = np.log1p((1 - w) * np.expm1(-theta * u))
        above = np.log1p(w * np.expm1(theta * (u - 1)))
        v = u + (below - above) / theta
        return u, 1 - v if parameters[0] < 0 else v

    def tau(self, first_parameter: Floats) -> Floats:
        theta = np.maximum(np.abs(first_parameter), 0.01)
        # The integral of t / (e^t - 1) from 0 to θ, by the dilogarithm.
        debye = spence(np.exp(-np.minimum(theta, 700.0)))
        exact = np.sign(first_parameter) * (1 - 4 / theta + 4 * debye / theta**2)
        return np.where(theta > 0.01, exact, first_parameter / 9)


FAMILY = Frank()
