"""Warns of gaps that follow another column, so that an edge's complete rows are no fair sample.

A column's gaps are correlated with the *features* of each other column: its rank and its distance
from the middle, or a category's dummies. The column that they follow most is a *cause*. It is taken
out, and the search goes on, so that a column which merely resembles a cause is not blamed.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Flags, Floats, Ints
from polvine.checks.notes import Check, Note
from polvine.errors import GapsWarning
from polvine.vine.pair import Units
from polvine.vine.structure.edges import Edge

GAPS_FOLLOW = Check("gaps follow", GapsWarning)

#: At most this share of the calls whose gaps fall completely at random are meant to get a warning.
FALSE_ALARMS = 0.005
# Gaps that correlate less with a column move no rho by much, however sure the relation is.
_PLAIN_CORRELATION = 0.1
# A category has a dummy for each of so many of its largest levels.
_MOST_DUMMIES = 12
# So many cosines of a rank follow a column's effect closely enough to take it out.
_COSINES = 6
# One cause that an edge is not conditioned on is enough for a warning, so a few will do.
_MOST_CAUSES = 3


class Column(NamedTuple):
    """One analysed column, on the rows that are searched."""

    #: Mid-ranks within the strata, as shares of 1; or a category's levels, from 0. NaN is a gap.
    values: Floats
    is_category: bool

    @property
    def is_gap(self) -> Flags:
        return np.asarray(np.isnan(self.values))


class GapSearch:
    """Looks for the causes of gaps, within `strata` of rows and beyond the `given` columns.

    `ways` has the times and the clusters, each by itself. `level` is the chance of a false alarm.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        given: Collection[str],
        strata: Ints,
        ways: Sequence[Units],
        level: float,
    ) -> None:
        self._columns = columns
        self._strata = strata
        self._ways = ways
        by_column = {
            name: self._centred(_features(column), column.is_gap)
            for name, column in columns.items()
            if name not in given
        }
        self._owners = np.array([name for name, features in by_column.items() for _ in features])
        features = np.vstack(list(by_column.values()))
        self._lengths = np.linalg.norm(features, axis=1) + 1e-9
        self._given = self._basis(given)
        self._features = _without(features, self._given)
        self.gappy = [name for name, column in columns.items() if column.is_gap.any()]
        tests = max(len(self.gappy) * len(features), 1)
        self._critical = -ndtri(level / tests / 2)

    def causes(self, name: str) -> list[str]:
        """The columns that the gaps of one column plainly follow, the strongest first."""
        is_gap = self._columns[name].is_gap
        gaps = self._centred(is_gap[None].astype(float), np.zeros_like(is_gap))[0]
        least_scores = _PLAIN_CORRELATION * np.linalg.norm(gaps) * self._lengths
        gaps, features = _without(gaps, self._given), self._features
        causes: list[str] = []
        while len(causes) < _MOST_CAUSES:
            scores = np.abs(features @ gaps)
            is_open = (scores > least_scores) & ~np.isin(self._owners, [name, *causes])
            strongest_first = np.argsort(-scores / self._lengths, kind="stable")
            for feature in strongest_first[is_open[strongest_first]]:
                if scores[feature] > self._critical * self._spread(gaps, features[feature]):
                    causes.append(str(self._owners[feature]))
                    break
            else:
                break
            basis = self._basis(causes)
            gaps, features = _without(gaps, basis), _without(features, basis)
        return causes

    def _spread(self, gaps: Floats, feature: Floats) -> float:
        """A cautious standard deviation of the sum of products, were the two unrelated."""
        over_units = sum(
            _variance_of_products(_by_unit(gaps, way), _by_unit(feature, way))
            if way.is_serial
            else _variance_over_clusters(gaps, feature, way)
            for way in self._ways
        )
        return float(np.sqrt(max(_variance_of_products(gaps, feature), over_units)))

    def _centred(self, series: Floats, is_gap: Flags) -> Floats:
        """Each series less its mean in each stratum, and 0 in the gaps."""
        counts = np.maximum(np.bincount(self._strata, ~is_gap), 1)
        centred = np.where(is_gap, 0.0, series)
        for values in centred:
            values -= (np.bincount(self._strata, values) / counts)[self._strata]
        centred[:, is_gap] = 0.0
        return centred

    def _basis(self, names: Collection[str]) -> Floats:
        """Orthonormal series that span the additive effects of some columns."""
        curves = [np.zeros((0, self._strata.size))]
        for name in sorted(names):
            column = self._columns[name]
            curves.append(self._centred(_curves(column), column.is_gap))
        _, sizes, directions = np.linalg.svd(np.vstack(curves), full_matrices=False)
        return np.asarray(directions[sizes > 1e-6])


def _features(column: Column) -> Floats:
    if not column.is_category:
        return np.array([column.values, np.abs(column.values - 0.5)])
    sizes = np.bincount(column.values[~column.is_gap].astype(np.int64), minlength=1)
    # Levels of one size are all in or all out, since their labels must not matter.
    too_small = np.sort(sizes)[-_MOST_DUMMIES - 1] if sizes.size > _MOST_DUMMIES else 0
    return np.asarray(column.values == np.flatnonzero(sizes > too_small)[:, None], float)


def _curves(column: Column) -> Floats:
    """The features, and for an ordered column some cosines of its rank."""
    if column.is_category:
        return _features(column)
    cosines = np.cos(np.pi * np.outer(np.arange(1, _COSINES + 1), column.values))
    return np.vstack([_features(column), cosines])


def _without(series: Floats, basis: Floats) -> Floats:
    return np.asarray(series - (series @ basis.T) @ basis) if len(basis) else series


def _by_unit(series: Floats, way: Units) -> Floats:
    """The sums over clusters; for times, their cosine transform, which is nearly uncorrelated."""
    from scipy.fft import dct

    sums = np.bincount(way.codes, series)
    return np.asarray(dct(sums, norm="ortho") if way.is_serial else sums)


def _variance_of_products(first: Floats, second: Floats) -> float:
    """The larger of what the products show, and of what they would have in a random order.

    The first is too small if a rare value has met no gap, and the second if it has met a few.
    """
    shuffled = (first @ first) * (second @ second) / first.size
    return max(float(np.sum((first * second) ** 2)), float(shuffled))


def _variance_over_clusters(gaps: Floats, feature: Floats, clusters: Units) -> float:
    """Likewise for the products' sums over clusters."""
    products = _by_unit(gaps * feature, clusters)
    # A product of two sums counts each row's own product once for every row of its cluster.
    root_sizes = np.sqrt(clusters.sizes)
    levels = _by_unit(gaps, clusters) / root_sizes, _by_unit(feature, clusters) / root_sizes
    return max(float(products @ products), _variance_of_products(*levels))


def gaps_follow_note(name: str, cause: str, edge: Edge, group: int | None) -> Note:
    if cause in (edge.var1, edge.var2):
        # To select rows by one of a pair makes no dependence, but changes the size of any.
        harm = "Its estimate may be far off."
    else:
        harm = (
            "Its estimate and p-value may be far off, as may those of other edges that use "
            f"{name!r} and are not conditioned on {cause!r}. Test such pairs with given={cause!r}."
        )
    message = (
        f"The gaps in {name!r} follow {cause!r}, so the complete rows of edge ({edge.brief()}) are "
        f"no fair sample. {harm} To estimate this edge as it is, fill the gaps first with "
        "impute(pl.all(), draw=True); intervals are then too narrow, since fills count as data."
    )
    return Note(GAPS_FOLLOW, message, group, edge.tree)
