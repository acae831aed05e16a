"""The chance that one column is in its tail, given that the other is in its own."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from polvine.arrays import Floats, Ranks
from polvine.inference.covariance import components, unit_sums, unrelated_inflation
from polvine.inference.intervals import binomial_limits
from polvine.vine.pair import Pair, Units

Corner = Literal["lower", "upper", "lower_upper", "upper_lower"]
#: Whether var1's and var2's tails are their upper ones.
SIDES: dict[str, tuple[bool, bool]] = {
    "lower": (False, False),
    "upper": (True, True),
    "lower_upper": (False, True),
    "upper_lower": (True, False),
}


class Tails(NamedTuple):
    """An edge's joint tail probabilities and intervals, one entry for each corner and level."""

    count: Floats  # type: ignore[assignment]
    se: Floats
    probability: Floats
    ci_low: Floats
    ci_high: Floats


def tails_of(
    pair: Pair, corners: Sequence[Corner], levels: Sequence[float], confidence: float
) -> Tails:
    columns, found = (pair.first.highest, pair.second.highest), []
    for corner in corners:
        for level in levels:
            size = tail_size(level, pair.n)
            first, second = map(_membership, columns, SIDES[corner], (size, size))
            count = float(np.sum(first * second))
            effect = 1.0
            if pair.units is not None:
                effect = _design_effect(first, second, count / size, pair.units, confidence)
                # At worst all the rows of the rarer outcome count as one. But even unrelated
                # tails meet in runs, and a record may have missed those by chance.
                rarer = max(min(count, size - count), 1.0)
                effect = max(min(effect, rarer), unrelated_inflation(first, second, pair.units))
            found.append((count, size, size * pair.freedom / effect))
    counts, sizes, trials = np.array(found).T
    chance, smoothed = counts / sizes, (counts + 0.5) / (sizes + 1)
    se = np.sqrt(smoothed * (1 - smoothed) / trials)
    return Tails(counts, se, chance, *binomial_limits(chance * trials, trials, confidence))


def tail_size(level: float, n: int) -> int:
    return max(int(level * n + 0.5), 1)


def is_inside_a_block(ranks: Ranks, is_upper: bool, size: int) -> bool:
    """Whether a block of ties is so much wider than a tail that the tail says nothing."""
    extreme = ranks.max() if is_upper else ranks.min()
    return int((ranks == extreme).sum()) > 2 * size + 1


def _membership(ranks: Ranks, is_upper: bool, size: int) -> Floats:
    """The rows of a block of ties at the threshold share what is left of the tail."""
    blocks = np.bincount(ranks)[ranks]
    before = ranks.size - ranks if is_upper else ranks - blocks
    return np.asarray(np.clip((size - before) / blocks, 0.0, 1.0))


def _design_effect(
    first: Floats, second: Floats, chance: float, units: Units, confidence: float
) -> float:
    """How many rows of a tail are worth one independent one, after Korn and Graubard (1998)."""
    influence = first * second - chance / 2 * (first + second)
    parts = components(unit_sums(influence[None], units), units)
    ratio = parts.standard_deviations[0] ** 2 / max(influence.var() * influence.size, 1e-300)
    level = 0.5 + confidence / 2
    return float(np.maximum(ratio, 1.0) * (stdtrit(parts.degrees[0], level) / ndtri(level)) ** 2)
