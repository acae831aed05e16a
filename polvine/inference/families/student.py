"""Student's t copula, with real degrees of freedom from 2 to 50.

Its quantiles are the costly part, and every resample has the same grid of points. So the table
holds, for each point, a Chebyshev series of the log quantile in 1 / df.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import stdtrit

from polvine.arrays import Floats, Floats2D, Ints, Ranks, Ranks2D
from polvine.inference.families.elliptical import STRONGEST, Elliptical, elliptical_cdf
from polvine.inference.families.maximize import maximize
from polvine.runtime.jit import helper, kernel

_FEWEST, _MOST = 2.0, 50.0
_CENTRE, _RADIUS = (1 / _FEWEST + 1 / _MOST) / 2, (1 / _FEWEST - 1 / _MOST) / 2
_TERMS = 16
_FISHER_LIMIT = math.atanh(STRONGEST)


@helper
def _quantiles(table: Floats, df: float) -> Floats:
    size, where = table.shape[0], (1 / df - _CENTRE) / _RADIUS
    basis = np.ones(_TERMS)
    basis[1] = where
    for term in range(2, _TERMS):
        basis[term] = 2 * where * basis[term - 1] - basis[term - 2]
    quantiles = np.zeros(size)
    for point in range(size // 2):
        log_size = 0.0
        for term in range(_TERMS):
            log_size += table[point, 1 + term] * basis[term]
        quantiles[size - 1 - point] = math.exp(log_size)
        quantiles[point] = -quantiles[size - 1 - point]
    return quantiles


@helper
def _best_correlation(sums: Floats, gaps: Floats, rho: float, df: float) -> float:
    """Newton's method on Fisher's scale, given (x + y)^2 / 2 and (x - y)^2 / 2."""
    fisher = math.atanh(rho)
    for _ in range(100):
        rho, odds = math.tanh(fisher), math.exp(2 * fisher)
        slope = bend = 0.0
        for row in range(sums.size):
            rising, falling = gaps[row] * odds, sums[row] * (1 / odds)
            weight = 1 / (df + 0.5 * (sums[row] + gaps[row] + rising + falling))
            slope += (rising - falling) * weight
            bend += 2 * (rising + falling) * weight - ((rising - falling) * weight) ** 2
        slope = sums.size * rho - (df + 2) / 2 * slope
        bend = (df + 2) / 2 * bend - sums.size * (1 - rho**2)
        step = slope / max(bend, 2 * abs(slope), 1e-300)
        moved = min(_FISHER_LIMIT, max(-_FISHER_LIMIT, fisher + step))
        step, fisher = moved - fisher, moved
        if abs(step) < 1e-4:
            break
    return math.tanh(fisher)


@kernel
def _profile(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D, refit: bool) -> Floats:
    """The log-likelihood. With `refit`, each correlation is first replaced by the best one."""
    samples, n = u.shape
    totals, sums, gaps = np.zeros(samples), np.zeros(n), np.zeros(n)
    for sample in range(samples):
        df = parameters[sample, 1]
        quantiles = _quantiles(table, df)
        for row in range(n):
            x, y = quantiles[u[sample, row]], quantiles[v[sample, row]]
            sums[row], gaps[row] = (x + y) ** 2 / 2, (x - y) ** 2 / 2
        if refit:
            parameters[sample, 0] = _best_correlation(sums, gaps, parameters[sample, 0], df)
        rho = parameters[sample, 0]
        total = math.lgamma(df / 2 + 1) + math.lgamma(df / 2) - 2 * math.lgamma((df + 1) / 2)
        total = n * (total - math.log((1 - rho) * (1 + rho)) / 2)
        per_df, per_sum, per_gap = 1 / df, 1 / (df * (1 + rho)), 1 / (df * (1 - rho))
        # One logarithm serves eight rows, whose product cannot overflow.
        for start in range(0, n, 8):
            joint = margins = 1.0
            for row in range(start, min(start + 8, n)):
                joint *= 1 + sums[row] * per_sum + gaps[row] * per_gap
                product = (sums[row] - gaps[row]) * (per_df / 2)
                margins *= 1 + (sums[row] + gaps[row]) * per_df + product * product
            total += (df + 1) / 2 * math.log(margins) - (df + 2) / 2 * math.log(joint)
        totals[sample] = total
    return totals


@kernel
def _cdf(table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D) -> Floats:
    values = np.zeros(u.shape)
    for sample in range(u.shape[0]):
        rho, df = parameters[sample, 0], parameters[sample, 1]
        quantiles = _quantiles(table, df)
        elliptical_cdf(table[:, 0], quantiles, u[sample], v[sample], rho, df, values[sample])
    return values


class Student(Elliptical):
    """Student's copula, for pairs whose extremes come together in both tails."""

    name = "student"
    position = 2
    bounds = ((-STRONGEST, STRONGEST), (_FEWEST, _MOST))
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        nodes, half = chebyshev.chebpts1(_TERMS), points.size // 2
        log_sizes = np.log(-stdtrit(1 / (_CENTRE + _RADIUS * nodes), points[:half, None]))
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1))
        table = np.zeros((points.size, 1 + _TERMS))
        table[:, 0], table[:half, 1:] = points, np.einsum("pn,tn->pt", log_sizes, to_series)
        return table

    def log_likelihood(self, table: Floats, u: Ranks, v: Ranks, parameters: Floats) -> Floats:
        return _profile(table, u, v, parameters, False)

    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        x, y = super().sample(generator, shape, parameters)
        scale = np.sqrt(generator.chisquare(parameters[1], shape))
        return x / scale, y / scale

    def to_line(self, parameters: Floats) -> Floats:
        return np.column_stack([np.arctanh(parameters[:, 0]), 1 / parameters[:, 1]])

    def from_line(self, line: Floats) -> Floats:
        return np.column_stack([np.tanh(line[:, 0]), 1 / line[:, 1]])

    def fit(
        self, table: Floats, u: Ranks, v: Ranks, tau: Floats, by_likelihood: bool
    ) -> tuple[Floats, Floats]:
        """The degrees of freedom always come from the likelihood: tau says nothing of them."""
        rho = self.from_tau(tau)

        def objective(samples: Ints, inverse_df: Floats) -> Floats:
            parameters = np.column_stack([rho[samples], 1 / inverse_df])
            values = _profile(table, u[samples], v[samples], parameters, by_likelihood)
            rho[samples] = parameters[:, 0]
            return values

        inverse_df, _ = maximize(objective, np.full(tau.size, 0.15), 1 / _MOST, 1 / _FEWEST)
        values = objective(np.arange(tau.size), inverse_df)
        return np.column_stack([rho, 1 / inverse_df]), values


FAMILY = Student()
