"""Gumbel: C(u, v) = exp(-(x^θ + y^θ)^(1/θ)), x = -log u, y = -log v; an upper tail."""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.families.family import Family
from polvine.kernels.jit import inner, kernel


@inner
def _log_norm(log_x: float, log_y: float, theta: float) -> float:
    """log (x^θ + y^θ)^(1/θ), without overflow."""
    return max(log_x, log_y) + math.log(1 + math.exp(-theta * abs(log_x - log_y))) / theta


@kernel
def _log_likelihood(table: Floats, u: Ranks, v: Ranks, parameters: Floats) -> Floats:
    totals = np.zeros(u.shape[0])
    for sample in range(u.shape[0]):
        theta, total = parameters[sample, 0], 0.0
        for row in range(u.shape[1]):
            i, j = u[sample, row], v[sample, row]
            log_norm = _log_norm(table[i, 1], table[j, 1], theta)
            norm = math.exp(log_norm)
            total += table[i, 0] + table[j, 0] - norm + (theta - 1) * (table[i, 1] + table[j, 1])
            total += (1 - 2 * theta) * log_norm + math.log(norm + (theta - 1))
        totals[sample] = total
    return totals


@kernel
def _cdf(table: Floats, u: Ranks, v: Ranks, parameters: Floats) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        for row in range(u.shape[1]):
            log_x, log_y = table[u[sample, row], 1], table[v[sample, row], 1]
            values[sample, row] = math.exp(
                -math.exp(_log_norm(log_x, log_y, parameters[sample, 0]))
            )
    return values


class Gumbel(Family):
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
