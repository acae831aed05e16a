"""Conditional ranks, and features of them that no function of the conditioning columns explains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.direct.basis import Basis
from polvine.direct.projection import Projection
from polvine.kernels.cosines import FEATURES, cosine_features
from polvine.kernels.ranks import max_ranks, mid_ranks_doubled
from polvine.ranked.scores import is_heavily_tied, mid_scores

# The spread need only be roughly right, so its regression is small. A share of the mean size is
# added before the log, or residuals near 0 would rule it.
_SPREAD_COLUMNS, _ROWS_A_SPREAD_COLUMN, _ADDED_SIZE = 6, 100, 0.2


class Residualised(NamedTuple):
    """One column, given the conditioning columns."""

    #: The ranks 1..n of F(x | z). A heavily tied column keeps its own highest ranks.
    ranks: Ranks
    #: The residuals of `ranks` / n, and those of their features, one feature a column.
    centred: Floats
    features: Floats
    #: The share of the scores' variance that the conditioning columns leave.
    share_left: float


def residualised(
    columns: Sequence[Ranks], basis: Basis, projection: Projection
) -> list[Residualised]:
    """`columns` are highest ranks. They share each pass over the basis."""
    n = projection.leverage.size
    free = np.maximum(1 - projection.leverage, 1e-6)
    ranks = list(columns)
    moving = [k for k, column in enumerate(columns) if not is_heavily_tied(column)]
    shares = np.ones(len(columns))
    if moving:
        scores = np.array([mid_scores(ranks[k]) for k in moving])
        residuals = projection.residuals(scores)
        shares[moving] = (residuals**2).sum(axis=1) / free.sum() / scores.var(axis=1)
        for k, score, residual in zip(moving, scores, residuals, strict=True):
            scaled = residual / np.sqrt(free)
            scaled /= _spread(scaled, score - residual, basis)
            # Rounding keeps rows that the fit cannot tell apart tied, whatever the last bit says.
            ranks[k] = max_ranks(scaled.round(7))[0]

    features = np.empty((len(ranks), 1 + FEATURES, n))
    for own, column in zip(features, ranks, strict=True):
        own[0], own[1:] = mid_ranks_doubled(column) / (2 * n), cosine_features(column).T
    left = projection.residuals(features.reshape(-1, n)).reshape(features.shape)
    for k in set(range(len(ranks))).difference(moving):
        shares[k] = (left[k, 0] ** 2).sum() / free.sum() / features[k, 0].var()
    return [
        Residualised(column, own[0], np.ascontiguousarray(own[1:].T), float(share))
        for column, own, share in zip(ranks, left, shares, strict=True)
    ]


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
