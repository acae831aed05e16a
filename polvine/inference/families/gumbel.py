"""Gumbel: C(u, v) = exp(-(x^θ + y^θ)^(1/θ)), x = -log u, y = -log v; an upper tail."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.densities import gumbel_log_density, gumbel_log_norm
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import kernel
from polvine.runtime.kernels.elementary import exp

# The table's columns: -log u, and the logarithm of that.
_MINUS_LOG = 0
_LOG_MINUS_LOG = 1


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    """The sum of Gumbel's log density over each sample."""
    samples, n = u.shape
    totals = np.zeros(samples)
    terms = np.zeros(n)
    for sample in range(samples):
        theta = parameters[sample, 0]
        x, y = looked_up(table, _MINUS_LOG, u[sample], v[sample])
        log_x, log_y = looked_up(table, _LOG_MINUS_LOG, u[sample], v[sample])
        for row in range(n):
            terms[row] = gumbel_log_density(x[row], y[row], log_x[row], log_y[row], theta)
        totals[sample] = terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        log_x, log_y = looked_up(table, _LOG_MINUS_LOG, u[sample], v[sample])
        for row in range(u.shape[1]):
            values[sample, row] = exp(-exp(gumbel_log_norm(log_x[row], log_y[row], theta)))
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
        """Draw log u and log v.

        x^θ + y^θ is shared out uniformly between its two terms. Its θ-th root, the norm, is one
        exponential draw, or with the chance 1 / θ the sum of two.
        """
        theta = parameters[0]
        share, mixing = generator.random((2, *shape))
        first, second = generator.standard_exponential((2, *shape))
        norm = np.where(mixing * theta < 1, first + second, first)
        return -norm * share ** (1 / theta), -norm * (1 - share) ** (1 / theta)

    def tau(self, first_parameter: Floats) -> Floats:
        return 1 - 1 / first_parameter


FAMILY = Gumbel()
