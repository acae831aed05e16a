"""Takes out of an edge's two columns whatever the conditioning columns explain.

An ordered column becomes conditional ranks, and features of those. A category's features are the
dummies of its levels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.basis import Basis
from polvine.direct.neighbours import Neighbours
from polvine.direct.projection import Projection
from polvine.direct.weighting import (
    LEFT_BY_RANKING,
    free_at_mean_weight,
    residual_variances,
    restoring_factors,
)
from polvine.runtime.kernels.cosines import cosine_features
from polvine.vine.ranks import max_ranks, mid_ranks_doubled
from polvine.vine.scores import is_heavily_tied, mid_scores
from polvine.vine.weighted_ranks import weighted_features, weighted_scores

# The spread need only be roughly right, so its regression is small. A share of the mean size is
# added before the log, or residuals near 0 would rule it.
_SPREAD_COLUMNS, _ROWS_A_SPREAD_COLUMN, _ADDED_SIZE = 6, 100, 0.2
#: Time and memory grow with the product of two categories' levels, so the smallest are pooled.
MOST_LEVELS = 100
# A level with fewer rows says next to nothing by itself, and is pooled with the others like it.
_FEWEST_IN_A_LEVEL = 3
# Cochran's rule: the chi-square law needs about so many expected rows in a cell.
_EXPECTED = 5
# So many of a category's largest levels decide which terms the fit gets.
_STEERING_LEVELS = 3
# Among fewer rows, none are near each other.
_FEWEST_FOR_NEIGHBOURS = 100


class Side(NamedTuple):
    """One column of an edge, as highest ranks. Those of a category sort its levels by size."""

    ranks: Ranks
    is_category: bool
    #: -1 if the fit sees the column reversed.
    sign: int = 1
    #: The rows' sampling weights, with a mean of 1.
    weights: Floats | None = None

    def oriented(self, codes: Ranks) -> "Side":
        """Rising with some `codes`, so that the fit is the same if the column is negated."""
        centred = mid_ranks_doubled(self.ranks) - (self.ranks.size + 1.0)
        return self._replace(sign=-1 if centred @ codes < 0 else 1)

    def targets(self) -> Floats:
        """What the fit is adapted to, one series a row."""
        if not self.is_category and self.weights is not None:
            return self.sign * weighted_scores(self.ranks, self.weights)[None]
        if not self.is_category:
            return self.sign * mid_scores(self.ranks)[None]
        largest = self.levels()[:_STEERING_LEVELS, None]
        dummies = (self.ranks == largest).astype(float)
        return np.asarray(dummies / np.maximum(dummies.std(axis=1, keepdims=True), 1e-9))

    def is_ranked_anew(self) -> bool:
        """Whether its residuals are ranked, which gives F(x | z). That needs few ties."""
        return not (self.is_category or is_heavily_tied(self.ranks))

    def features(self, ranks: Ranks, partner: "Side") -> Floats:
        """One a row: a category's dummies, or else the share of `ranks` and its cosines."""
        if self.is_category:
            return self.dummies(partner)
        if self.weights is not None:
            return weighted_features(ranks, self.weights)
        return np.vstack([mid_ranks_doubled(ranks) / (2 * ranks.size), cosine_features(ranks).T])

    def levels(self) -> Ints:
        """A category's levels that get a dummy each, the largest first."""
        sizes = np.bincount(self.ranks)
        order = np.argsort(-sizes, kind="stable")[:MOST_LEVELS]
        return order[: max(np.count_nonzero(sizes[order] >= _FEWEST_IN_A_LEVEL), 1)]

    def dummies(self, partner: "Side") -> Floats:
        """One a row, scaled as in Pearson's chi-square. The last one pools the other levels.

        A level too small for its cells to expect 5 rows is scaled as if it were large enough. So
        one chance meeting of two rare levels cannot outweigh the rest of the table.
        """
        own, n = self.ranks == self.levels()[:, None], self.ranks.size
        own = np.vstack([own, ~own.any(axis=0)])
        rarest = (
            np.count_nonzero(partner.ranks == partner.levels()[-1]) if partner.is_category else n
        )
        least = min(_EXPECTED * n / rarest, math.sqrt(_EXPECTED * n))
        sizes = own.sum(axis=1) if self.weights is None else own @ self.weights
        return np.asarray(own[sizes > 0] * np.sqrt(n / np.maximum(sizes[sizes > 0, None], least)))


class Residualised(NamedTuple):
    """One column, given the conditioning columns."""

    #: The ranks 1..n of F(x | z). A category or a heavily tied column keeps its own highest ranks.
    ranks: Ranks
    #: The residuals of `ranks` / n, which a category lacks; and of the features, one a column.
    centred: Floats | None
    features: Floats
    #: The share of the column's variance that the conditioning columns leave.
    share_left: float


def residualised(
    sides: Sequence[Side],
    targets: Floats,
    basis: Basis,
    projection: Projection,
    free: Floats,
    uses_neighbours: bool,
) -> tuple[list[Residualised], Floats]:
    """The `projection` has been fitted to the sides' `targets`, and `free` is 1 - leverage.

    Also returns what each row then counts for: `free`, as neighbours or weights have changed it.
    """
    weights, neighbours = projection.weights, None
    even_free = free if weights is None else free_at_mean_weight(free, weights)
    # An ordered side has one target: the first of all, or the last.
    ranks, shares = [side.ranks for side in sides], dict[int, float]()
    for k, (side, row) in enumerate(zip(sides, (0, -1), strict=True)):
        if side.is_ranked_anew():
            score, residual = targets[row], projection.left[row]
            shares[k] = np.sum(residual**2) / free.sum() / score.var()
            scaled = residual / np.sqrt(even_free)
            scaled /= _spread(scaled, score - residual, basis)
            # Rounding keeps rows that the fit cannot tell apart tied, whatever the last bit says.
            ranks[k] = max_ranks(side.sign * scaled.round(7))[0]

    series = [sides[k].features(ranks[k], sides[1 - k]) for k in (0, 1)]
    spans = slice(len(series[0])), slice(len(series[0]), len(series[0]) + len(series[1]))
    leading = [slice(None if side.is_category else 1) for side in sides]
    variances = [series[k][leading[k]].var(axis=1).sum() + 1e-300 for k in (0, 1)]
    if uses_neighbours and len(basis.scores) and free.size >= _FEWEST_FOR_NEIGHBOURS:
        neighbours = Neighbours(basis, projection, targets)
        series.append(neighbours.controls())
    elif weights is not None:
        series.append(weights[None])
    residuals = np.concatenate(series, out=np.empty((sum(map(len, series)), free.size)))
    del series  # At a million rows, each copy takes 100 MiB.
    projection.take_off(residuals)
    parts = [residuals[span] for span in spans]
    for k, left in enumerate(parts):
        shares.setdefault(k, np.sum(left[leading[k]] ** 2) / free.sum() / variances[k])

    if neighbours is not None:
        first, second = (np.arange(side.levels().size if side.is_category else 1) for side in sides)
        judged = first[:_STEERING_LEVELS], spans[1].start + second[:_STEERING_LEVELS]
        free = neighbours.subtract(residuals, *judged, free)
    elif weights is not None:
        factors = restoring_factors(free, weights)
        for side, left in zip(sides, parts, strict=True):
            left *= np.sqrt(weights * factors ** (LEFT_BY_RANKING if side.is_ranked_anew() else 1))
        free = residual_variances(free, weights, weights - residuals[-1])

    results, has_category = [], any(side.is_category for side in sides)
    for k, (side, left) in enumerate(zip(sides, parts, strict=True)):
        if has_category and not side.is_category:
            # Against many levels the rank itself finds a shift better than its first cosine does.
            left[1] = left[0] * (math.sqrt(12) / math.pi)
        centred, features = (None, left) if side.is_category else (left[0].copy(), left[1:])
        results.append(Residualised(ranks[k], centred, features.T.copy(), shares[k]))
    return results, free


def _spread(residuals: Floats, fitted: Floats, basis: Basis) -> Floats:
    """A small regression of the residuals' size. It is always positive, so ranks keep their order
    among rows that agree on the conditioning columns."""
    n = residuals.size
    t = basis.scores[basis.ranking[: min(_SPREAD_COLUMNS, n // _ROWS_A_SPREAD_COLUMN)]]
    fitted = fitted if n >= _ROWS_A_SPREAD_COLUMN else fitted * 0
    terms = np.vstack([np.ones(n), fitted, fitted**2, t, t * t])
    sizes = np.abs(residuals)
    logs = np.log(sizes + _ADDED_SIZE * sizes.mean() + 1e-12)
    slopes = np.linalg.solve(terms @ terms.T + 1e-6 * n * np.eye(len(terms)), terms @ logs)
    return np.asarray(np.exp(slopes @ terms - logs.mean()) * (sizes.mean() + 1e-6))
