"""Clayton: C(u, v) = (u^-θ + v^-θ - 1)^(-1/θ), with dependence in the lower tail."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.densities import clayton_log_base, clayton_log_shape
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import kernel
from polvine.runtime.kernels.elementary import exp, log1p

# The table's one column.
_MINUS_LOG = 0


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    """The sum of Clayton's log density over each sample."""
    samples, n = u.shape
    totals = np.zeros(samples)
    terms = np.zeros(n)
    for sample in range(samples):
        theta = parameters[sample, 0]
        x, y = looked_up(table, _MINUS_LOG, u[sample], v[sample])
        for row in range(n):
            terms[row] = clayton_log_shape(x[row], y[row], theta)
        totals[sample] = n * log1p(theta) + terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, _MINUS_LOG, u[sample], v[sample])
        for row in range(u.shape[1]):
            values[sample, row] = exp(-clayton_log_base(x[row], y[row], theta) / theta)
    return values


class Clayton(Family):
    """The Clayton copula, for pairs whose low extremes come together."""

    name = "clayton"
    position = 3
    bounds = ((1e-8, 600.0),)
    is_one_sided = True
    log_likelihood = staticmethod(_log_likelihood)
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        return -np.log(points)[:, None]

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        """log u and log v, where v is drawn by inverting its distribution given u."""
        theta = parameters[0]
        minus_log_u, minus_log_chance = generator.standard_exponential((2, *shape))
        # v^-θ = 1 + u^-θ (chance^(-θ / (1 + θ)) - 1)
        log_bracket = np.log(np.expm1(minus_log_chance * (theta / (1 + theta))) + 1e-300)
        log_v = -np.logaddexp(0.0, theta * minus_log_u + log_bracket) / theta
        return -minus_log_u, log_v

    def tau(self, first_parameter: Floats) -> Floats:
        return first_parameter / (first_parameter + 2)


FAMILY = Clayton()
