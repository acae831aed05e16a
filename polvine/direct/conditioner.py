"""Conditions an edge's two columns on all of its conditioning columns at once, and warns."""

import math
from functools import partial

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.basis import Basis, term_budget
from polvine.direct.cells import Covariate, covariate_of, may_be_codes
from polvine.direct.columns import Residualised, residualised
from polvine.direct.misfit import is_misfit
from polvine.direct.projection import Projection
from polvine.errors import PolvineError
from polvine.kernels.ranks import restricted
from polvine.notes import Note
from polvine.ranked.batch import Batch
from polvine.ranked.pair import Pair, RankColumn, Residuals, units_of
from polvine.ranked.scores import is_heavily_tied, mid_scores
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.workers import Workers
from polvine.structure.edges import Edge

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
# Above so many values, fits are not kept for other edges, to spare memory.
_MOST_SHARED = 2**21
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
        self._fits: dict[tuple[str, ...], tuple[Basis, Projection]] = {}
        self._columns: dict[tuple[str, ...], Residualised] = {}

    def rows_of(self, edge: Edge) -> Ints | None:
        """The rows that are complete on the edge's columns; None for all."""
        own = [self._position[name] for name in (edge.var1, edge.var2, *edge.given)]
        gappy = [k for k in own if self._batch.has_gaps[self._group, k]]
        return np.flatnonzero(self._targets[gappy].all(axis=0)) if gappy else None

    def pair(self, edge: Edge, rows: Ints | None) -> Pair:
        names, given = (edge.var1, edge.var2), tuple(sorted(edge.given))
        columns = [_on_rows(self._targets[self._position[name]], rows) for name in names]
        with one_blas_thread():
            if rows is None and self._targets.size < _MOST_SHARED and self._is_blind(given):
                basis, projection, results = self._shared(edge, given, columns)
            else:
                basis, projection = self._fit(edge, given, rows, columns)
                results = residualised(columns, basis, projection)
            excess = self._excess_leverage(projection, rows)
        free = np.maximum(1 - projection.leverage, 1e-6)
        self._check(edge, basis, free, columns, results)
        first, second = results
        column = partial(RankColumn, depth=len(given), is_untied=False, freedom=float(free.mean()))
        # The excess counts twice: in the fit behind the ranks, and in that of the features.
        residuals = Residuals(
            (first.centred, second.centred),
            (first.features, second.features),
            1 / np.sqrt(np.maximum(free - 2 * excess, _LEAST_KEPT * free)),
        )
        sides = column(edge.var1, first.ranks), column(edge.var2, second.ranks)
        return Pair(edge, *sides, self._group, rows, None, residuals)

    def _is_blind(self, given: tuple[str, ...]) -> bool:
        """Whether the basis is the same for every pair."""
        if len(given) != 2:
            return len(given) < 2
        return not any(may_be_codes(self._covariate(name, None)) for name in given)

    def _excess_leverage(self, projection: Projection, rows: Ints | None) -> Floats | float:
        batch = self._batch
        if batch.units is None:
            return 0.0
        ranks = batch.units[batch.rows(self._group)]
        codes, sizes, *_ = units_of(ranks if rows is None else ranks[rows], batch.is_serial)
        if batch.is_serial:  # Periods as long as the shortest cycle that the variance looks at.
            codes = codes // np.int32(round(sizes.size ** (1 / 3)))
        return projection.excess_leverage(codes)[codes]

    def _shared(
        self, edge: Edge, given: tuple[str, ...], columns: list[Ranks]
    ) -> tuple[Basis, Projection, list[Residualised]]:
        fit = self._fits.get(given) or self._fit(edge, given, None, columns)
        results = {
            key: self._columns.get(key) or residualised([column], *fit)[0]
            for key, column in zip([(edge.var1, *given), (edge.var2, *given)], columns, strict=True)
        }
        if given not in self._fits:  # Edges come in runs with one conditioning set, or not at all.
            self._fits, self._columns = {given: fit}, {}
        self._columns.update(results)
        return *fit, list(results.values())

    def _fit(
        self, edge: Edge, given: tuple[str, ...], rows: Ints | None, columns: list[Ranks]
    ) -> tuple[Basis, Projection]:
        n = columns[0].size
        targets = np.array([mid_scores(column) for column in columns])
        basis = Basis([self._covariate(name, rows) for name in given], targets)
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
        return basis, Projection(basis, self._workers)

    def _covariate(self, name: str, rows: Ints | None) -> Covariate:
        if rows is None and name in self._covariates:
            return self._covariates[name]
        ranks = _on_rows(self._batch.column(self._group, self._position[name]), rows)
        covariate = covariate_of(ranks, name in self._batch.categories)
        if rows is None:
            self._covariates[name] = covariate
        return covariate

    def _check(
        self,
        edge: Edge,
        basis: Basis,
        free: Floats,
        columns: list[Ranks],
        results: list[Residualised],
    ) -> None:
        n = free.size
        needed = _TERMS_A_COLUMN * len(basis.scores) + basis.least - len(basis.scores)
        if free.sum() < _ENOUGH_FREE_ROWS or term_budget(n) < needed:
            message = (
                f"{n} rows are few for the conditioning columns of edge ({edge.brief()}). Only "
                "their simplest effects are taken out, so its p-value may be too small. Use more "
                "rows, or fewer conditioning columns or levels."
            )
            self._notes.append(Note("small basis", message, self._group))
        share = math.sqrt(results[0].share_left * results[1].share_left)
        if share * math.sqrt(n) < _LEAST_SHARE_BY_ROOT_N or (
            share < _LEAST_DISCRETE_SHARE and all(map(is_heavily_tied, columns))
        ):
            shares = (result.share_left for result in results)
            self._notes.append(little_left_note(edge, next(shares), next(shares), self._group))
        # Dependent rows resemble their neighbours anyway, and cells have no distances.
        elif (
            self._batch.units is None
            and basis.cells.levels == 1
            and is_misfit(basis.acting, results[0].centred, results[1].centred)
        ):
            message = (
                f"The conditioning columns of edge ({edge.brief()}) act on its pair in a way that "
                "the fit misses, such as a step in their sum. That passes for dependence, "
                "so the p-value may be far too small. Add that term to given=, as a column."
            )
            self._notes.append(Note("misfit", message, self._group))


def little_left_note(edge: Edge, first: float, second: float, group: int) -> Note:
    """`first` and `second` are the shares of variance that are left."""
    message = (
        f"The conditioning columns of edge ({edge.brief()}) leave too little of its pair: "
        f"{100 * first:.2g}% and {100 * second:.2g}% of their variance. The error of the fit can "
        "then pass for dependence, so the p-value may be far too small. Subtract the known "
        "relation first, and test the differences, or use more rows."
    )
    return Note("little left", message, group, edge.tree)


def _on_rows(ranks: Ranks, rows: Ints | None) -> Ranks:
    return ranks if rows is None else restricted(ranks, rows)
