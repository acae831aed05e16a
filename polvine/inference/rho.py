"""Spearman's rho of an edge, and each row's influence on it."""

import math

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.intervals import error_components
from polvine.inference.kernels.residuals import residual_influence
from polvine.runtime.scratch import Scratch
from polvine.vine.pair import Pair, Residuals
from polvine.vine.rho_influence import rho_influence, untied_rhos


def influence_of(pair: Pair, tie_share: float) -> tuple[float, Floats]:
    """rho, and each row's influence value. rho is NaN if a column is constant, or has no order."""
    if pair.residuals is not None:
        return _of_residuals(pair, pair.residuals)
    n, unit = pair.n, 1
    first, second = pair.first.ranks, pair.second.ranks
    if pair.first.mid_ranks is not None or pair.second.mid_ranks is not None:
        unit = 2
        first = 2 * first if pair.first.mid_ranks is None else pair.first.mid_ranks
        second = 2 * second if pair.second.mid_ranks is None else pair.second.mid_ranks
    scratch = np.empty((2 * unit + 1) * n + 2)
    rho, _ = rho_influence(first, second, unit, tie_share, scratch)
    return rho, scratch[:n]


def plugin_rho(pair: Pair, tie_share: float) -> tuple[float, float, float]:
    """rho, its plug-in standard error, and the degrees of freedom of that."""
    rho, influence = influence_of(pair, tie_share)
    if math.isnan(rho):
        return rho, rho, rho
    parts = error_components(influence[None], pair)
    return rho, parts.standard_deviations[0], parts.degrees[0]


def plain_rhos(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
    """`plugin_rho` of pairs of permutations, one a row. `spans` has their two starts, and n."""
    return untied_rhos(ranks, spans, freedom, scratch.words(2 * spans[:, 2].max()).view(np.float64))


def _of_residuals(pair: Pair, residuals: Residuals) -> tuple[float, Floats]:
    """The correlation of what direct conditioning leaves of the two ranks."""
    if residuals.centred is None:
        return math.nan, np.zeros(pair.n)
    weights = np.ones(pair.n) if pair.weights is None else pair.weights
    ranks = pair.first.ranks, pair.second.ranks
    return residual_influence(*residuals.centred, *ranks, residuals.corrections, weights)
