"""The null distribution of the independence statistics, for untied columns of the actual n.

By section 4.3 of the paper (Hobæk Haff and Segers), conditional ranks have the null of plain ones,
and its critical values come from simulating independent samples. Here that is done beforehand. Up
to `MOST_COUNTED_ROWS` every permutation is counted. Beyond that, quantiles are interpolated in
1 / n from the tables that examples/make_null_table.py writes.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.resampling import ROUNDING
from polvine.vine.centred import centred_statistics
from polvine.vine.cramer_von_mises import permutation_statistics

Statistic = Literal["centred", "classic"]

#: 8 rows have 40,320 orders, which are counted in an instant.
MOST_COUNTED_ROWS = 8
#: Close to the smallest float, so that no p-value is 0.
SMALLEST_P = 1e-300
#: Each takes shape (samples, n): the second column's ranks, in the order of the first's.
STATISTICS: dict[Statistic, Callable[[Ranks], Floats]] = {
    "centred": centred_statistics,
    "classic": permutation_statistics,
}
# The limit law's tail falls at pi^4 / 2; the table's last rows fall no more slowly than this.
_TAIL_RATE = 0.85 * math.pi**4 / 2
# Below the log of `SMALLEST_P`, and above that at which exp underflows.
_LEAST_LOG_P = -700.0


class _Table(NamedTuple):
    """The quantiles of one statistic's null."""

    #: The normal score of each column's probability.
    scores: Floats
    #: 1 / n of each row, rising.
    inverse_sizes: Floats
    quantiles: Floats


def tabulated_p(statistics: Floats, n: int, kind: Statistic) -> Floats:
    """The probability of a statistic at least this large, for independent columns of n rows."""
    if n <= MOST_COUNTED_ROWS:
        return counted_p(statistics, _all_statistics(n, kind))
    table = _table(kind)
    quantiles = _quantiles_for(n, table)
    within_table = ndtr(-np.interp(statistics, quantiles, table.scores))
    excess = np.maximum(statistics - quantiles[-1], 0.0)
    log_beyond_table = log_ndtr(-table.scores[-1]) - _TAIL_RATE * excess
    beyond_table = np.exp(np.maximum(log_beyond_table, _LEAST_LOG_P))

    # An order and its reverse have one centred statistic.
    most_extreme_orders = 2 if kind == "centred" else 1
    least_p = max(most_extreme_orders * math.exp(-math.lgamma(n + 1)), SMALLEST_P)
    return np.maximum(np.where(excess > 0, beyond_table, within_table), least_p)


def tabulated_p_by_size(statistics: Floats, sizes: Ints, kind: Statistic) -> Floats:
    """`tabulated_p`, where `sizes` has each statistic's n."""
    p_values = np.empty(sizes.size)
    if not sizes.size:
        return p_values
    by_size = np.argsort(sizes, kind="stable")
    changes_of_size = np.flatnonzero(np.diff(sizes[by_size])) + 1
    for of_one_size in np.split(by_size, changes_of_size):
        n = int(sizes[of_one_size[0]])
        p_values[of_one_size] = tabulated_p(statistics[of_one_size], n, kind)
    return p_values


def counted_p(statistics: Floats, all_statistics: Floats) -> Floats:
    """The share of `all_statistics`, which are sorted, that is at least as large."""
    smaller = np.searchsorted(all_statistics, statistics * (1 - ROUNDING))
    return np.maximum(all_statistics.size - smaller, 1) / all_statistics.size


def draw_statistics(n: int, kind: Statistic, generator: np.random.Generator, count: int) -> Floats:
    """The statistics of `count` independent samples: the Monte Carlo null of section 4.3."""
    orders = generator.permuted(np.tile(np.arange(1, n + 1), (count, 1)), axis=1)
    return STATISTICS[kind](orders.astype(np.int32))


@cache
def all_orders(n: int) -> Ranks:
    """Every permutation of 1..n: shape (n!, n)."""
    return np.array(list(permutations(range(1, n + 1))), np.int32)


@cache
def _all_statistics(n: int, kind: Statistic) -> Floats:
    return np.sort(STATISTICS[kind](all_orders(n)))


def _quantiles_for(n: int, table: _Table) -> Floats:
    """The null's quantiles for n rows: linear in 1 / n, between the two nearest tabulated sizes."""
    upper = int(np.searchsorted(table.inverse_sizes, 1 / n))
    lower = upper - 1
    step = table.inverse_sizes[upper] - table.inverse_sizes[lower]
    share = (1 / n - table.inverse_sizes[lower]) / step
    return np.asarray((1 - share) * table.quantiles[lower] + share * table.quantiles[upper])


@cache
def _table(kind: Statistic) -> _Table:
    """Read the table of one statistic's quantiles.

    The file's header has the scores. Each other line has an n, rising, and its quantiles.
    """
    header, *lines = files(__package__).joinpath(f"null_{kind}.csv").read_text().splitlines()
    _, *scores = header.split(",")
    rows = np.loadtxt(lines[::-1], delimiter=",")
    return _Table(np.array(scores, float), inverse_sizes=1 / rows[:, 0], quantiles=rows[:, 1:])
