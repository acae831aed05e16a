"""Gumbel: C(u, v) = exp(-(x^θ + y^θ)^(1/θ)), x = -log u, y = -log v; an upper tail."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import inner, kernel
from polvine.runtime.kernels.elementary import exp, log


@inner
def _log_norm(log_x: float, log_y: float, theta: float) -> float:
    """log (x^θ + y^θ)^(1/θ), without overflow."""
    return max(log_x, log_y) + log(1 + exp(-theta * abs(log_x - log_y))) / theta


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    totals, terms = np.zeros(u.shape[0]), np.zeros(u.shape[1])
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, 0, u[sample], v[sample])
        log_x, log_y = looked_up(table, 1, u[sample], v[sample])
        for row in range(terms.size):
            log_norm = _log_norm(log_x[row], log_y[row], theta)
            norm = exp(log_norm)
            term = x[row] + y[row] - norm + (theta - 1) * (log_x[row] + log_y[row])
            terms[row] = term + (1 - 2 * theta) * log_norm + log(norm + (theta - 1))
        totals[sample] = terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        log_x, log_y = looked_up(table, 1, u[sample], v[sample])
        for row in range(u.shape[1]):
            values[sample, row] = exp(-exp(_log_norm(log_x[row], log_y[row], theta)))
    return values


class Gumbel(Family):
    """The Gumbel copula, for pairs whose high extremes come together."""

    name = "gumbel"
    position = 4
    bounds = ((1.0, 300.0),)
    is_one_sided = True
    log_likelihood = staticmethod(_log_likelihood)
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        return np.column_stack([-np.log(points), np.log(-np.log(points))])

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        """x^θ + y^θ is shared out uniformly, and its θ-th root is a mixture of two gamma laws."""
        theta = parameters[0]
        share, mixing = generator.random((2, *shape))
        first, second = generator.standard_exponential((2, *shape))
        norm = first + second * (mixing * theta < 1)
        return -norm * share ** (1 / theta), -norm * (1 - share) ** (1 / theta)

    def tau(self, first_parameter: Floats) -> Floats:
        return 1 - 1 / first_parameter


FAMILY = Gumbel()
