"""The null distribution of the centred statistic for two data columns with ties.

Columns are doubled mid-ranks. A column's *block sizes* count its rows at each doubled mid-rank.
No p-value here is random, and none changes when a column's order is reversed.

A column's *modes* are the eigenfunctions of its centred distances (`vine/centred.py`). Under the
null, each pair of modes, one of each column, adds a weighted chi-square to the statistic.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.inference.kernels.chisquare import deviance
from polvine.inference.null import MOST_COUNTED_ROWS, SMALLEST_P, all_orders, counted_p, tabulated_p
from polvine.inference.quadratic import QuadraticLaw
from polvine.vine.centred import centred_with_ties, half_mean_distance, null_mean, untied_mean

# Blocks up to this share of the rows leave the null's shape as it is without ties.
_LIGHT_BLOCK = 0.05
# Eigenvalues fall as 1 / j^2, so a few modes on a few bins hold nearly all of the null's variance.
_MOST_MODES = 8
_BINS_PER_SIDE = 16
# The terms of so many leading modes of each column are judged by their tails.
_CHECKED_MODES = 3


class _Modes(NamedTuple):
    """The leading eigenvalues and eigenfunctions of a column's centred distances, on its bins."""

    #: Each row's bin, and each bin's share of the rows.
    bins: Ints
    shares: Floats
    #: The largest first.
    eigenvalues: Floats
    #: Shape (bins, modes). Over the data rows, each mode has mean 0 and variance 1.
    functions: Floats


def tied_p(statistic: float, first: Ranks, second: Ranks) -> float:
    """The chance of as large a statistic over all orders of the rows. No column is constant."""
    n = first.size
    if n <= MOST_COUNTED_ROWS:
        all_statistics = np.sort(centred_with_ties(np.sort(first), second[all_orders(n) - 1]))
        return float(counted_p(np.array(statistic), all_statistics))

    first_sizes, second_sizes = np.bincount(first), np.bincount(second)
    if np.count_nonzero(first_sizes) == 2 and np.count_nonzero(second_sizes) == 2:
        return _two_by_two_p(first == first.max(), second == second.max())

    mean = null_mean(first, second)
    if max(first_sizes.max(), second_sizes.max()) <= _LIGHT_BLOCK * n:
        as_if_untied = statistic * untied_mean(n) / mean
        return float(tabulated_p(np.array(as_if_untied), n, "centred"))

    first_modes, second_modes = _modes(first, first_sizes), _modes(second, second_sizes)
    # All of a column's eigenvalues add up to half its mean distance, and all weights to the mean.
    scale = mean / (half_mean_distance(first) * half_mean_distance(second))
    weights = np.outer(first_modes.eigenvalues, second_modes.eigenvalues).ravel() * scale
    p_value = _law_of_modes(weights, mean).p(statistic * _standing_share(first_modes, second_modes))
    return max(p_value, _least_chance(first_sizes, second_sizes))


def draw_tied(first: Ranks, second: Ranks, generator: np.random.Generator, count: int) -> Floats:
    """The statistics of `count` random orders of the second column."""
    shuffled = generator.permuted(np.tile(np.sort(second), (count, 1)), axis=1)
    return centred_with_ties(np.sort(first), shuffled)


def _law_of_modes(weights: Floats, mean: float) -> QuadraticLaw:
    """One chi-square for each weight, and one more term with the mean of the modes left out."""
    rest_weight = weights[0] / (_MOST_MODES + 1) ** 3
    rest_degrees = max(mean - weights.sum(), 0.0) / rest_weight
    return QuadraticLaw(
        weights=np.append(weights, rest_weight),
        degrees=np.append(np.ones(weights.size), rest_degrees),
    )


def _modes(column: Ranks, block_sizes: Ints) -> _Modes:
    """The leading modes of a column, computed on a few bins of its mid-ranks."""
    n = column.size
    levels = np.flatnonzero(block_sizes)
    centred = levels - (n + 1)
    # Bins are counted outwards from the middle, so that a reversed column gets the same ones.
    bins_from_middle = -(-np.abs(centred) * _BINS_PER_SIDE // n)  # Rounded up.
    signed_bins = np.sign(centred) * bins_from_middle
    bin_of_level = np.append(0, np.cumsum(np.diff(signed_bins) > 0))
    shares = np.bincount(bin_of_level, block_sizes[levels]) / n
    # The mean of U - 1/2 in each bin.
    places = np.bincount(bin_of_level, block_sizes[levels] * centred) / (n * shares * (2 * n + 2))

    # The statistic's kernel is -|U - U'| / 2, centred by row and by column.
    kernel = -np.abs(places - places[:, None]) / 2
    row_means = kernel @ shares
    kernel += row_means @ shares - row_means - row_means[:, None]
    root_shares = np.sqrt(shares)
    eigenvalues, vectors = np.linalg.eigh(kernel * root_shares * root_shares[:, None])
    # They come in rising order, and the smallest belongs to the constant.
    count = min(shares.size - 1, _MOST_MODES)
    leading = slice(-1, -count - 1, -1)

    bin_of_rank = np.zeros(block_sizes.size, np.int64)
    bin_of_rank[levels] = bin_of_level
    return _Modes(
        bins=bin_of_rank[column],
        shares=shares,
        eigenvalues=eigenvalues[leading],
        functions=vectors[:, leading] / root_shares[:, None],
    )


def _standing_share(first: _Modes, second: _Modes) -> float:
    """How much of the statistic's leading terms stands once each is judged by its tail.

    A term is the squared correlation of a mode of each column. Where a few rows carry it, it is far
    from normal, and overstates the evidence. So it is cut down to its deviance.
    """
    n = first.bins.size
    shape = first.shares.size, second.shares.size
    cells = first.bins * second.shares.size + second.bins
    table = np.bincount(cells, minlength=math.prod(shape)).reshape(shape) / n
    chances_if_independent = np.outer(first.shares, second.shares).ravel()

    first_functions = first.functions[:, :_CHECKED_MODES]
    second_functions = second.functions[:, :_CHECKED_MODES]
    correlations = first_functions.T @ table @ second_functions
    standing = correlations**2
    # Only a term above its null mean is worth the check.
    for j, k in zip(*np.nonzero(n * standing > 1), strict=True):
        products = np.outer(first_functions[:, j], second_functions[:, k]).ravel()
        correlation = correlations[j, k]
        by_tail = deviance(
            products * np.sign(correlation), chances_if_independent, abs(correlation)
        )
        standing[j, k] = min(standing[j, k], by_tail)

    weights = np.outer(first.eigenvalues[:_CHECKED_MODES], second.eigenvalues[:_CHECKED_MODES])
    whole = np.sum(weights * correlations**2)
    return float(np.sum(weights * standing) / whole) if whole > 0 else 1.0


def _two_by_two_p(first: Flags, second: Flags) -> float:
    """The hypergeometric chance that the count of rows with both flags is as far from its mean."""
    n = first.size
    with_first, with_second = int(first.sum()), int(second.sum())
    observed = int((first & second).sum())
    possible = np.arange(max(with_first + with_second - n, 0), min(with_first, with_second) + 1)
    with_neither = n - with_first - with_second + possible
    cells = np.array([possible, with_first - possible, with_second - possible, with_neither])
    log_chances = -gammaln(cells + 1).sum(axis=0)
    chances = np.exp(log_chances - log_chances.max())
    # Distances are taken n times, which keeps them whole numbers.
    n_times_mean = with_first * with_second
    is_as_far = np.abs(possible * n - n_times_mean) >= abs(observed * n - n_times_mean)
    return max(float(chances[is_as_far].sum() / chances.sum()), SMALLEST_P)


def _least_chance(first_sizes: Ints, second_sizes: Ints) -> float:
    """A floor for the p-value: the larger chance of one distinct order of either column."""
    n = first_sizes.sum()
    log_orders_within_blocks = max(
        gammaln(sizes[sizes > 1] + 1).sum() for sizes in (first_sizes, second_sizes)
    )
    return max(math.exp(log_orders_within_blocks - math.lgamma(n + 1)), SMALLEST_P)
