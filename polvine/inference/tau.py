"""Kendall's tau-b of an edge, and each row's influence on it."""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.intervals import error_components
from polvine.vine.empirical_copula import dominated_rows
from polvine.vine.pair import Pair


def plugin_tau(pair: Pair) -> tuple[float, float, float]:
    """tau-b, its plug-in standard error, and the degrees of freedom of that.

    All are NaN if a column is constant.
    """
    first, second = pair.first.highest, pair.second.highest
    first_unlike, second_unlike = _unlike_rows(first), _unlike_rows(second)
    first_pairs, second_pairs = first_unlike.sum(), second_unlike.sum()
    if first_pairs == 0 or second_pairs == 0:
        return math.nan, math.nan, math.nan
    balance = _balance(first, second, first_unlike, second_unlike)
    pairs = math.sqrt(first_pairs * second_pairs)
    tau = min(max(balance.sum() / pairs, -1.0), 1.0)

    # A row acts on the numerator by its balance, and on the denominator by its untied pairs.
    share_of_pairs = first_unlike / first_pairs + second_unlike / second_pairs
    influence = pair.n * (2 * balance / pairs - tau * share_of_pairs)
    if pair.residuals is not None:  # `error_components` then leaves this to its caller.
        influence /= math.sqrt(pair.freedom)
    parts = error_components(influence[None], pair)
    return tau, parts.standard_deviations[0], parts.degrees[0]


def _unlike_rows(ranks: Ranks) -> Floats:
    """For each row, the number of rows that are not tied with it."""
    return np.asarray(ranks.size - np.bincount(ranks)[ranks].astype(float))


def _balance(first: Ranks, second: Ranks, first_unlike: Floats, second_unlike: Floats) -> Floats:
    """Each row's concordant partners, less its discordant ones. The ranks are highest ones."""
    n = first.size
    both_below = dominated_rows(first, second).astype(float)
    is_untied = min(first_unlike.min(), second_unlike.min()) == n - 1
    if is_untied:  # The ranks and one quadrant's count then fix the other three.
        # With b = both_below, the discordant partners are first + second - 2 b, out of n - 1.
        return np.asarray(4 * both_below - 2.0 * first - 2.0 * second + n - 1)
    # Highest ranks of the reversed columns. A tied pair lies on both sides, and cancels.
    first_reversed = (2 * n - first_unlike - first).astype(np.int32)
    second_reversed = (2 * n - second_unlike - second).astype(np.int32)
    concordant = both_below + dominated_rows(first_reversed, second_reversed)
    discordant = dominated_rows(first, second_reversed) + dominated_rows(first_reversed, second)
    return np.asarray(concordant - discordant)
