"""Frank: C(u, v) = -log(1 + (e^-θu - 1)(e^-θv - 1) / (e^-θ - 1)) / θ, with no tail dependence.

A negative θ is the positive one with v reversed.
"""

import numpy as np
from scipy.special import spence

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.densities import frank_log_shape, frank_shortfall
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import kernel
from polvine.runtime.kernels.elementary import expm1, log

# The formulas are 0 / 0 at independence.
_WEAKEST = 1e-7
# Up to this θ the formula for tau cancels, and tau is taken as θ / 9.
_TAU_IS_LINEAR = 0.01
# The table's one column.
_POINT = 0


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    """The sum of Frank's log density over each sample."""
    samples, n = u.shape
    totals = np.zeros(samples)
    terms = np.zeros(n)
    for sample in range(samples):
        theta = max(abs(parameters[sample, 0]), _WEAKEST)
        is_negative = parameters[sample, 0] < 0
        normaliser = -expm1(-theta)
        first, second = looked_up(table, _POINT, u[sample], v[sample])
        for row in range(n):
            turned = 1 - second[row] if is_negative else second[row]
            terms[row] = frank_log_shape(first[row], turned, theta, normaliser)
        totals[sample] = n * log(theta / normaliser) + terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    """Frank's copula at each observation: shape (samples, n)."""
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = max(abs(parameters[sample, 0]), _WEAKEST)
        is_negative = parameters[sample, 0] < 0
        normaliser = -expm1(-theta)
        first, second = looked_up(table, _POINT, u[sample], v[sample])
        for row in range(u.shape[1]):
            turned = 1 - second[row] if is_negative else second[row]
            shortfall = frank_shortfall(first[row], turned, theta, normaliser)
            copula = min(first[row], turned) - shortfall / theta
            values[sample, row] = first[row] - copula if is_negative else copula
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
        """Draw u and v, where v is drawn by inverting its distribution given u."""
        theta = max(abs(parameters[0]), _WEAKEST)
        u, chance = generator.uniform(1e-16, 1.0, (2, *shape))
        below = np.log1p((1 - chance) * np.expm1(-theta * u))
        above = np.log1p(chance * np.expm1(theta * (u - 1)))
        v = u + (below - above) / theta
        if parameters[0] < 0:
            return u, 1 - v
        return u, v

    def tau(self, first_parameter: Floats) -> Floats:
        theta = np.maximum(np.abs(first_parameter), _TAU_IS_LINEAR)
        # The integral of t / (e^t - 1) from 0 to θ, by the dilogarithm.
        debye = spence(np.exp(-np.minimum(theta, 700.0)))
        exact = np.sign(first_parameter) * (1 - 4 / theta + 4 * debye / theta**2)
        return np.where(theta > _TAU_IS_LINEAR, exact, first_parameter / 9)


FAMILY = Frank()
