"""A rank test that an edge's copula does not change with the conditioning columns.

Under that hypothesis no *feature* of the two conditional ranks correlates with any *wave*, or
function of a conditioning column. Each block below tests a few such correlations, and Šidák's
inequality joins the blocks. Sums over rows avoid BLAS, whose order of summation varies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, stdtr

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.covariance import components, unit_sums
from polvine.inference.null import SMALLEST_P
from polvine.inference.quadratic import law_of_units
from polvine.vine.pair import Pair, Units
from polvine.vine.ranks import mid_ranks_doubled

_WAVES = 8
# Slow changes are the usual ones, so they get separate blocks, with few degrees of freedom.
_SLOW_WAVES = 2
# The fastest wave gets 8 bins for each half of a cycle.
_MOST_BINS = 64
# A bin has rows enough for a steady mean.
_ROWS_PER_BIN = 15


class _Block(NamedTuple):
    """Which features are tested against which waves. The first feature is that of rho."""

    features: slice
    waves: slice


_BLOCKS = (
    _Block(features=slice(0, 1), waves=slice(0, _SLOW_WAVES)),
    _Block(features=slice(0, 1), waves=slice(_SLOW_WAVES, None)),
    _Block(features=slice(1, None), waves=slice(0, _SLOW_WAVES)),
)
# A category's levels have no order, so none of their contrasts is slower than another.
_LEVEL_BLOCKS = (
    _Block(features=slice(0, 1), waves=slice(None)),
    _Block(features=slice(1, None), waves=slice(None)),
)


class Waves(NamedTuple):
    """Functions of one conditioning column, which are centred and orthonormal over the rows."""

    #: Each row's bin.
    bins: NDArray[np.uint8]
    #: Shape (bins, waves), with the slowest wave first. A constant column has no waves.
    heights: Floats
    has_order: bool = True


def waves_of(ranks: Ranks) -> Waves:
    """A conditioning column's waves: cosines over equal bins of its mid-ranks. Ties share a bin."""
    n = ranks.size
    wanted_bins = min(_MOST_BINS, max(n // _ROWS_PER_BIN, 2))
    bins = (mid_ranks_doubled(ranks).astype(np.int64) - 1) * wanted_bins // (2 * n)
    # Ties can leave bins empty. The others are numbered anew.
    bins = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]

    root_shares = np.sqrt(np.bincount(bins) / n)[:, None]
    count = root_shares.size
    angles = np.pi * (np.arange(count) + 0.5) / count
    cosines = np.cos(np.outer(angles, np.arange(min(_WAVES + 1, count))))
    orthonormal = np.linalg.qr(cosines * root_shares).Q / root_shares
    # The first cosine is the constant, which has only served to centre the others.
    return Waves(bins.astype(np.uint8), heights=orthonormal[:, 1:])


def waves_of_levels(levels: Ints) -> Waves:
    """The contrasts between a category's `levels`, which are numbered from 0."""
    root_shares = np.sqrt(np.bincount(levels) / levels.size)[:, None]
    orthonormal = np.linalg.qr(root_shares, mode="complete").Q / root_shares
    # The first is the constant.
    return Waves(levels.astype(np.uint8), heights=orthonormal[:, 1:], has_order=False)


def simplifying_statistic(pair: Pair, given: Sequence[Waves]) -> tuple[float, float]:
    """-2 log of the smallest p-value among the blocks, and the p-value of that minimum.

    `given` has the waves of each conditioning column.
    """
    # On this scale, a feature's products with a wave add up to a standard normal score.
    features = _features(pair.first.ranks, pair.second.ranks) * math.sqrt(pair.freedom / pair.n)
    varying = [waves for waves in given if waves.heights.size]
    p_values = []
    for waves in varying:
        p_values += _block_p_values(features, waves, pair)
    ordered = [waves for waves in varying if waves.has_order]
    if len(ordered) > 1:
        p_values.append(_interaction_p(features[0], ordered, pair.units))
    if not p_values or math.isnan(sum(p_values)):
        return math.nan, math.nan
    smallest = max(min(p_values), SMALLEST_P)
    return abs(2 * math.log(smallest)), _sidak(smallest, tests=len(p_values))


def _block_p_values(features: Floats, waves: Waves, pair: Pair) -> list[float]:
    """The p-value of each block that one conditioning column has waves for."""
    sums_by_bin = np.array([np.bincount(waves.bins, feature) for feature in features])
    all_scores = sums_by_bin @ waves.heights
    p_values = []
    for block in _BLOCKS if waves.has_order else _LEVEL_BLOCKS:
        scores = all_scores[block.features, block.waves]
        if not scores.size:
            continue
        statistic = float((scores**2).sum())
        if pair.units is None:
            p_values.append(float(chdtrc(scores.size, statistic)))
        else:
            products = features[block.features, None] * waves.heights[waves.bins, block.waves].T
            sums = unit_sums(products.reshape(-1, pair.n), pair.units) / math.sqrt(pair.freedom)
            p_values.append(law_of_units(sums, pair.units).p(statistic))
    return p_values


def _features(first: Ranks, second: Ranks) -> Floats:
    """Orthonormal influence values of E[f(U) g(V)], for the first two Legendre polynomials.

    Influence values, unlike the plain products, allow for the ranks having been estimated. The
    result has shape (4, n).
    """
    n = first.size

    def polynomials_and_slopes(ranks: Ranks) -> list[tuple[Floats, Floats]]:
        centred = ranks / (n + 1) - 0.5
        return [(centred, np.ones(n)), (centred**2 - 1 / 12, 2 * centred)]

    def through_ranks(ranks: Ranks, slopes: Floats) -> Floats:
        # A row raises the rank of every row at or above it.
        from_rank_up = np.cumsum(np.bincount(ranks, slopes)[::-1])[::-1]
        return np.asarray(from_rank_up[ranks] / n)

    features: list[Floats] = []
    for f, f_slope in polynomials_and_slopes(first):
        for g, g_slope in polynomials_and_slopes(second):
            feature = f * g + through_ranks(first, f_slope * g) + through_ranks(second, f * g_slope)
            # Gram and Schmidt's process.
            feature -= feature.mean()
            for earlier in features:
                feature -= earlier * np.mean(earlier * feature)
            spread = math.sqrt(np.mean(feature**2))
            features.append(feature / spread if spread > 1e-9 else np.zeros(n))
    return np.array(features)


def _interaction_p(feature: Floats, given: Sequence[Waves], units: Units | None) -> float:
    """The p-value of the product of two columns' slowest waves that `feature` follows most."""
    slowest = np.array([waves.heights[waves.bins, 0] for waves in given])
    pairs = np.triu_indices(len(given), 1)
    scores = np.einsum("it,jt->ij", slowest * feature, slowest)[pairs]
    if units is None:
        n = feature.size
        means = np.einsum("it,jt->ij", slowest, slowest)[pairs] / n
        variances = np.einsum("it,jt->ij", slowest**2, slowest**2)[pairs] / n - means**2
        largest = np.max(scores**2 / np.maximum(variances, 1e-9))
        smallest_p = float(chdtrc(1, largest))
    else:
        # Each column with all the later ones, which is the order of `pairs`.
        by_unit = [
            unit_sums(slowest[column + 1 :] * (slowest[column] * feature), units)
            for column in range(len(given) - 1)
        ]
        parts = components(np.hstack(by_unit), units)
        t_values = np.abs(scores) / np.maximum(parts.standard_deviations, 1e-9)
        smallest_p = float(2 * stdtr(parts.degrees, -t_values).min())
    return _sidak(smallest_p, tests=scores.size)


def _sidak(smallest_p: float, tests: int) -> float:
    """Šidák's bound for the smallest p-value of so many tests: 1 - (1 - p)^tests."""
    if smallest_p >= 1.0:
        return 1.0
    return -math.expm1(tests * math.log1p(-smallest_p))
