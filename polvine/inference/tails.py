"""The chance that one column is in a tail, given that the other is in one."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from polvine.arrays import Floats, Ranks
from polvine.inference.covariance import components, unit_sums, unrelated_inflation
from polvine.inference.intervals import binomial_limits
from polvine.vine.pair import Pair, Units

Corner = Literal["lower", "upper", "lower_upper", "upper_lower"]
#: For each corner, whether var1's and var2's tails are their upper ones.
IS_UPPER: dict[str, tuple[bool, bool]] = {
    "lower": (False, False),
    "upper": (True, True),
    "lower_upper": (False, True),
    "upper_lower": (True, False),
}


class Tails(NamedTuple):
    """An edge's joint tail probabilities and intervals, one entry for each corner and level."""

    #: The rows that are in both tails.
    count: Floats  # type: ignore[assignment]
    se: Floats
    probability: Floats
    ci_low: Floats
    ci_high: Floats


def tails_of(
    pair: Pair, corners: Sequence[Corner], levels: Sequence[float], confidence: float
) -> Tails:
    """An edge's joint tail probabilities, with their errors and intervals.

    Each is a binomial share: the rows in both tails, out of those in one. The entries go corner by
    corner, and within a corner level by level.
    """
    first_ranks, second_ranks = pair.first.highest, pair.second.highest
    entries = []
    for corner in corners:
        first_is_upper, second_is_upper = IS_UPPER[corner]
        for level in levels:
            size = tail_size(level, pair.n)
            in_first = _membership(first_ranks, first_is_upper, size)
            in_second = _membership(second_ranks, second_is_upper, size)
            count = float(np.sum(in_first * in_second))
            independent_rows = size * pair.freedom
            if pair.units is not None:
                independent_rows /= _design_effect(
                    in_first, in_second, count, size, pair.units, confidence
                )
            entries.append((count, size, independent_rows))

    counts, sizes, trials = np.array(entries).T
    probability = counts / sizes
    # Half a row more of each outcome keeps the standard error above 0.
    smoothed = (counts + 0.5) / (sizes + 1)
    se = np.sqrt(smoothed * (1 - smoothed) / trials)
    low, high = binomial_limits(probability * trials, trials, confidence)
    return Tails(count=counts, se=se, probability=probability, ci_low=low, ci_high=high)


def tail_size(level: float, n: int) -> int:
    """The rows in a tail: level * n, rounded, and at least one."""
    return max(int(level * n + 0.5), 1)


def _membership(ranks: Ranks, is_upper: bool, size: int) -> Floats:
    """How much of each row is in the tail of `size` rows, given a column's highest ranks.

    The rows of a block of ties at the threshold share what is left of the tail.
    """
    block_sizes = np.bincount(ranks)[ranks]
    more_extreme = ranks.size - ranks if is_upper else ranks - block_sizes
    return np.asarray(np.clip((size - more_extreme) / block_sizes, 0.0, 1.0))


def _design_effect(
    in_first: Floats, in_second: Floats, count: float, size: int, units: Units, confidence: float
) -> float:
    """How many rows of a tail are worth one independent one, after Korn and Graubard (1998).

    `count` rows are in both tails, each of which has `size`.
    """
    probability = count / size
    influence = in_first * in_second - probability / 2 * (in_first + in_second)
    parts = components(unit_sums(influence[None], units), units)
    variance_if_independent = max(influence.var() * influence.size, 1e-300)
    variance_ratio = parts.standard_deviations[0] ** 2 / variance_if_independent
    level = 0.5 + confidence / 2
    quantile_ratio = stdtrit(parts.degrees[0], level) / ndtri(level)
    estimated = float(np.maximum(variance_ratio, 1.0) * quantile_ratio**2)

    # At worst all the rows of the rarer outcome count as one. But even unrelated tails meet in
    # runs, and a record may have missed those by chance.
    rarer_outcome = max(min(count, size - count), 1.0)
    return max(min(estimated, rarer_outcome), unrelated_inflation(in_first, in_second, units))
