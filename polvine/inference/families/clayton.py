"""Clayton: C(u, v) = (u^-θ + v^-θ - 1)^(-1/θ), with dependence in the lower tail."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import inner, kernel
from polvine.runtime.kernels.elementary import exp, expm1, log1p


@inner
def _log_base(x: float, y: float, theta: float) -> float:
    """log(u^-θ + v^-θ - 1) from x = -log u and y = -log v, without overflow."""
    larger, smaller = theta * max(x, y), theta * min(x, y)
    return larger + log1p(-exp(smaller - larger) * expm1(-smaller))


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    totals, terms = np.zeros(u.shape[0]), np.zeros(u.shape[1])
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, 0, u[sample], v[sample])
        for row in range(terms.size):
            log_base = _log_base(x[row], y[row], theta)
            terms[row] = (1 + theta) * (x[row] + y[row]) - (2 + 1 / theta) * log_base
        totals[sample] = terms.size * log1p(theta) + terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, 0, u[sample], v[sample])
        for row in range(u.shape[1]):
            values[sample, row] = exp(-_log_base(x[row], y[row], theta) / theta)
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
        """Conditional inversion, for log u and log v."""
        theta = parameters[0]
        x, w = generator.standard_exponential((2, *shape))
        spread = np.log(np.expm1(w * (theta / (1 + theta))) + 1e-300)
        return -x, -np.logaddexp(0.0, theta * x + spread) / theta

    def tau(self, first_parameter: Floats) -> Floats:
        return first_parameter / (first_parameter + 2)


FAMILY = Clayton()
