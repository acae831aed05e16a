"""Conditions an edge's two columns on all of its conditioning columns at once.

docs/conditioning.md has the method, step by step.
"""

from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.checks.conditioning import (
    codes_note,
    little_left_notes,
    pooled_levels_notes,
    small_basis_notes,
)
from polvine.checks.notes import Note
from polvine.direct.amounts import standardised
from polvine.direct.arrangement import arranged, differences_of_near_copies
from polvine.direct.basis import Basis
from polvine.direct.cells import Covariate, constant_covariate, covariate_of
from polvine.direct.codes import may_be_codes
from polvine.direct.columns import MOST_LEVELS, Residualised, levels_told_apart, residualised
from polvine.direct.fitting import fit_of
from polvine.direct.null_variance import spread_in_common
from polvine.direct.projection import Projection
from polvine.direct.sides import Side
from polvine.direct.weighted_pairs import MOST_SHARED, WeightedPairs
from polvine.errors import PolvineError
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.kernels.shapes import SCORE
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair, RankColumn, Residuals, Units, cycle_of, described_units
from polvine.vine.ranks import restricted
from polvine.vine.structure.edges import Edge
from polvine.vine.weighted_ranks import effective_rows

# So many rows must be left beside the terms, to give any variance at all.
_LEAST_FREE_ROWS = 8
# The excess leaves at least this share of a variance, so it raises a squared correction fivefold
# at most.
_LEAST_KEPT = 0.2
# Time grows with the square of the terms: this many take about ten seconds on 100,000 rows.
_MOST_DUMMIES = 2_000


class TooFewRowsError(PolvineError):
    """The conditioning columns use up an edge's rows."""


class Conditioner:
    """Conditions the edges of one group, which share what does not depend on the edge.

    `ranks` has shape (variables, rows of all groups). Warnings are added to `notes`.
    """

    def __init__(
        self,
        batch: Batch,
        group: int,
        ranks: Ranks,
        workers: Workers,
        notes: list[Note],
        is_adaptive: bool,
    ) -> None:
        self._batch = batch
        self._group = group
        self._workers = workers
        self._notes = notes
        self._is_adaptive = is_adaptive
        self._ranks = ranks[:, batch.rows(group)]
        self._variable = {name: variable for variable, name in enumerate(batch.names)}
        self._covariates_on_all_rows: dict[str, Covariate] = {}
        self._weighted_pairs = WeightedPairs(batch, group, self._ranks.size, is_adaptive)

    def rows_of(self, edge: Edge) -> Ints | None:
        """The rows that are complete on the edge's columns; None for all."""
        variables = [self._variable[name] for name in (edge.var1, edge.var2, *edge.given)]
        gappy = [variable for variable in variables if self._batch.has_gaps[self._group, variable]]
        if not gappy:
            return None
        return np.flatnonzero(self._ranks[gappy].all(axis=0))  # A gap has rank 0.

    def weighted_pair(self, edge: Edge, rows: Ints | None) -> Pair | None:
        """The `Pair` of two ordered columns with nothing given; None if the weights are equal."""
        first = self._ranks_of(edge.var1, rows)
        second = self._ranks_of(edge.var2, rows)
        return self._weighted_pairs.pair(edge, rows, first, second)

    def pair(self, edge: Edge, rows: Ints | None) -> Pair:
        """The edge's two columns on some `rows`, less all that its conditioning columns explain."""
        weights = self._batch.weights_of(self._group, rows)
        units = self._batch.units_of(self._group, rows)
        sides = self._sides(edge, rows, weights)

        with one_blas_thread():
            names, covariates = self._covariates(edge, rows, sides, units)
            sides = [side.oriented(covariates[0].codes) for side in sides]
            targets = np.vstack([side.targets() for side in sides])
            independent_rows = _effective_rows(covariates, weights, units)
            basis = _basis_of(edge, covariates, targets, independent_rows)
            del covariates  # The basis keeps what it needs of them, which spares their amounts.

            fit = fit_of(basis, sides, targets, self._workers)
            projection = fit.projection
            leverage = projection.leverage()
            free = np.maximum(1 - leverage, 1e-6)
            # Dependent rows resemble their neighbours anyway, and weighted ones are not alike.
            uses_neighbours = units is None and weights is None
            results, variances = residualised(sides, fit, free, uses_neighbours)
            if edge.given:
                self._check_fit(edge, names, basis, free, sides, results)
            corrections = _corrections(variances, projection, leverage, units)
            first, second = results
            shared_spread = None
            if self._is_adaptive and uses_neighbours and not sides[0].is_category:
                scores = first.features[:, SCORE], second.features[:, SCORE]
                shared_spread = spread_in_common(*scores, projection, free, variances)

        centred = None
        if first.centred is not None and second.centred is not None:
            centred = first.centred, second.centred
        depth = edge.tree - 1
        freedom = free.mean()
        return Pair(
            edge,
            RankColumn(edge.var1, first.ranks, depth=depth, is_untied=False, freedom=freedom),
            RankColumn(edge.var2, second.ranks, depth=depth, is_untied=False, freedom=freedom),
            group=self._group,
            rows=rows,
            residuals=Residuals(
                centred,
                (first.features, second.features),
                corrections,
                are_categories=(sides[0].is_category, sides[1].is_category),
                shared_spread=shared_spread,
            ),
            weights=weights,
        )

    def _ranks_of(self, name: str, rows: Ints | None) -> Ranks:
        ranks = self._ranks[self._variable[name]]
        return ranks if rows is None else restricted(ranks, rows)

    def _sides(self, edge: Edge, rows: Ints | None, weights: Floats | None) -> list[Side]:
        """The edge's two columns. A category comes first, and two in the order of their names.

        Then the order in which the two were named cannot sway the search.
        """
        first = self._side(edge.var1, rows, weights)
        second = self._side(edge.var2, rows, weights)
        if second.is_category and (edge.var1 > edge.var2 or not first.is_category):
            return [second, first]
        return [first, second]

    def _side(self, name: str, rows: Ints | None, weights: Floats | None) -> Side:
        ranks = self._ranks_of(name, rows)
        if not self._batch.lacks_order(self._group, self._variable[name]):
            values = self._batch.amounts_of(self._group, self._variable[name], rows)
            return Side(ranks, None, weights, standardised(values), self._is_adaptive)
        levels = levels_told_apart(ranks)
        if levels.size == MOST_LEVELS:
            self._notes += pooled_levels_notes(name, ranks, levels, self._group)
        return Side(ranks, levels=levels, weights=weights, is_adaptive=self._is_adaptive)

    def _covariates(
        self, edge: Edge, rows: Ints | None, sides: Sequence[Side], units: Units | None
    ) -> tuple[list[str], list[Covariate]]:
        """The conditioning columns' names, and their covariates. Any made from those come last."""
        named = {name: self._covariate(name, rows, units) for name in sorted(edge.given)}
        named = arranged(named, np.vstack([side.targets() for side in sides]))
        covariates = list(named.values()) or [constant_covariate(sides[0].ranks.size)]
        return list(named), covariates + differences_of_near_copies(covariates)

    def _covariate(self, name: str, rows: Ints | None, units: Units | None) -> Covariate:
        """One conditioning column on some `rows`. One on all rows may be kept for other edges."""
        if rows is None and name in self._covariates_on_all_rows:
            return self._covariates_on_all_rows[name]
        variable = self._variable[name]
        ranks = self._batch.column(self._group, variable)
        is_category = name in self._batch.categories
        covariate = covariate_of(ranks if rows is None else restricted(ranks, rows), is_category)
        if covariate.scores is not None:
            values = self._batch.amounts_of(self._group, variable, rows)
            covariate = covariate._replace(
                amounts=standardised(values),
                may_be_codes=may_be_codes(covariate.codes, values, units),
            )
        if rows is None and self._ranks.size <= MOST_SHARED:
            self._covariates_on_all_rows[name] = covariate
        return covariate

    def _check_fit(
        self,
        edge: Edge,
        names: Sequence[str],
        basis: Basis,
        free: Floats,
        sides: Sequence[Side],
        results: Sequence[Residualised],
    ) -> None:
        """Add a warning if the basis is too small, misses codes, or leaves too little.

        `names` are those of its covariates, in their order.
        """
        self._notes += small_basis_notes(
            edge,
            free,
            # Dummies lie beyond the budget, and crowd other terms only where rows are few.
            spare_terms=min(basis.budget, free.size // 3 - basis.dummies),
            ordered_columns=len(basis.scores),
            group=self._group,
        )
        self._notes += little_left_notes(
            edge,
            shares_left=[result.share_left for result in results],
            n=free.size,
            ordered_ranks=[side.ranks for side in sides if not side.is_category],
            group=self._group,
        )
        for position in basis.too_fine:
            name, levels = names[position], basis.covariates[position].levels
            self._notes.append(codes_note(edge, name, levels, self._group))


def _effective_rows(
    covariates: Sequence[Covariate], weights: Floats | None, units: Units | None
) -> int:
    """How many independent rows of equal weight would say as much of the covariates' effects."""
    rows = covariates[0].codes.size if weights is None else round(effective_rows(weights))
    described = described_units([covariate.codes for covariate in covariates], units)
    return rows if described is None else min(rows, described.sizes.size)


def _basis_of(
    edge: Edge, covariates: Sequence[Covariate], targets: Floats, effective_rows: int
) -> Basis:
    """Build the edge's basis, or raise if it leaves too few rows or would take too long."""
    n = targets.shape[1]
    basis = Basis(covariates, targets, effective_rows)
    terms = basis.size + basis.cells.levels
    if n - terms < _LEAST_FREE_ROWS:
        raise TooFewRowsError(
            f"{n} rows are too few for edge ({edge.brief()}): its conditioning columns take "
            f"{terms} terms, and {_LEAST_FREE_ROWS} rows must be "
            "left over. Use more rows, or fewer conditioning columns or levels."
        )
    if basis.size > _MOST_DUMMIES:
        fewest_terms = len(basis.scores) + basis.dummies
        raise PolvineError(
            f"Beside the largest, the categories in given= have {fewest_terms:,} levels, and "
            f"the limit is {_MOST_DUMMIES:,}. Pool rare levels, or leave one category out."
        )
    return basis


def _corrections(
    variances: Floats, projection: Projection, leverage: Floats, units: Units | None
) -> Floats:
    """Each row's factor 1 / sqrt(variance - 2 excess), which makes up for what the fit has taken.

    After a plain fit, a residual's variance is 1 - leverage, as in HC2 standard errors. Where rows
    cluster, what counts is their sum over each cluster, or stretch of time. The fit takes more of
    that sum than of its single rows if the conditioning columns are alike within the cluster. The
    difference, per row, is the *excess* leverage.
    """
    # A third way would hold the rows that share both clusterings, which the first two cover.
    ways = () if units is None else units.ways[:2]
    excess = sum(_excess_leverage(projection, leverage, way) for way in ways)
    # The 2 is a rule of thumb, and no theorem: one excess for the fit to a column's scores, and one
    # for the fit to the features of their ranks. tests/direct/ holds the interval's coverage.
    kept = np.maximum(variances - 2 * excess, _LEAST_KEPT * variances)
    return np.asarray(1 / np.sqrt(kept + 1e-12))


def _excess_leverage(projection: Projection, leverage: Floats, units: Units) -> Floats:
    """How much more the fit takes of each row's cluster, or stretch of time, than of the row."""
    codes = units.codes // np.int32(cycle_of(units)) if units.is_serial else units.codes
    return projection.excess_leverage(codes, leverage)[codes]
