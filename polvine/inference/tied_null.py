"""The null distribution of the centred statistic for two data columns with ties.

Nothing here is random, and nothing changes when a column's order is reversed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.kernels.chisquare import deviance
from polvine.inference.null import MOST_COUNTED_ROWS, SMALLEST_P, all_orders, counted_p, tabulated_p
from polvine.inference.quadratic import QuadraticLaw
from polvine.vine.centred import centred_with_ties, half_mean_distance, null_mean, untied_mean

#: Blocks up to this share of the rows leave the null's shape as it is without ties.
_LIGHT_BLOCK = 0.05
# Eigenvalues fall as 1 / j^2, so a few modes on a few bins hold nearly all of the null's variance.
_BINS_A_SIDE, _MOST_MODES, _CHECKED_MODES = 16, 8, 3


class _Modes(NamedTuple):
    """A column's leading eigenvalues, and their functions on its bins."""

    bins: Ints
    shares: Floats
    values: Floats
    functions: Floats


def tied_p(statistic: float, first: Ranks, second: Ranks) -> float:
    """`first` and `second` are doubled mid-ranks, neither constant."""
    n = first.size
    if n <= MOST_COUNTED_ROWS:
        everything = np.sort(centred_with_ties(np.sort(first), second[all_orders(n) - 1]))
        return float(counted_p(np.array(statistic), everything))
    sizes = [np.bincount(column) for column in (first, second)]
    if all(np.count_nonzero(own) == 2 for own in sizes):
        return _two_by_two_p(first == first.max(), second == second.max())
    mean = null_mean(first, second)
    if max(own.max() for own in sizes) <= _LIGHT_BLOCK * n:
        return float(tabulated_p(np.array(statistic * untied_mean(n) / mean), n, "centred"))
    a, b = _modes(first, sizes[0]), _modes(second, sizes[1])
    weights = np.outer(a.values, b.values).ravel() * (
        mean / (half_mean_distance(first) * half_mean_distance(second))
    )
    # The modes that are left out stand as one term with their mean.
    small = weights[0] / (_MOST_MODES + 1) ** 3
    degrees = np.append(np.ones(weights.size), max(mean - weights.sum(), 0.0) / small)
    p_value = QuadraticLaw(np.append(weights, small), degrees).p(statistic * _sparse_share(a, b))
    return max(p_value, _rarest_order(*sizes))


def draw_tied(first: Ranks, second: Ranks, generator: np.random.Generator, count: int) -> Floats:
    """Statistics of random orders. `first` is sorted."""
    return centred_with_ties(first, generator.permuted(np.tile(second, (count, 1)), axis=1))


def _modes(doubled: Ranks, sizes: Ints) -> _Modes:
    n, levels = doubled.size, np.flatnonzero(sizes)
    centred = levels - (n + 1)
    side = np.sign(centred) * -(-np.abs(centred) * _BINS_A_SIDE // n)
    bin_of_level = np.append(0, np.cumsum(np.diff(side) > 0))
    shares = np.bincount(bin_of_level, sizes[levels]) / n
    places = np.bincount(bin_of_level, sizes[levels] * centred) / (n * shares * (2 * n + 2))
    kernel = -np.abs(places - places[:, None]) / 2
    means, roots = kernel @ shares, np.sqrt(shares)
    kernel += means @ shares - means - means[:, None]
    values, vectors = np.linalg.eigh(kernel * roots * roots[:, None])
    leading = slice(-1, -min(shares.size, _MOST_MODES + 1), -1)
    bins = np.zeros(sizes.size, np.int64)
    bins[levels] = bin_of_level
    return _Modes(bins[doubled], shares, values[leading], vectors[:, leading] / roots[:, None])


def _sparse_share(a: _Modes, b: _Modes) -> float:
    """How much of the leading terms stands once each is judged by its own tail.

    Where a few rows carry a term, it is far from normal, and its square overstates the evidence.
    """
    n, shape = a.bins.size, (a.shares.size, b.shares.size)
    table = np.bincount(a.bins * shape[1] + b.bins, minlength=math.prod(shape)).reshape(shape) / n
    f, g = a.functions[:, :_CHECKED_MODES], b.functions[:, :_CHECKED_MODES]
    means, chances = f.T @ table @ g, np.outer(a.shares, b.shares).ravel()
    weights, judged = np.outer(a.values[: f.shape[1]], b.values[: g.shape[1]]), means**2
    for j, k in zip(*np.nonzero(n * judged > 1), strict=True):
        products = np.outer(f[:, j], g[:, k]).ravel() * np.sign(means[j, k])
        judged[j, k] = min(judged[j, k], deviance(products, chances, abs(means[j, k])))
    whole = np.sum(weights * means**2)
    return float(np.sum(weights * judged) / whole) if whole > 0 else 1.0


def _two_by_two_p(first: np.ndarray, second: np.ndarray) -> float:
    """The hypergeometric chance of a count as far from its mean."""
    n, a, b = first.size, int(first.sum()), int(second.sum())
    counts = np.arange(max(a + b - n, 0), min(a, b) + 1)
    cells = np.array([counts, a - counts, b - counts, n - a - b + counts])
    logs = -gammaln(cells + 1).sum(axis=0)
    chances = np.exp(logs - logs.max())
    is_as_far = np.abs(counts * n - a * b) >= abs(int((first & second).sum()) * n - a * b)
    return max(float(chances[is_as_far].sum() / chances.sum()), SMALLEST_P)


def _rarest_order(first_sizes: Ints, second_sizes: Ints) -> float:
    """No table is less likely than one of the distinct orders of either column."""
    most = max(gammaln(sizes[sizes > 1] + 1).sum() for sizes in (first_sizes, second_sizes))
    return max(math.exp(most - math.lgamma(first_sizes.sum() + 1)), SMALLEST_P)
