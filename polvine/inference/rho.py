"""Spearman's rho of an edge, and each row's influence on it.

This is section 4.1 of the paper (Hobæk Haff and Segers), whose equations the brackets number.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.intervals import error_components
from polvine.inference.kernels.residuals import residual_influence
from polvine.runtime.scratch import Scratch
from polvine.vine.pair import Pair, Residuals
from polvine.vine.rho_influence import rho_influence, untied_rhos


def rho_and_influence(pair: Pair, tie_share: float) -> tuple[float, Floats]:
    """rho, and each row's influence value. rho is NaN if a column is constant, or has no order.

    rho is the correlation of the two rank columns. Without ties, a row's influence is its term in
    the limit (23): 12 times the integral of its term in the expansion (16), here in closed form.
    The paper has neither ties nor direct conditioning. A row raises the rank of each row that is
    tied with it by `tie_share`.
    """
    if pair.residuals is not None:
        return _influence_on_residuals(pair, pair.residuals)
    if pair.first.mid_ranks is None and pair.second.mid_ranks is None:
        first, second = pair.first.ranks, pair.second.ranks
        steps_per_row = 1
    else:
        first, second = doubled_ranks(pair)
        steps_per_row = 2
    # The kernel leaves the influence values at the start of its scratch space.
    scratch = np.empty((2 * steps_per_row + 1) * pair.n + 2)
    rho, _ = rho_influence(first, second, steps_per_row, tie_share, scratch)
    return rho, scratch[: pair.n]


def doubled_ranks(pair: Pair) -> tuple[Ranks, Ranks]:
    """Twice each column's mid-ranks, or twice its ranks if it has none."""
    first, second = (
        2 * column.ranks if column.mid_ranks is None else column.mid_ranks
        for column in (pair.first, pair.second)
    )
    return first, second


def plugin_rho(pair: Pair, tie_share: float) -> tuple[float, float, float]:
    """rho, its plug-in standard error in the limit (23), and the degrees of freedom of that."""
    rho, influence = rho_and_influence(pair, tie_share)
    if math.isnan(rho):
        return math.nan, math.nan, math.nan
    parts = error_components(influence[None], pair)
    return rho, parts.standard_deviations[0], parts.degrees[0]


def plain_rhos(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
    """`plugin_rho` of many pairs of permutations: shape (edges, 3).

    `spans` has shape (edges, 3): where the two columns start in `ranks`, and their n.
    """
    largest_n = spans[:, 2].max()
    return untied_rhos(ranks, spans, freedom, scratch.words(2 * largest_n).view(np.float64))


def _influence_on_residuals(pair: Pair, residuals: Residuals) -> tuple[float, Floats]:
    """The correlation of what direct conditioning leaves of the ranks, and each row's influence."""
    if residuals.centred is None:
        return math.nan, np.zeros(pair.n)
    first, second = residuals.centred
    weights = np.ones(pair.n) if pair.weights is None else pair.weights
    return residual_influence(
        first, second, pair.first.ranks, pair.second.ranks, residuals.corrections, weights
    )
