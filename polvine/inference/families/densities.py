"""The formulas at one point that the families share with the model's starting densities.

Each is written so that no power overflows, however large θ is. They stand apart from the families
so that the model's kernels import nothing else of them.
"""

import math

from polvine.runtime.jit import inner
from polvine.runtime.kernels.elementary import exp, expm1, log, log1p


@inner
def clayton_log_base(x: float, y: float, theta: float) -> float:
    """log(u^-θ + v^-θ - 1), from x = -log u and y = -log v."""
    larger, smaller = theta * max(x, y), theta * min(x, y)
    return larger + log1p(-exp(smaller - larger) * expm1(-smaller))


@inner
def clayton_log_shape(x: float, y: float, theta: float) -> float:
    """Clayton's log density less its constant, log(1 + θ), from x = -log u and y = -log v."""
    return (1 + theta) * (x + y) - (2 + 1 / theta) * clayton_log_base(x, y, theta)


@inner
def gumbel_log_norm(log_x: float, log_y: float, theta: float) -> float:
    """log (x^θ + y^θ)^(1/θ)."""
    return max(log_x, log_y) + log(1 + exp(-theta * abs(log_x - log_y))) / theta


@inner
def gumbel_log_density(x: float, y: float, log_x: float, log_y: float, theta: float) -> float:
    """Gumbel's log density, from x = -log u, y = -log v, and the logarithms of those."""
    log_norm = gumbel_log_norm(log_x, log_y, theta)
    norm = exp(log_norm)
    leading = x + y - norm + (theta - 1) * (log_x + log_y)
    return leading + (1 - 2 * theta) * log_norm + log(norm + (theta - 1))


@inner
def frank_shortfall(u: float, v: float, theta: float, normaliser: float) -> float:
    """θ (min(u, v) - C(u, v)) for θ > 0, where `normaliser` = 1 - e^-θ. Nothing cancels."""
    ends = expm1(-theta * min(u, v)) * expm1(-theta * (1 - max(u, v)))
    return log1p(exp(-theta * abs(u - v)) * ends / normaliser)


@inner
def frank_log_shape(u: float, v: float, theta: float, normaliser: float) -> float:
    """Frank's log density for θ > 0, less its constant, log(θ / `normaliser`)."""
    return -(theta * abs(u - v) + 2 * frank_shortfall(u, v, theta, normaliser))


@inner
def student_log_constant(df: float) -> float:
    """The part of the Student copula's log density that depends on the degrees of freedom alone."""
    return math.lgamma(df / 2 + 1) + math.lgamma(df / 2) - 2 * math.lgamma((df + 1) / 2)
