"""The null distribution of the independence statistic at the actual n.

Up to `EXACT_UP_TO` rows every permutation is counted. Beyond that, quantiles are interpolated in
1 / n from the table that examples/make_null_table.py writes.
"""

import math
from functools import cache, partial
from importlib.resources import files
from itertools import permutations

import numpy as np
from scipy.special import log_ndtr, ndtr

from polvine.arrays import Floats
from polvine.inference.resampling import monte_carlo_p, resample
from polvine.kernels.dominance import permutation_statistics
from polvine.workers import Workers

EXACT_UP_TO = 8
SMALLEST_P = 1e-300
# The limit law's tail falls at pi^4 / 2; the table's last rows fall no more slowly than this.
_TAIL_RATE = 0.85 * math.pi**4 / 2


def tabulated_p(statistics: Floats, n: int) -> Floats:
    """The probability of a statistic at least this large, for independent columns of n rows."""
    if n <= EXACT_UP_TO:
        everything = _all_statistics(n)
        smaller = np.searchsorted(everything, statistics * (1 - 1e-10))
        return np.maximum(everything.size - smaller, 1) / everything.size
    scores, inverse_sizes, table = _table()
    upper = int(np.searchsorted(inverse_sizes, 1 / n))
    share = (1 / n - inverse_sizes[upper - 1]) / (inverse_sizes[upper] - inverse_sizes[upper - 1])
    quantiles = (1 - share) * table[upper - 1] + share * table[upper]
    inside = ndtr(-np.interp(statistics, quantiles, scores))
    excess = np.maximum(statistics - quantiles[-1], 0.0)
    beyond = np.exp(np.maximum(log_ndtr(-scores[-1]) - _TAIL_RATE * excess, -700.0))
    floor = max(math.exp(-math.lgamma(n + 1)), SMALLEST_P)
    return np.maximum(np.where(excess > 0, beyond, inside), floor)


def simulated_p(statistics: Floats, n: int, draws: int, seed: int, workers: Workers) -> Floats:
    """The paper's Monte Carlo p-value, from `draws` independent samples of n rows."""
    simulated = resample(partial(_draw, n), draws, n, seed, ("null",), workers, edges=0)
    return monte_carlo_p(statistics, simulated)


def _draw(n: int, generator: np.random.Generator, count: int) -> Floats:
    orders = generator.permuted(np.tile(np.arange(1, n + 1), (count, 1)), axis=1)
    return permutation_statistics(orders.astype(np.int32))


@cache
def _all_statistics(n: int) -> Floats:
    return np.sort(permutation_statistics(np.array(list(permutations(range(1, n + 1))), np.int32)))


@cache
def _table() -> tuple[Floats, Floats, Floats]:
    """Normal scores, 1 / n in rising order, and a row of quantiles for each n."""
    header, *rows = files(__package__).joinpath("null_classic.csv").read_text().splitlines()
    table = np.loadtxt(rows[::-1], delimiter=",")
    return np.array(header.split(",")[1:], float), 1 / table[:, 0], table[:, 1:]
