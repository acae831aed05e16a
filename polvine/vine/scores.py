"""Normal scores of ranks, the test for heavy ties, and the default bandwidth."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Ranks
from polvine.vine.ranks import mid_ranks_doubled

#: A column is heavily tied if two rows taken at random tie more often than this.
HEAVY_TIES = 0.05
# Longer tables of scores take too much memory to keep.
_MOST_REMEMBERED = 10_000
_MOST_TABULATED = 100_000


def normal_scores(n: int) -> Floats:
    """The standard normal quantiles of 1 / (n + 1), ..., n / (n + 1), exactly symmetric."""
    return _few_scores(n).copy() if n <= _MOST_REMEMBERED else _scores(n)


def _scores(n: int) -> Floats:
    lower = ndtri(np.arange(1, n // 2 + 1) / (n + 1))
    return np.concatenate([lower, np.zeros(n % 2), -lower[::-1]])


_few_scores = lru_cache(maxsize=16)(_scores)


def mid_scores(ranks: Ranks) -> Floats:
    """The normal score of each row's mid-rank."""
    doubled = mid_ranks_doubled(ranks)
    if ranks.size > _MOST_TABULATED:
        return np.asarray(ndtri(doubled / (2 * ranks.size + 2)))
    return _half_rank_scores(ranks.size).take(doubled)


@lru_cache(maxsize=4)
def _half_rank_scores(n: int) -> Floats:
    return np.append(np.nan, normal_scores(2 * n + 1))


def is_heavily_tied(ranks: Ranks) -> bool:
    sizes = np.bincount(ranks)
    tied_pairs = sizes @ (sizes - 1)
    return bool(tied_pairs > HEAVY_TIES * ranks.size * (ranks.size - 1))


def default_bandwidth(n: int) -> float:
    """The paper's h (section 3.4): half a window's width, as a share of the rows."""
    return 0.5 * float(n ** (-1 / 3))
