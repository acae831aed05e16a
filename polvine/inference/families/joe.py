"""Joe: C(u, v) = 1 - (a + b - a b)^(1/θ), a = (1 - u)^θ, b = (1 - v)^θ; an upper tail."""

import math

import numpy as np
from scipy.special import digamma

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import inner, kernel
from polvine.runtime.kernels.elementary import exp, expm1, log


@inner
def _log_base(x: float, y: float, theta: float) -> float:
    """log(a + b - a b) from x = log(1 - u) and y = log(1 - v), without underflow."""
    larger, smaller = theta * max(x, y), theta * min(x, y)
    return larger + log(1 + exp(smaller - larger) - exp(smaller))


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    totals, terms = np.zeros(u.shape[0]), np.zeros(u.shape[1])
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, 0, u[sample], v[sample])
        for row in range(terms.size):
            log_base = _log_base(x[row], y[row], theta)
            term = (1 / theta - 2) * log_base + (theta - 1) * (x[row] + y[row])
            terms[row] = term + log((theta - 1) + exp(log_base))
        totals[sample] = terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, 0, u[sample], v[sample])
        for row in range(u.shape[1]):
            values[sample, row] = -expm1(_log_base(x[row], y[row], theta) / theta)
    return values


@kernel
def _invert(x: Floats2D, w: Floats2D, theta: float) -> Floats:
    """-log(1 - v) at which the conditional distribution is e^-w, given x = -log(1 - u)."""
    result = np.zeros(x.shape)
    power = 1 - 1 / theta
    for sample in range(x.shape[0]):
        for row in range(x.shape[1]):
            log_odds = theta * x[sample, row] + math.log(-math.expm1(-theta * x[sample, row]))
            # The equation is concave and falling in log b, so Newton's method descends from here.
            log_b = math.log(-math.expm1(-w[sample, row]))
            for _ in range(200):
                z, rest = log_b + log_odds, -math.expm1(log_b)
                small = math.exp(-abs(z))
                gap = w[sample, row] + math.log(rest) - power * (max(z, 0.0) + math.log1p(small))
                step = gap / (power * (1.0 if z > 0 else small) / (1 + small) + (1 - rest) / rest)
                log_b += step
                if not abs(step) > 1e-5 * min(1.0, -log_b):
                    break
            result[sample, row] = -log_b / theta
    return result


class Joe(Family):
    """The Joe copula, for pairs that are related mainly in their high extremes."""

    name = "joe"
    position = 6
    bounds = ((1.0, 600.0),)
    is_one_sided = True
    log_likelihood = staticmethod(_log_likelihood)
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        return np.log1p(-points)[:, None]

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        x, w = np.clip(generator.standard_exponential((2, *shape)), 1e-14, 30.0)
        return x, _invert(x, w, float(parameters[0]))

    def tau(self, first_parameter: Floats) -> Floats:
        # The formula is 0 / 0 at θ = 2.
        theta = np.where(np.abs(first_parameter - 2) < 1e-7, 2 + 1e-7, first_parameter)
        return np.asarray(1 + 2 * (digamma(2.0) - digamma(2 / theta + 1)) / (2 - theta))


FAMILY = Joe()
