"""The null distribution of the independence statistics, for untied columns of the actual n.

Up to `MOST_COUNTED_ROWS` every permutation is counted. Beyond that, quantiles are interpolated in
1 / n from the tables that examples/make_null_table.py writes.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from itertools import permutations
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtr

from polvine.arrays import Floats, Ints, Ranks
from polvine.vine.centred import centred_statistics
from polvine.vine.cramer_von_mises import permutation_statistics

Statistic = Literal["centred", "classic"]

# 8 rows have 40,320 orders, which are counted in an instant.
MOST_COUNTED_ROWS = 8
# Close to the smallest float, so that no p-value is 0.
SMALLEST_P = 1e-300
STATISTICS: dict[Statistic, Callable[[Ranks], Floats]] = {
    "centred": centred_statistics,
    "classic": permutation_statistics,
}
# The limit law's tail falls at pi^4 / 2; the table's last rows fall no more slowly than this.
_TAIL_RATE = 0.85 * math.pi**4 / 2


def tabulated_p(statistics: Floats, n: int, kind: Statistic) -> Floats:
    """The probability of a statistic at least this large, for independent columns of n rows."""
    if n <= MOST_COUNTED_ROWS:
        return counted_p(statistics, _all_statistics(n, kind))
    scores, inverse_sizes, table = _table(kind)
    upper = int(np.searchsorted(inverse_sizes, 1 / n))
    share = (1 / n - inverse_sizes[upper - 1]) / (inverse_sizes[upper] - inverse_sizes[upper - 1])
    quantiles = (1 - share) * table[upper - 1] + share * table[upper]
    inside = ndtr(-np.interp(statistics, quantiles, scores))
    excess = np.maximum(statistics - quantiles[-1], 0.0)
    beyond = np.exp(np.maximum(log_ndtr(-scores[-1]) - _TAIL_RATE * excess, -700.0))
    # An order and its reverse have one centred statistic.
    floor = max((1 + (kind == "centred")) * math.exp(-math.lgamma(n + 1)), SMALLEST_P)
    return np.maximum(np.where(excess > 0, beyond, inside), floor)


def tabulated_p_by_size(statistics: Floats, sizes: Ints, kind: Statistic) -> Floats:
    """`tabulated_p`, where each statistic has its own n."""
    p_values, order = np.empty(sizes.size), np.argsort(sizes, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1) if sizes.size else ():
        p_values[own] = tabulated_p(statistics[own], int(sizes[own[0]]), kind)
    return p_values


def counted_p(statistics: Floats, everything: Floats) -> Floats:
    """The share of `everything`, which is sorted, that is at least as large."""
    smaller = np.searchsorted(everything, statistics * (1 - 1e-10))
    return np.maximum(everything.size - smaller, 1) / everything.size


def draw_statistics(n: int, kind: Statistic, generator: np.random.Generator, count: int) -> Floats:
    orders = generator.permuted(np.tile(np.arange(1, n + 1), (count, 1)), axis=1)
    return STATISTICS[kind](orders.astype(np.int32))


@cache
def all_orders(n: int) -> Ranks:
    return np.array(list(permutations(range(1, n + 1))), np.int32)


@cache
def _all_statistics(n: int, kind: Statistic) -> Floats:
    return np.sort(STATISTICS[kind](all_orders(n)))


@cache
def _table(kind: Statistic) -> tuple[Floats, Floats, Floats]:
    """Normal scores, 1 / n in rising order, and a row of quantiles for each n."""
    header, *rows = files(__package__).joinpath(f"null_{kind}.csv").read_text().splitlines()
    table = np.loadtxt(rows[::-1], delimiter=",")
    return np.array(header.split(",")[1:], float), 1 / table[:, 0], table[:, 1:]
