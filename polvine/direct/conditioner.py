"""Conditions an edge's two columns on all of its conditioning columns at once, and warns."""

import math
from functools import cached_property, partial

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.checks.conditioning import little_left_note
from polvine.checks.notes import Check, Note
from polvine.direct.basis import Basis
from polvine.direct.cells import Covariate, covariate_of
from polvine.direct.columns import MOST_LEVELS, Residualised, Side, residualised
from polvine.direct.copies import lost_difference
from polvine.direct.projection import Projection
from polvine.direct.search import adapted_fit
from polvine.direct.weighting import centred_features
from polvine.errors import AccuracyWarning, ColumnsWarning, PolvineError
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair, RankColumn, Residuals, Units, cycle_of
from polvine.vine.ranks import restricted
from polvine.vine.scores import is_heavily_tied
from polvine.vine.structure.edges import Edge
from polvine.vine.weighted_ranks import effective_rows

# The rows left beside the terms: to give any variance at all, and to give a steady one.
_LEAST_FREE_ROWS, _ENOUGH_FREE_ROWS = 8, 30
# With fewer terms for each, a column is little more than a straight line.
_TERMS_A_COLUMN = 3
# Scores that come from ranks are off by about 1 / sqrt(n). That error is the same in both columns,
# and shows once the share of variance that is left falls to its order.
_LEAST_SHARE_BY_ROOT_N = 0.3
# A column of few values that is predicted this well jumps between two knots.
_LEAST_DISCRETE_SHARE = 0.1
# The correction for clusters may raise a row's variance at most fivefold.
_LEAST_KEPT = 0.2
# A smaller share of the variance is only rounding.
_NOTHING = 1e-12
# Pooling a smaller share of the rows costs a test next to nothing.
_MUCH_POOLED = 0.1
# Above so many values, weighted features are not kept for other edges, to spare memory.
_MOST_SHARED = 2**22
# Time grows with the square of the terms: this many take about ten seconds on 100,000 rows.
_MOST_DUMMIES = 2_000


class TooFewRowsError(PolvineError):
    """The conditioning columns use up an edge's rows."""


class Conditioner:
    """Conditions the edges of one group, which share what does not depend on the edge.

    `ranks` has one variable a row. Warnings are added to `notes`.
    """

    def __init__(
        self, batch: Batch, group: int, ranks: Ranks, workers: Workers, notes: list[Note]
    ) -> None:
        self._batch, self._group, self._workers, self._notes = batch, group, workers, notes
        self._targets = ranks[:, batch.rows(group)]
        self._position = {name: index for index, name in enumerate(batch.names)}
        self._covariates: dict[str, Covariate] = {}
        self._centred: dict[str, tuple[Floats, Floats]] = {}

    def rows_of(self, edge: Edge) -> Ints | None:
        """The rows that are complete on the edge's columns; None for all."""
        own = [self._position[name] for name in (edge.var1, edge.var2, *edge.given)]
        gappy = [k for k in own if self._batch.has_gaps[self._group, k]]
        return np.flatnonzero(self._targets[gappy].all(axis=0)) if gappy else None

    def pair(self, edge: Edge, rows: Ints | None) -> Pair:
        weights, units = (
            self._batch.weights_of(self._group, rows),
            self._batch.units_of(self._group, rows),
        )
        sides = [self._side(name, rows)._replace(weights=weights) for name in edge[:2]]
        if sides[1].is_category and (edge.var1 > edge.var2 or not sides[0].is_category):
            sides.reverse()  # Then the order in which the two were named cannot sway the search.
        covariates = [self._covariate(name, rows) for name in sorted(edge.given)]
        covariates = covariates or [Covariate(np.zeros_like(sides[0].ranks), 1, None)]
        with one_blas_thread():
            sides = [side.oriented(covariates[0].codes) for side in sides]
            targets = np.vstack([side.targets() for side in sides])
            basis = self._basis(edge, covariates, targets, weights)
            projection = adapted_fit(basis, targets, weights, self._workers)
            leverage = projection.leverage()
            free = np.maximum(1 - leverage, 1e-6)
            # Dependent rows resemble their neighbours anyway, and weighted ones are not alike.
            uses_neighbours = units is None and weights is None
            results, left = residualised(sides, targets, basis, projection, free, uses_neighbours)
            alike = lost_difference(basis.scores, targets[[0, -1]], projection.left[[0, -1]])
            excess = sum(
                _excess(projection, leverage, way) for way in (units.ways[:2] if units else ())
            )
        if edge.given:
            self._check(edge, basis, free, sides, results)
        if alike is not None:
            self._notes.append(self._copies_note(edge, basis, alike))
        # The excess counts twice: in the fit behind the ranks, and in that of the features.
        corrections = 1 / np.sqrt(np.maximum(left - 2 * excess, _LEAST_KEPT * left) + 1e-12)
        (first, second), centred = results, None
        if first.centred is not None and second.centred is not None:
            centred = first.centred, second.centred
        residuals = Residuals(centred, (first.features, second.features), corrections)
        column = partial(RankColumn, depth=edge.tree - 1, is_untied=False, freedom=free.mean())
        columns = column(edge.var1, first.ranks), column(edge.var2, second.ranks)
        return Pair(edge, *columns, self._group, rows, None, residuals, weights)

    def weighted_pair(self, edge: Edge, rows: Ints | None) -> Pair | None:
        """Two ordered columns with nothing given, which need no fit; None if weights are equal."""
        weights, corrections = self._weights_of_all if rows is None else self._weights(rows)
        if weights is None:
            return None
        ranks, found = [self._side(name, rows).ranks for name in edge[:2]], []
        for name, own in zip(edge[:2], ranks, strict=True):
            is_shared = rows is None and self._targets.size <= _MOST_SHARED
            found.append((is_shared and self._centred.get(name)) or centred_features(own, weights))
            self._centred |= {name: found[-1]} if is_shared else {}
        (a, first), (b, second) = found
        residuals = Residuals((a, b), (first, second), corrections)
        x, y = (RankColumn(k, own, is_untied=False) for k, own in zip(edge[:2], ranks, strict=True))
        return Pair(edge, x, y, self._group, rows, None, residuals, weights)

    @cached_property
    def _weights_of_all(self) -> tuple[Floats | None, Floats]:
        return self._weights(None)

    def _weights(self, rows: Ints | None) -> tuple[Floats | None, Floats]:
        """Those of some rows, and the corrections for a fit that is only a mean."""
        if (weights := self._batch.weights_of(self._group, rows)) is None:
            return None, np.zeros(0)
        left = 1 - 2 * weights / weights.size + 1 / effective_rows(weights)
        return weights, 1 / np.sqrt(left + 1e-12)

    def _side(self, name: str, rows: Ints | None) -> Side:
        ranks = _on_rows(self._targets[self._position[name]], rows)
        side = Side(ranks, self._batch.lacks_order(self._group, self._position[name]))
        if side.is_category and side.levels().size == MOST_LEVELS:
            pooled = 1 - np.isin(ranks, side.levels()).mean()
            message = (
                f"Only the {MOST_LEVELS} largest levels of {name!r} are told apart, and the other "
                f"{pooled:.0%} of its rows count as one level. The p-value holds, but the test can "
                "miss what differs among those. Group the levels yourself."
            )
            self._notes += [Note(Check("pooled", AccuracyWarning), message, self._group)] * bool(
                pooled > _MUCH_POOLED
            )
        return side

    def _basis(
        self, edge: Edge, covariates: list[Covariate], targets: Floats, weights: Floats | None
    ) -> Basis:
        n = targets.shape[1]
        basis = Basis(covariates, targets, n if weights is None else round(effective_rows(weights)))
        if n - basis.size - basis.cells.levels < _LEAST_FREE_ROWS:
            raise TooFewRowsError(
                f"{n} rows are too few for edge ({edge.brief()}): its conditioning columns take "
                f"{basis.size + basis.cells.levels} terms, and {_LEAST_FREE_ROWS} rows must be "
                "left over. Use more rows, or fewer conditioning columns or levels."
            )
        if basis.size > _MOST_DUMMIES:
            raise PolvineError(
                f"Beside the largest, the categories in given= have {basis.least:,} levels, and "
                f"the limit is {_MOST_DUMMIES:,}. Pool rare levels, or leave one category out."
            )
        return basis

    def _covariate(self, name: str, rows: Ints | None) -> Covariate:
        if rows is None and name in self._covariates:
            return self._covariates[name]
        ranks = _on_rows(self._batch.column(self._group, self._position[name]), rows)
        covariate = covariate_of(ranks, name in self._batch.categories)
        if rows is None:
            self._covariates[name] = covariate
        return covariate

    def _copies_note(self, edge: Edge, basis: Basis, alike: tuple[int, int]) -> Note:
        named = zip(sorted(edge.given), basis.covariates, strict=True)
        ordered = [name for name, covariate in named if covariate.scores is not None]
        message = (
            f"Columns {ordered[alike[0]]!r} and {ordered[alike[1]]!r} are near copies, and their "
            f"small difference acts on edge ({edge.brief()}). Ranks lose part of it, so the "
            "p-value may be far too small. Replace one of the two by their difference or ratio."
        )
        return Note(Check("near copies", ColumnsWarning), message, self._group)

    def _check(
        self, edge: Edge, basis: Basis, free: Floats, sides: list[Side], results: list[Residualised]
    ) -> None:
        n = free.size
        needed = _TERMS_A_COLUMN * len(basis.scores) + basis.least - len(basis.scores)
        if free.sum() < _ENOUGH_FREE_ROWS or basis.budget < needed:
            message = (
                f"{n} rows are few for the conditioning columns of edge ({edge.brief()}). Only "
                "their simplest effects are taken out, so its p-value may be too small. Use more "
                "rows, or fewer conditioning columns or levels."
            )
            self._notes.append(Note(Check("small basis", AccuracyWarning), message, self._group))
        share = math.sqrt(results[0].share_left * results[1].share_left)
        if min(result.share_left for result in results) < _NOTHING:
            return  # The edge has no p-value, and the reader says why.
        if share * math.sqrt(n) < _LEAST_SHARE_BY_ROOT_N or (
            share < _LEAST_DISCRETE_SHARE
            and all(side.is_category or is_heavily_tied(side.ranks) for side in sides)
        ):
            shares = (result.share_left for result in results)
            self._notes.append(little_left_note(edge, next(shares), next(shares), self._group))


def _excess(projection: Projection, leverage: Floats, units: Units) -> Floats:
    """How much more the fit takes of each row's cluster, or stretch of time, than of the row."""
    codes = units.codes // np.int32(cycle_of(units)) if units.is_serial else units.codes
    return projection.excess_leverage(codes, leverage)[codes]


def _on_rows(ranks: Ranks, rows: Ints | None) -> Ranks:
    return ranks if rows is None else restricted(ranks, rows)
