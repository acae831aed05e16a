"""Kendall's tau-b of an edge, and each row's influence on it."""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.intervals import error_components
from polvine.vine.empirical_copula import dominated_rows
from polvine.vine.pair import Pair


def plugin_tau(pair: Pair) -> tuple[float, float, float]:
    """tau-b, its plug-in standard error, and the degrees of freedom of that."""
    n, first, second = pair.n, pair.first.highest, pair.second.highest
    # For each row, the number of rows that differ from it.
    unlike = [n - np.bincount(ranks)[ranks].astype(float) for ranks in (first, second)]
    totals = [own.sum() for own in unlike]
    if not min(totals):
        return math.nan, math.nan, math.nan
    balance, scale = _balance(first, second, unlike), math.sqrt(totals[0] * totals[1])
    tau = min(max(balance.sum() / scale, -1.0), 1.0)
    influence = n * (2 * balance / scale - tau * (unlike[0] / totals[0] + unlike[1] / totals[1]))
    if pair.residuals is not None:
        influence /= math.sqrt(pair.freedom)
    parts = error_components(influence[None], pair)
    return tau, parts.standard_deviations[0], parts.degrees[0]


def _balance(first: Ranks, second: Ranks, unlike: list[Floats]) -> Floats:
    """Each row's concordant partners, less its discordant ones."""
    n = first.size
    both_below = dominated_rows(first, second).astype(float)
    if min(own.min() for own in unlike) == n - 1:
        return np.asarray(4 * both_below - 2.0 * first - 2.0 * second + n - 1)
    # Highest ranks of the reversed columns. A tied pair lies on both sides, and cancels.
    a, b = (
        (2 * n - own - ranks).astype(np.int32)
        for own, ranks in zip(unlike, (first, second), strict=True)
    )
    discordant = dominated_rows(first, b) + dominated_rows(a, second)
    return np.asarray(both_below + dominated_rows(a, b) - discordant)
