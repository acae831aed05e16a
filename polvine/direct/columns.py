"""Takes out of an edge's two columns whatever the conditioning columns explain.

These are steps 3 to 5 of docs/conditioning.md: conditional ranks, the residuals of their features,
and what neighbours still share.

`sides.py` defines an edge's sides, and `neighbours.py` the controls.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.basis import Basis
from polvine.direct.fitting import Fit
from polvine.direct.neighbours import Neighbours
from polvine.direct.projection import Projection
from polvine.direct.sides import Side
from polvine.direct.weighting import (
    LEFT_BY_RANKING,
    free_at_mean_weight,
    residual_variances,
    restoring_factors,
)
from polvine.vine.ranks import max_ranks

#: Time and memory grow with the product of two categories' levels, so the smallest are pooled.
MOST_LEVELS = 100
# A level with fewer rows says next to nothing by itself, and is pooled with the others like it.
_FEWEST_IN_A_LEVEL = 3
# The spread need only be roughly right, so its regression reads few columns, with many rows each.
_SPREAD_COLUMNS = 6
_ROWS_PER_SPREAD_COLUMN = 100
# This share of the mean size is added before the log, or residuals near 0 would rule that fit.
_ADDED_SIZE = 0.2
# Among fewer rows, none are near each other.
_FEWEST_FOR_NEIGHBOURS = 100


class Residualised(NamedTuple):
    """One column, given the conditioning columns."""

    #: The ranks 1..n of F(x | z). A category or a heavily tied column keeps its highest ranks.
    ranks: Ranks
    #: The residuals of `ranks` / n, which a category lacks; and of the features, of shape (n,
    #: features).
    centred: Floats | None
    features: Floats
    #: The share of the column's variance that the conditioning columns leave.
    share_left: float


def levels_told_apart(ranks: Ranks) -> Ints:
    """The ranks of a category's levels that get a dummy each, the largest level first."""
    sizes = np.bincount(ranks)
    largest = np.argsort(-sizes, kind="stable")[:MOST_LEVELS]
    large_enough = np.count_nonzero(sizes[largest] >= _FEWEST_IN_A_LEVEL)
    return largest[: max(large_enough, 1)]


def residualised(
    sides: Sequence[Side], fit: Fit, free: Floats, uses_neighbours: bool
) -> tuple[list[Residualised], Floats]:
    """Take the conditioning columns out of both `sides`; also give each row's residual variance.

    `free` is 1 - leverage in their `fit`. The
    variances are `free`, as neighbours or weights have changed it.
    """
    projection, targets = fit.projection, fit.targets
    basis = projection.basis
    weights = projection.weights
    ranks, shares_left = _conditional_ranks(sides, targets, basis, projection, free)

    # Both sides' features go through the fit together, and so do the controls or the weights.
    series = [sides[0].features(ranks[0], sides[1]), sides[1].features(ranks[1], sides[0])]
    middle = len(series[0])
    end = middle + len(series[1])
    variances_before = [
        _of_the_column(side, features).var(axis=1).sum() + 1e-300
        for side, features in zip(sides, series, strict=True)
    ]
    neighbours = None
    if uses_neighbours and len(basis.scores) and free.size >= _FEWEST_FOR_NEIGHBOURS:
        neighbours = Neighbours(fit)
        series.append(neighbours.controls())
    elif weights is not None:
        series.append(weights[None])
    residuals = np.concatenate(series, out=np.empty((sum(map(len, series)), free.size)))
    del series  # At a million rows, each copy takes 100 MiB.
    projection.residualise(residuals)
    by_side = [residuals[:middle], residuals[middle:end]]
    for position, side in enumerate(sides):
        if position not in shares_left:
            squares = np.sum(_of_the_column(side, by_side[position]) ** 2)
            shares_left[position] = squares / free.sum() / variances_before[position]

    row_variances = free
    if neighbours is not None:
        of_first = np.arange(sides[0].target_count)
        of_second = middle + np.arange(sides[1].target_count)
        row_variances = neighbours.subtract(residuals, of_first, of_second, free)
    elif weights is not None:
        _multiply_by_root_weights(sides, by_side, free, weights)
        row_variances = residual_variances(free, weights, fitted_weights=weights - residuals[-1])

    results = [
        _packed(
            side, sides[1 - position], ranks[position], by_side[position], shares_left[position]
        )
        for position, side in enumerate(sides)
    ]
    return results, row_variances


def _conditional_ranks(
    sides: Sequence[Side], targets: Floats, basis: Basis, projection: Projection, free: Floats
) -> tuple[list[Ranks], dict[int, float]]:
    """Each side's ranks given the conditioning columns, and the shares of variance left.

    Only the sides that are ranked anew have a share, under their position. The others keep their
    ranks.
    """
    weights = projection.weights
    even_free = free if weights is None else free_at_mean_weight(free, weights)
    ranks = [side.ranks for side in sides]
    shares_left = {}
    for position, side in enumerate(sides):
        if not side.is_ranked_anew():
            continue
        # An ordered side has one target: the first of all, or the last.
        target = 0 if position == 0 else -1
        scores = targets[target]
        residuals = projection.residuals[target]
        shares_left[position] = np.sum(residuals**2) / free.sum() / scores.var()
        scaled = residuals / np.sqrt(even_free)
        scaled /= _spread(scaled, scores - residuals, basis)
        # Rounding keeps rows that the fit cannot tell apart tied, whatever the last bit says.
        ranks[position] = max_ranks(side.sign * scaled.round(7))[0]
    return ranks, shares_left


def _spread(residuals: Floats, fitted: Floats, basis: Basis) -> Floats:
    """Each row's typical size of residual, by a small regression of the logs.

    It is always positive, so ranks keep their order among rows that agree on the conditioning
    columns.
    """
    n = residuals.size
    scores = basis.scores[basis.ranking[: min(_SPREAD_COLUMNS, n // _ROWS_PER_SPREAD_COLUMN)]]
    if n < _ROWS_PER_SPREAD_COLUMN:
        fitted = np.zeros(n)
    terms = np.vstack([np.ones(n), fitted, fitted**2, scores, scores * scores])
    sizes = np.abs(residuals)
    logs = np.log(sizes + _ADDED_SIZE * sizes.mean() + 1e-12)
    slopes = np.linalg.solve(terms @ terms.T + 1e-6 * n * np.eye(len(terms)), terms @ logs)
    return np.asarray(np.exp(slopes @ terms - logs.mean()) * (sizes.mean() + 1e-6))


def _of_the_column(side: Side, features: Floats) -> Floats:
    """The features that stand for the column itself: all dummies, or the share of the rank."""
    return features if side.is_category else features[:1]


def _multiply_by_root_weights(
    sides: Sequence[Side], residuals_by_side: Sequence[Floats], free: Floats, weights: Floats
) -> None:
    """Scale the residuals in place, so that each product of two carries its row's whole weight."""
    factors = restoring_factors(free, weights)
    for side, residuals in zip(sides, residuals_by_side, strict=True):
        power = LEFT_BY_RANKING if side.is_ranked_anew() else 1
        residuals *= np.sqrt(weights * factors**power)


def _packed(
    side: Side, partner: Side, ranks: Ranks, residuals: Floats, share_left: float
) -> Residualised:
    """One side's result, from the `residuals` of its features, of shape (features, n).

    Against a category, the rank takes the place of the first cosine, in `residuals` too.
    """
    if side.is_category:
        return Residualised(ranks, None, residuals.T.copy(), share_left)
    of_rank, of_cosines = residuals[0], residuals[1:]
    if partner.is_category and not side.is_adaptive:
        # Against many levels the rank itself finds a shift better than its first cosine does.
        # The factor turns a rank's variance, 1 / 12, into that cosine's, 1 / pi^2.
        of_cosines[0] = of_rank * (math.sqrt(12) / math.pi)
    return Residualised(ranks, of_rank.copy(), of_cosines.T.copy(), share_left)
