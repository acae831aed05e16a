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

STRONGEST = 0.99999

# The integrand drops to 0 near t = |x - y| / 2, however small that is, so panels shrink towards 0.
_SHRINK, _PANELS, _TOLERANCE = 3.0, 20, 1e-9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@inner
def _radial(q: float, df: float) -> float:
    """The chance of a squared radius above q; df = 0 stands for the Gaussian."""
    return math.exp(-0.5 * q) if df == 0 else math.exp(-0.5 * df * math.log(1 + q / df))


@helper
def elliptical_cdf(
    points: Floats, quantiles: Floats, u: Ranks, v: Ranks, rho: float, df: float, values: Floats
) -> None:
    """Fill `values` with the copula of one sample, given the grid's marginal `quantiles`."""
    rule = np.zeros((_PANELS, _NODES.size, 3))
    # Past this (x - y)^2, all that lies below a panel's top is within the tolerance.
    negligible_from = np.zeros(_PANELS)
    top = math.sqrt((1 - abs(rho)) / (1 + abs(rho)))
    for panel in range(_PANELS):
        depth = 2 * math.log(top / (math.pi * _TOLERANCE))
        negligible_from[panel] = 4 * top**2 * (depth if df == 0 else df * math.expm1(depth / df))
        half = (top - top / _SHRINK) / 2
        for node in range(_NODES.size):
            square = (top - half + half * _NODES[node]) ** 2
            rule[panel, node, 0] = (1 + square) ** 2 / (4 * square)
            rule[panel, node, 1] = 1 + square
            rule[panel, node, 2] = half * _WEIGHTS[node] / (math.pi * (1 + square))
        top /= _SHRINK
    for row in range(u.size):
        i, j = u[row], v[row] if rho >= 0 else points.size - 1 - v[row]
        gap, product = (quantiles[i] - quantiles[j]) ** 2, quantiles[i] * quantiles[j]
        value = min(points[i], points[j])
        for panel in range(_PANELS):
            if gap > negligible_from[panel]:
                break
            for node in range(_NODES.size):
                q = gap * rule[panel, node, 0] + product * rule[panel, node, 1]
                value -= rule[panel, node, 2] * _radial(q, df)
        values[row] = value if rho >= 0 else points[i] - value


class Elliptical(Family):
    """A family whose first parameter is a correlation."""

    def tau(self, first_parameter: Floats) -> Floats:
        return 2 / np.pi * np.arcsin(first_parameter)

    def from_tau(self, tau: Floats) -> Floats:
        return np.clip(np.sin(np.pi / 2 * tau), -STRONGEST, STRONGEST)

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        x, noise = generator.standard_normal((2, *shape))
        return x, parameters[0] * x + math.sqrt(1 - parameters[0] ** 2) * noise
