"""Functions of ranks that several layers use."""

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Ranks
from polvine.kernels.ranks import mid_ranks_doubled

#: A column is heavily tied if two rows taken at random tie more often than this.
HEAVY_TIES = 0.05
WAVES = 4


def normal_scores(n: int) -> Floats:
    """The standard normal quantiles of 1 / (n + 1), ..., n / (n + 1), exactly symmetric."""
    lower = ndtri(np.arange(1, n // 2 + 1) / (n + 1))
    return np.concatenate([lower, np.zeros(n % 2), -lower[::-1]])


def mid_scores(ranks: Ranks) -> Floats:
    """The normal score of each row's mid-rank."""
    return np.asarray(ndtri(mid_ranks_doubled(ranks) / (2 * ranks.size + 2)))


def is_heavily_tied(ranks: Ranks) -> bool:
    sizes = np.bincount(ranks)
    return bool(sizes @ (sizes - 1) > HEAVY_TIES * ranks.size * (ranks.size - 1))


def wave_table(n: int) -> Floats:
    """Row r has the features of rank r: sqrt(2) cos(j pi U) / (j pi), for j from 1 to `WAVES`.

    With all j, their products would sum to the centred statistic.
    """
    frequencies = np.pi * np.arange(1, WAVES + 1)
    return np.sqrt(2) * np.cos(np.outer((np.arange(n + 1) - 0.5) / n, frequencies)) / frequencies


def tied_waves(ranks: Ranks, table: Floats) -> Floats:
    """Each row's features, averaged over its block of ties. `ranks` are highest ranks."""
    sizes = np.bincount(ranks, minlength=len(table))
    ends = np.flatnonzero(sizes)
    means = np.zeros_like(table)
    means[ends] = np.add.reduceat(table, ends - sizes[ends] + 1) / sizes[ends, None]
    return means.take(ranks, axis=0)
