"""Pairs of ordered columns that have weights and nothing given, so that their fit is a mean."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.sides import ordered_features
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair, RankColumn, Residuals
from polvine.vine.structure.edges import Edge
from polvine.vine.weighted_ranks import effective_rows

#: Above so many values in a group, nothing of a column is kept for other edges, to spare memory.
MOST_SHARED = 2**22


class _Weighting(NamedTuple):
    """The weights of some rows, with a mean of 1."""

    weights: Floats
    #: 1 over the standard deviation that subtracting the weighted mean leaves of each row's error.
    corrections: Floats


class _Centred(NamedTuple):
    """One column less its weighted mean, times the roots of the weights."""

    share: Floats
    #: Shape (n, features).
    features: Floats


class WeightedPairs:
    """Makes such pairs for one group. Those that have all its rows share their work.

    `values` is the number of the group's rows times its columns.
    """

    def __init__(self, batch: Batch, group: int, values: int, is_adaptive: bool) -> None:
        self._batch = batch
        self._group = group
        self._is_adaptive = is_adaptive
        self._keeps_columns = values <= MOST_SHARED
        self._kept: dict[str, _Centred] = {}

    def pair(self, edge: Edge, rows: Ints | None, first: Ranks, second: Ranks) -> Pair | None:
        """The edge's `Pair`, from its columns' ranks on the `rows`; None if weights are equal."""
        weighting = self._weighting_of_all_rows if rows is None else self._weighting(rows)
        if weighting is None:
            return None
        x = self._centred(edge.var1, first, rows, weighting.weights)
        y = self._centred(edge.var2, second, rows, weighting.weights)
        return Pair(
            edge,
            RankColumn(edge.var1, first, is_untied=False),
            RankColumn(edge.var2, second, is_untied=False),
            group=self._group,
            rows=rows,
            residuals=Residuals(
                (x.share, y.share), (x.features, y.features), weighting.corrections
            ),
            weights=weighting.weights,
        )

    @cached_property
    def _weighting_of_all_rows(self) -> _Weighting | None:
        return self._weighting(None)

    def _weighting(self, rows: Ints | None) -> _Weighting | None:
        weights = self._batch.weights_of(self._group, rows)
        if weights is None:
            return None
        # var(e - mean) = 1 - 2 cov(e, mean) + var(mean), for errors e of variance 1.
        variances = 1 - 2 * weights / weights.size + 1 / effective_rows(weights)
        return _Weighting(weights, 1 / np.sqrt(variances + 1e-12))

    def _centred(self, name: str, ranks: Ranks, rows: Ints | None, weights: Floats) -> _Centred:
        if rows is not None or not self._keeps_columns:
            return _centred_features(ranks, weights, self._is_adaptive)
        if name not in self._kept:
            self._kept[name] = _centred_features(ranks, weights, self._is_adaptive)
        return self._kept[name]


def _centred_features(ranks: Ranks, weights: Floats, is_adaptive: bool) -> _Centred:
    series = ordered_features(ranks, weights, is_adaptive)
    series -= np.einsum("fr,r->f", series, weights)[:, None] / weights.size
    series *= np.sqrt(weights)
    return _Centred(share=series[0].copy(), features=series[1:].T.copy())
