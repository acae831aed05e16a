"""Joe: C(u, v) = 1 - (a + b - a b)^(1/θ), a = (1 - u)^θ, b = (1 - v)^θ; an upper tail."""

import math

import numpy as np
from scipy.special import digamma

from polvine.arrays import Floats, Floats2D, Ranks2D
from polvine.inference.families.family import Family, looked_up
from polvine.runtime.jit import inner, kernel
from polvine.runtime.kernels.elementary import exp, expm1, log

# The table's one column: log(1 - u).
_LOG_COMPLEMENT = 0
_MOST_NEWTON_STEPS = 200
# Newton's method squares the error, so its last step may be this long.
_LAST_STEP = 1e-5


@inner
def _log_base(x: float, y: float, theta: float) -> float:
    """log(a + b - a b) from x = log(1 - u) and y = log(1 - v), without underflow."""
    larger, smaller = theta * max(x, y), theta * min(x, y)
    return larger + log(1 + exp(smaller - larger) - exp(smaller))


@kernel
def _log_likelihood(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    """The sum of Joe's log density over each sample."""
    samples, n = u.shape
    totals = np.zeros(samples)
    terms = np.zeros(n)
    for sample in range(samples):
        theta = parameters[sample, 0]
        x, y = looked_up(table, _LOG_COMPLEMENT, u[sample], v[sample])
        for row in range(n):
            log_base = _log_base(x[row], y[row], theta)
            leading = (1 / theta - 2) * log_base + (theta - 1) * (x[row] + y[row])
            terms[row] = leading + log((theta - 1) + exp(log_base))
        totals[sample] = terms.sum()
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        theta = parameters[sample, 0]
        x, y = looked_up(table, _LOG_COMPLEMENT, u[sample], v[sample])
        for row in range(u.shape[1]):
            values[sample, row] = -expm1(_log_base(x[row], y[row], theta) / theta)
    return values


@kernel
def _conditional_quantiles(
    minus_log_rest: Floats2D, minus_log_chance: Floats2D, theta: float
) -> Floats:
    """-log(1 - v) at which the distribution of v given u reaches a chance.

    `minus_log_rest` is -log(1 - u). With odds = (1 - a) / a, that distribution is
    (1 - b) (1 + odds b)^(1/θ - 1). It is solved for log b.
    """
    samples, n = minus_log_rest.shape
    quantiles = np.zeros((samples, n))
    power = 1 - 1 / theta
    for sample in range(samples):
        for row in range(n):
            log_a = -theta * minus_log_rest[sample, row]
            log_odds = math.log(-math.expm1(log_a)) - log_a
            log_chance = -minus_log_chance[sample, row]
            # The equation is concave and falling in log b, so Newton's method descends from here.
            log_b = math.log(-math.expm1(log_chance))
            for _ in range(_MOST_NEWTON_STEPS):
                one_less_b = -math.expm1(log_b)
                # Of 1 + odds b, the larger term is taken out, so that nothing overflows.
                log_product = log_b + log_odds
                term_ratio = math.exp(-abs(log_product))
                log_bracket = max(log_product, 0.0) + math.log1p(term_ratio)
                product_term = 1.0 if log_product > 0 else term_ratio
                excess = math.log(one_less_b) - log_chance - power * log_bracket
                fall = power * product_term / (1 + term_ratio) + (1 - one_less_b) / one_less_b
                step = excess / fall
                log_b += step
                if not abs(step) > _LAST_STEP * min(1.0, -log_b):
                    break
            quantiles[sample, row] = -log_b / theta
    return quantiles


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
        """-log(1 - u) and -log(1 - v), where v is drawn by inverting its distribution given u."""
        draws = generator.standard_exponential((2, *shape))
        minus_log_rest, minus_log_chance = np.clip(draws, 1e-14, 30.0)
        theta = float(parameters[0])
        return minus_log_rest, _conditional_quantiles(minus_log_rest, minus_log_chance, theta)

    def tau(self, first_parameter: Floats) -> Floats:
        # The formula is 0 / 0 at θ = 2.
        theta = np.where(np.abs(first_parameter - 2) < 1e-7, 2 + 1e-7, first_parameter)
        return np.asarray(1 + 2 * (digamma(2.0) - digamma(2 / theta + 1)) / (2 - theta))


FAMILY = Joe()
