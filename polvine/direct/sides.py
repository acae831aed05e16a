"""The two columns of an edge, and the series that stand for them in a fit.

An ordered column has normal scores, and features of its ranks. A category has the dummies of its
levels.
"""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.runtime.kernels.cosines import cosine_features
from polvine.runtime.kernels.shapes import BROAD
from polvine.vine.ranks import mid_ranks_doubled
from polvine.vine.scores import is_heavily_tied, mid_scores
from polvine.vine.shapes import shapes_of
from polvine.vine.weighted_ranks import weighted_features, weighted_scores, weighted_shares

# Cochran's rule: the chi-square law needs about so many expected rows in a cell.
_EXPECTED = 5
# So many of a category's largest levels decide which terms the fit gets.
_STEERING_LEVELS = 3


def ordered_features(ranks: Ranks, weights: Floats | None, is_adaptive: bool) -> Floats:
    """Each row's share, then the four features of its rank that a test reads: shape (5, n)."""
    if weights is None:
        shares = mid_ranks_doubled(ranks) / (2 * ranks.size)
    elif is_adaptive:
        shares = weighted_shares(ranks, weights)
    else:
        return weighted_features(ranks, weights)
    if is_adaptive:
        return np.vstack([shares, shapes_of(ranks, weights, BROAD).by_row()])
    return np.vstack([shares, cosine_features(ranks).T])


class Side(NamedTuple):
    """One column of an edge, as highest ranks. Those of a category sort its levels by size."""

    ranks: Ranks
    #: The ranks of a category's levels that get a dummy each, the largest first. Else None.
    levels: Ints | None
    #: The rows' sampling weights, with a mean of 1.
    weights: Floats | None
    #: Its own values, standardised; None for a category.
    amounts: Floats | None = None
    #: Whether its features are the adaptive test's broad shapes, and not cosines.
    is_adaptive: bool = False
    #: -1 if the fit sees the column reversed.
    sign: int = 1

    @property
    def is_category(self) -> bool:
        return self.levels is not None

    @property
    def target_count(self) -> int:
        """How many series `targets` gives. As many of the first `features` stand for the same."""
        return 1 if self.levels is None else min(self.levels.size, _STEERING_LEVELS)

    def is_ranked_anew(self) -> bool:
        """Whether its residuals are ranked, which gives F(x | z). That needs few ties."""
        return not (self.is_category or is_heavily_tied(self.ranks))

    def oriented(self, codes: Ranks) -> "Side":
        """This side, signed to rise with `codes`, so that negating it leaves the fit the same."""
        centred = mid_ranks_doubled(self.ranks) - (self.ranks.size + 1.0)
        return self._replace(sign=-1 if centred @ codes < 0 else 1)

    def targets(self) -> Floats:
        """The series that the fit is adapted to: shape (target_count, n).

        They are the normal scores, or the dummies of a category's largest levels.
        """
        if self.levels is not None:
            dummies = (self.ranks == self.levels[:_STEERING_LEVELS, None]).astype(float)
            return np.asarray(dummies / np.maximum(dummies.std(axis=1, keepdims=True), 1e-9))
        if self.weights is not None:
            return self.sign * weighted_scores(self.ranks, self.weights)[None]
        return self.sign * mid_scores(self.ranks)[None]

    def features(self, ranks: Ranks, partner: "Side") -> Floats:
        """The series whose residuals are tested: shape (features, n).

        They are a category's dummies, or else the share of `ranks` and its cosines or shapes.
        """
        if self.levels is not None:
            return self._dummies(self.levels, partner)
        return ordered_features(ranks, self.weights, self.is_adaptive)

    def _dummies(self, levels: Ints, partner: "Side") -> Floats:
        """An indicator of each of the `levels`, and a last one of all others: shape (dummies, n).

        Each is scaled by sqrt(n / its size), as in Pearson's chi-square.
        A level too small for its cells to expect 5 rows is scaled as if it were large enough. So
        one chance meeting of two rare levels cannot outweigh the rest of the table.
        """
        n = self.ranks.size
        is_in_level = self.ranks == levels[:, None]
        is_in_level = np.vstack([is_in_level, ~is_in_level.any(axis=0)])
        sizes = is_in_level.sum(axis=1) if self.weights is None else is_in_level @ self.weights
        has_rows = sizes > 0
        # A cell of the two columns' table expects size * the partner's size / n rows. If the
        # partner's level is rare too, both are raised, and sqrt(5 n) each is enough.
        beside_rarest = _EXPECTED * n / partner._rows_of_rarest()
        large_enough = min(beside_rarest, math.sqrt(_EXPECTED * n))
        scales = np.sqrt(n / np.maximum(sizes[has_rows, None], large_enough))
        return np.asarray(is_in_level[has_rows] * scales)

    def _rows_of_rarest(self) -> int:
        """The rows of the rarest level that has a dummy; all rows, for an ordered column."""
        if self.levels is None:
            return self.ranks.size
        return int(np.count_nonzero(self.ranks == self.levels[-1]))
