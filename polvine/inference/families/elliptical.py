"""What the Gaussian and Student families share, above all their distribution function.

Its derivative in the correlation is elementary (Plackett's identity, which Genz, 2004, extends to
Student's t). Integrating down from correlation 1, with t^2 = (1 - r) / (1 + r), gives

    C = min(u, v) - (1 / π) ∫ g(Q) / (1 + t^2) dt,
    Q = (1 + t^2) ((x - y)^2 (1 + t^2) / 4t^2 + x y),

where g(Q) is exp(-Q / 2) or (1 + Q / df)^(-df / 2), for any real df.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.families.family import Family
from polvine.runtime.jit import helper, inner

#: The largest size of a fitted correlation.
STRONGEST = 0.99999
#: The degrees of freedom that stand for the Gaussian copula.
GAUSSIAN_DF = 0.0

# The integrand drops to 0 near t = |x - y| / 2, however small that is. So the range is cut into
# panels, each of which ends this many times nearer to 0 than it starts.
_SHRINK = 3.0
_PANELS = 20
# The part of the integral that may be left out.
_TOLERANCE = 1e-9
# Gauss and Legendre's rule for one panel.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# What is kept of each node: the factors of (x - y)^2 and of x y in Q, and the weight of g(Q).
_GAP_FACTOR = 0
_PRODUCT_FACTOR = 1
_WEIGHT = 2


@inner
def _radial_tail(squared_radius: float, df: float) -> float:
    """g(Q): the chance of a squared radius above this one."""
    if df == GAUSSIAN_DF:
        return math.exp(-0.5 * squared_radius)
    return math.exp(-0.5 * df * math.log(1 + squared_radius / df))


@helper
def elliptical_cdf(
    points: Floats, quantiles: Floats, u: Ranks, v: Ranks, rho: float, df: float, values: Floats
) -> None:
    """Fill `values` with the copula of one sample, by the integral above.

    `u` and `v` are indices into the grid of `points`, whose marginal `quantiles` are x and y.
    """
    rule = np.zeros((_PANELS, _NODES.size, 3))
    # Past this (x - y)^2, all that lies below a panel's top is within the tolerance.
    negligible_from = np.zeros(_PANELS)
    top = math.sqrt((1 - abs(rho)) / (1 + abs(rho)))
    for panel in range(_PANELS):
        # The Q at which g(Q) top / π falls to the tolerance.
        negligible_q = 2 * math.log(top / (math.pi * _TOLERANCE))
        if df != GAUSSIAN_DF:
            negligible_q = df * math.expm1(negligible_q / df)
        negligible_from[panel] = 4 * top**2 * negligible_q
        half_width = (top - top / _SHRINK) / 2
        for node in range(_NODES.size):
            t_squared = (top - half_width + half_width * _NODES[node]) ** 2
            rule[panel, node, _GAP_FACTOR] = (1 + t_squared) ** 2 / (4 * t_squared)
            rule[panel, node, _PRODUCT_FACTOR] = 1 + t_squared
            rule[panel, node, _WEIGHT] = half_width * _WEIGHTS[node] / (math.pi * (1 + t_squared))
        top /= _SHRINK

    for row in range(u.size):
        first = u[row]
        # A negative correlation is the positive one with v reversed.
        second = v[row] if rho >= 0 else points.size - 1 - v[row]
        squared_gap = (quantiles[first] - quantiles[second]) ** 2
        product = quantiles[first] * quantiles[second]
        copula = min(points[first], points[second])
        for panel in range(_PANELS):
            if squared_gap > negligible_from[panel]:
                break
            for node in range(_NODES.size):
                from_gap = squared_gap * rule[panel, node, _GAP_FACTOR]
                from_product = product * rule[panel, node, _PRODUCT_FACTOR]
                copula -= rule[panel, node, _WEIGHT] * _radial_tail(from_gap + from_product, df)
        values[row] = copula if rho >= 0 else points[first] - copula


class Elliptical(Family):
    """A family whose first parameter is a correlation."""

    def tau(self, first_parameter: Floats) -> Floats:
        return 2 / np.pi * np.arcsin(first_parameter)

    def from_tau(self, tau: Floats) -> Floats:
        return np.clip(np.sin(np.pi / 2 * tau), -STRONGEST, STRONGEST)

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        """Two standard normal variables with this correlation."""
        rho = parameters[0]
        x, noise = generator.standard_normal((2, *shape))
        return x, rho * x + math.sqrt(1 - rho**2) * noise
