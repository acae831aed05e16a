"""A rank test that an edge's copula does not change with the conditioning columns.

Under that hypothesis no feature of the two conditional ranks correlates with any function of the
conditioning columns. Each block below tests a few such correlations, and Šidák's inequality joins
the blocks. docs/method.md lists them. Sums over rows avoid BLAS, whose order of summation varies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, stdtr

from polvine.arrays import Floats, Ranks
from polvine.inference.covariance import components, unit_sums
from polvine.inference.null import SMALLEST_P
from polvine.inference.quadratic import law_of_units
from polvine.vine.pair import Pair, Units
from polvine.vine.ranks import mid_ranks_doubled

# The fastest cosine gets 8 bins a half-wave, and a bin has rows enough for a steady mean.
MOST_BINS, ROWS_A_BIN = 64, 15
# Slow changes are the usual ones, so they get blocks of their own, with few degrees of freedom.
SMOOTH_COSINES, ALL_COSINES = 2, 8
# The features and the cosines of each block.
_BLOCKS = [
    (slice(1), slice(SMOOTH_COSINES)),
    (slice(1), slice(SMOOTH_COSINES, None)),
    (slice(1, None), slice(SMOOTH_COSINES)),
]


class Direction(NamedTuple):
    """A conditioning column in bins, and functions of the bin that are orthonormal over rows."""

    bins: NDArray[np.uint8]
    cosines: Floats


def direction_of(ranks: Ranks) -> Direction:
    """Cosines over equal bins of the mid-ranks; tied rows share a bin."""
    n = ranks.size
    count = min(MOST_BINS, max(n // ROWS_A_BIN, 2))
    bins = (mid_ranks_doubled(ranks).astype(np.int64) - 1) * count // (2 * n)
    bins = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]
    root_share = np.sqrt(np.bincount(bins) / n)[:, None]
    angles = np.pi * (np.arange(root_share.size) + 0.5) / root_share.size
    cosines = np.cos(np.outer(angles, np.arange(min(ALL_COSINES + 1, angles.size))))
    cosines = np.linalg.qr(cosines * root_share)[0] / root_share
    return Direction(bins.astype(np.uint8), cosines[:, 1:])


def simplifying_statistic(pair: Pair, directions: Sequence[Direction]) -> tuple[float, float]:
    """-2 log of the smallest p-value among the blocks, and the p-value of that minimum."""
    features = _features(pair.first.ranks, pair.second.ranks) * math.sqrt(pair.freedom / pair.n)
    directions, p_values = [own for own in directions if own.cosines.size], []
    for bins, cosines in directions:
        scores = np.array([np.bincount(bins, feature) for feature in features]) @ cosines
        for own, among in _BLOCKS:
            if not (block := scores[own, among]).size:
                continue
            if pair.units is None:
                p_values.append(float(chdtrc(block.size, (block**2).sum())))
                continue
            products = (features[own, None] * cosines[bins, among].T).reshape(-1, pair.n)
            law = law_of_units(
                unit_sums(products, pair.units) / math.sqrt(pair.freedom), pair.units
            )
            p_values.append(law.p(float((block**2).sum())))
    if len(directions) > 1:
        p_values.append(_interaction_p(features[0], directions, pair.units))
    if not p_values or math.isnan(sum(p_values)):
        return math.nan, math.nan
    smallest = max(min(p_values), SMALLEST_P)
    return abs(2 * math.log(smallest)), _sidak(smallest, len(p_values))


def _features(first: Ranks, second: Ranks) -> Floats:
    """Orthonormal influence values of E[f(U) g(V)], for the first two Legendre polynomials.

    Influence values, unlike the plain products, allow for the ranks having been estimated.
    """
    n = first.size

    def polynomials(ranks: Ranks) -> list[tuple[Floats, Floats]]:
        centred = ranks / (n + 1) - 0.5
        return [(centred, np.ones(n)), (centred**2 - 1 / 12, 2 * centred)]

    def from_rank_up(ranks: Ranks, values: Floats) -> Floats:
        return np.asarray(np.cumsum(np.bincount(ranks, values)[::-1])[::-1][ranks] / n)

    features: list[Floats] = []
    for f, f_slope in polynomials(first):
        for g, g_slope in polynomials(second):
            feature = f * g + from_rank_up(first, f_slope * g) + from_rank_up(second, f * g_slope)
            feature -= feature.mean()
            for earlier in features:
                feature -= earlier * np.mean(earlier * feature)
            size = math.sqrt(np.mean(feature**2))
            features.append(feature / size if size > 1e-9 else np.zeros(n))
    return np.array(features)


def _interaction_p(feature: Floats, directions: Sequence[Direction], units: Units | None) -> float:
    """The most telling product of two columns' first cosines."""
    trends = np.array([cosines[bins, 0] for bins, cosines in directions])
    n, above = feature.size, np.triu_indices(len(directions), 1)
    sums = np.einsum("it,jt->ij", trends * feature, trends)[above]
    if units is not None:
        by_unit = [
            unit_sums(trends[k + 1 :] * (own * feature), units) for k, own in enumerate(trends[:-1])
        ]
        parts = components(np.hstack(by_unit), units)
        sizes = np.abs(sums) / np.maximum(parts.standard_deviations, 1e-9)
        return _sidak(float(2 * stdtr(parts.degrees, -sizes).min()), sums.size)
    means = np.einsum("it,jt->ij", trends, trends)[above] / n
    variances = np.einsum("it,jt->ij", trends**2, trends**2)[above] / n - means**2
    largest = np.max(sums**2 / np.maximum(variances, 1e-9))
    return _sidak(float(chdtrc(1, largest)), sums.size)


def _sidak(p: float, tests: int) -> float:
    return 1.0 if p >= 1.0 else -math.expm1(tests * math.log1p(-p))
