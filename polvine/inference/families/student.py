"""Student's t copula, with real degrees of freedom from 2 to 50.

Its quantiles are the costly part, and every resample has the same grid of points. So the table
holds, for each point, a Chebyshev series of the log quantile in 1 / df.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import stdtrit

from polvine.arrays import Floats, Floats2D, Ints, Ranks, Ranks2D
from polvine.inference.families.densities import student_log_constant
from polvine.inference.families.elliptical import STRONGEST, Elliptical, elliptical_cdf
from polvine.inference.families.maximize import maximize
from polvine.runtime.jit import helper, kernel

_FEWEST_DF = 2.0
_MOST_DF = 50.0
# The range of 1 / df, which the series maps to [-1, 1].
_CENTRE = (1 / _FEWEST_DF + 1 / _MOST_DF) / 2
_RADIUS = (1 / _FEWEST_DF - 1 / _MOST_DF) / 2
_TERMS = 16
# Where the search for 1 / df starts.
_FIRST_INVERSE_DF = 0.15
_FISHER_LIMIT = math.atanh(STRONGEST)
_MOST_NEWTON_STEPS = 100
# Newton's method squares the error, so its last step may be this long.
_LAST_STEP = 1e-4
# One logarithm serves so many rows, whose product cannot overflow.
_ROWS_PER_LOGARITHM = 8


@helper
def _quantiles(table: Floats, df: float) -> Floats:
    """Student's quantile at each point of the grid. The upper half mirrors the lower."""
    size = table.shape[0]
    position = (1 / df - _CENTRE) / _RADIUS
    polynomials = np.ones(_TERMS)
    polynomials[1] = position
    for term in range(2, _TERMS):
        polynomials[term] = 2 * position * polynomials[term - 1] - polynomials[term - 2]
    quantiles = np.zeros(size)
    for point in range(size // 2):
        log_size = 0.0
        for term in range(_TERMS):
            log_size += table[point, 1 + term] * polynomials[term]
        quantiles[size - 1 - point] = math.exp(log_size)
        quantiles[point] = -quantiles[size - 1 - point]
    return quantiles


@helper
def _best_correlation(along: Floats, across: Floats, rho: float, df: float) -> float:
    """The likeliest correlation, by Newton's method on Fisher's scale, starting from `rho`.

    `along` and `across` are (x + y)^2 / 2 and (x - y)^2 / 2, for each row's quantiles x and y.
    """
    n = along.size
    fisher = math.atanh(rho)
    for _ in range(_MOST_NEWTON_STEPS):
        rho = math.tanh(fisher)
        odds = math.exp(2 * fisher)
        slope_sum = concavity_sum = 0.0
        for row in range(n):
            # The parts of the row's squared radius that rise and that fall with the correlation.
            rising = across[row] * odds
            falling = along[row] * (1 / odds)
            weight = 1 / (df + 0.5 * (along[row] + across[row] + rising + falling))
            slope_sum += (rising - falling) * weight
            concavity_sum += 2 * (rising + falling) * weight - ((rising - falling) * weight) ** 2
        slope = n * rho - (df + 2) / 2 * slope_sum
        concavity = (df + 2) / 2 * concavity_sum - n * (1 - rho**2)
        step = slope / max(concavity, 2 * abs(slope), 1e-300)  # At most 1/2.
        before = fisher
        fisher = min(_FISHER_LIMIT, max(-_FISHER_LIMIT, fisher + step))
        if abs(fisher - before) < _LAST_STEP:
            break
    return math.tanh(fisher)


@kernel
def _log_likelihood(
    table: Floats2D, u: Ranks2D, v: Ranks2D, parameters: Floats2D, refit: bool
) -> Floats:
    """The sum of Student's log density over each sample.

    With `refit`, each correlation in `parameters` is first overwritten by the likeliest one.
    """
    samples, n = u.shape
    totals = np.zeros(samples)
    along, across = np.zeros(n), np.zeros(n)
    for sample in range(samples):
        df = parameters[sample, 1]
        quantiles = _quantiles(table, df)
        for row in range(n):
            x, y = quantiles[u[sample, row]], quantiles[v[sample, row]]
            along[row] = (x + y) ** 2 / 2
            across[row] = (x - y) ** 2 / 2
        if refit:
            parameters[sample, 0] = _best_correlation(along, across, parameters[sample, 0], df)
        rho = parameters[sample, 0]

        total = n * (student_log_constant(df) - math.log((1 - rho) * (1 + rho)) / 2)
        inverse_df = 1 / df
        along_factor = 1 / (df * (1 + rho))
        across_factor = 1 / (df * (1 - rho))
        for start in range(0, n, _ROWS_PER_LOGARITHM):
            joint = margins = 1.0
            for row in range(start, min(start + _ROWS_PER_LOGARITHM, n)):
                joint *= 1 + along[row] * along_factor + across[row] * across_factor
                # (1 + x^2 / df) (1 + y^2 / df), multiplied out. `cross` is x y / df.
                cross = (along[row] - across[row]) * (inverse_df / 2)
                margins *= 1 + (along[row] + across[row]) * inverse_df + cross * cross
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
    bounds = ((-STRONGEST, STRONGEST), (_FEWEST_DF, _MOST_DF))
    cdf = staticmethod(_cdf)

    def table(self, points: Floats) -> Floats:
        """Each point, followed in the lower half by the series of its log |quantile|."""
        nodes = chebyshev.chebpts1(_TERMS)
        half = points.size // 2
        log_sizes = np.log(-stdtrit(1 / (_CENTRE + _RADIUS * nodes), points[:half, None]))
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1))
        table = np.zeros((points.size, 1 + _TERMS))
        table[:, 0] = points
        table[:half, 1:] = np.einsum("pn,tn->pt", log_sizes, to_series)
        return table

    def log_likelihood(self, table: Floats, u: Ranks, v: Ranks, parameters: Floats) -> Floats:
        return _log_likelihood(table, u, v, parameters, False)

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
        """Each sample's correlation and degrees of freedom, and its log-likelihood.

        The degrees of freedom always come from the likelihood: tau says nothing of them.
        """
        rho = self.from_tau(tau)

        def objective(samples: Ints, inverse_df: Floats) -> Floats:
            parameters = np.column_stack([rho[samples], 1 / inverse_df])
            log_likelihood = _log_likelihood(
                table, u[samples], v[samples], parameters, by_likelihood
            )
            rho[samples] = parameters[:, 0]  # The kernel may have refitted them.
            return log_likelihood

        start = np.full(tau.size, _FIRST_INVERSE_DF)
        inverse_df, _ = maximize(objective, start, 1 / _MOST_DF, 1 / _FEWEST_DF)
        log_likelihood = objective(np.arange(tau.size), inverse_df)
        return np.column_stack([rho, 1 / inverse_df]), log_likelihood


FAMILY = Student()
