"""Least squares on a basis and a mean for each cell.

The terms are, in order: the hats of the basis's splines, its other terms, and those that a search
has added. All but the hats are *dense*, that is, written out for a block of rows. No term is
centred within the cells; the sums of products are corrected for that instead.

To *whiten* the terms is to combine them into orthonormal ones, once they are centred.
"""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, Singles
from polvine.direct.basis import Basis
from polvine.direct.blocks import Blocks, Task
from polvine.direct.kernels.splines import add_fit, add_products, gram_and_sums
from polvine.runtime.kernels.products import add_by_unit
from polvine.runtime.workers import Workers
from polvine.vine.weighted_ranks import effective_rows

#: A fit has room for so many terms beside its basis.
MOST_ADDED = 32
#: A term of which the fit leaves a smaller mean square is in it already.
NOTHING_NEW = 1e-7
# Up to so many rows, the whole basis is kept. For more, building a block anew is quicker than
# fetching it.
_MOST_KEPT = 4_096
# Triangular products are taken in strips that still suit BLAS.
_TERMS_AT_ONCE = 64
# Keeps the equations solvable where terms repeat each other, with no choice of which to drop.
_RIDGE = 1e-10
# With so many rows for each term, taking every leverage as the mean moves a variance by under 2%.
_ROWS_FOR_EVEN_LEVERAGE = 50
# A fit that takes this share of a unit's mean acts as its fixed effect. What its rows had in common
# is then gone from the estimate as well, and need not be restored to the variance.
_ABSORBED = 0.85
# Bounds the memory of the terms' sums over units.
_MOST_SUMS = 2**22


class Trial(NamedTuple):
    """Some terms that might join a fit, of shape (tried, n), and how they stand to its terms."""

    terms: Singles
    cell_means: Floats
    #: Their products with the fit's terms, once those are whitened: shape (terms, tried).
    overlap: Floats
    #: The products with each other of what the fit leaves of them.
    gram: Floats


class _Sums(NamedTuple):
    """Each term's weighted sums over the data. Every array has one row per term."""

    with_terms: Floats
    in_cells: Floats
    with_residuals: Floats


class Projection:
    """The least-squares fit on a basis, which gives residuals and leverages and can take on terms.

    `targets` and the `added` terms have shape (series, n). The `weights` have a mean of 1.
    """

    def __init__(
        self,
        basis: Basis,
        targets: Floats,
        weights: Floats | None,
        workers: Workers,
        added: Singles | None = None,
    ) -> None:
        self.weights = weights
        self.basis = basis
        self._cell_of_row = basis.cells.codes
        self._n = self._cell_of_row.size
        totals = np.bincount(self._cell_of_row, weights)
        self._cell_weights = np.where(totals > 0, totals, 1.0)
        self._cells = totals.size
        self._added = np.zeros((0, self._n), np.float32) if added is None else added
        self._leverage: Floats | None = None

        is_kept = self._n <= _MOST_KEPT
        self._blocks = Blocks(self._n, self._cells, is_kept, workers)
        self._kept_terms = basis.block(slice(None), spare=MOST_ADDED) if is_kept else None

        #: What the fit leaves of the `targets`: shape (targets, n).
        self.residuals = targets.copy()
        self._take_cell_means_off(self.residuals)
        sums = self._sums_of_terms()
        # Each term's mean in each cell: shape (terms, cells).
        self._term_means = sums.in_cells / self._cell_weights
        centred_gram = _with_ridge(sums.with_terms, self._n) - sums.in_cells @ self._term_means.T
        # W, such that W times the centred terms has orthonormal rows.
        self._whitener = _whitener_of(centred_gram)
        self._subtract_fit(self.residuals, sums.with_residuals)

    @property
    def size(self) -> int:
        """The number of terms, without the cells' means."""
        return self.basis.size + len(self._added)

    def residualise(self, series: Floats) -> None:
        """Replace each of the `series`, of shape (series, n), by what the fit leaves of it."""
        self._take_cell_means_off(series)

        # The series are centred by now, so the terms need not be: the products are the same.
        def products_in(rows: slice) -> Floats:
            weighted = self.weighted(series[:, rows], rows)
            return self._products(self._dense_terms(rows), weighted, rows)

        self._subtract_fit(series, self._blocks.sum_over_blocks(products_in))

    def weighted(self, series: Floats, rows: slice = slice(None)) -> Floats:
        """Each of the `series`, which have only these `rows`, times the weights."""
        return series if self.weights is None else series * self.weights[rows]

    def tried(self, terms: Singles) -> Trial:
        """What each of the `terms` could add to the fit."""

        def products_in(rows: slice) -> Floats:
            block = terms[:, rows].astype(float)
            weighted = self.weighted(block, rows)
            with_fit = self._products(self._dense_terms(rows), weighted, rows)
            return np.vstack([with_fit, weighted @ block.T])

        products = self._blocks.sum_over_blocks(products_in)
        with_fit, with_each_other = np.split(products, [len(self._term_means)])
        cell_sums = self._cell_sums(terms)
        cell_means = cell_sums / self._cell_weights
        overlap = self._whitener @ (with_fit - self._term_means @ cell_sums.T)
        centred_gram = _with_ridge(with_each_other, self._n) - cell_sums @ cell_means.T
        return Trial(terms, cell_means, overlap, centred_gram - overlap.T @ overlap)

    def add(self, trial: Trial, chosen: Ints) -> None:
        """Take on some terms of a trial, and bring the `residuals` up to date."""
        terms = trial.terms[chosen]
        earlier = len(self._term_means)
        # The whitener grows by a row for each new term, and stays lower triangular.
        corner = _whitener_of(trial.gram[np.ix_(chosen, chosen)])
        below = -corner @ trial.overlap[:, chosen].T @ self._whitener
        above = np.zeros((earlier, chosen.size))
        self._whitener = np.block([[self._whitener, above], [below, corner]])
        self._term_means = np.vstack([self._term_means, trial.cell_means[chosen]])
        self._added = np.vstack([self._added, terms])
        self._leverage = None

        # Residuals have nothing of the earlier terms.
        with_earlier = np.zeros((earlier, len(self.residuals)))
        with_new = terms @ self.weighted(self.residuals).T
        self._subtract_fit(self.residuals, np.vstack([with_earlier, with_new]))

    def add_what_is_new(self, trial: Trial, wanted: Ints) -> None:
        """Take on the `wanted` terms of a trial, but none that repeats what the fit has by then."""
        gram = trial.gram.copy()
        chosen = []
        for term in wanted.tolist():
            if gram[term, term] > NOTHING_NEW * self._n:
                chosen.append(term)
                gram -= np.outer(gram[term], gram[term] / gram[term, term])
        if chosen:
            self.add(trial, np.array(chosen, np.int64))

    def leverage(self) -> Floats:
        """The weight of each row in its fitted value. Nobody may write to it."""
        if self._leverage is None:
            self._leverage = self._computed_leverage()
        return self._leverage

    def _computed_leverage(self) -> Floats:
        leverage = self._leverage_of_cells()
        effective = self._n if self.weights is None else effective_rows(self.weights)
        if effective >= _ROWS_FOR_EVEN_LEVERAGE * self.size:
            free_rows = max(self._n - self._cells - self.size, 1)
            odds = self.weighted(np.full(self._n, self.size / free_rows))
            return np.asarray(leverage + (1 - leverage) * odds / (1 + odds))

        def add_that_of_terms(rows: slice) -> None:
            leverage[rows] += self.weighted(self._whitened_squares(self._centred_terms(rows)), rows)

        self._blocks.for_each(add_that_of_terms)
        return leverage

    def excess_leverage(self, units: Ranks, leverage: Floats) -> Floats:
        """For each unit, how much more of its mean the basis takes than of its single rows.

        `units` has each row's cluster, or stretch of time. Conditioning columns that are alike
        within a unit fit away what its rows have in common.
        """
        count = np.bincount(units).size
        if not self.size or count * self.size > _MOST_SUMS:
            return np.zeros(count)  # Units so many that each one is a speck.

        def sums_by_unit(task: Task) -> Floats:
            sums = np.zeros((count, len(self._term_means)))
            for rows in task:
                add_by_unit(self.weighted(self._centred_terms(rows), rows), units[rows], sums)
            return sums

        leverage_of_terms = leverage - self._leverage_of_cells()
        of_single_rows = np.bincount(units, self.weighted(leverage_of_terms))
        of_whole_units = self._whitened_squares(self._blocks.sum_over_tasks(sums_by_unit).T)
        unit_weights = np.bincount(units, self.weights)
        is_absorbed = of_whole_units > _ABSORBED * unit_weights * (1 - unit_weights / units.size)
        excess = (of_whole_units - of_single_rows) / np.where(unit_weights > 0, unit_weights, 1)
        return np.where(is_absorbed, 0.0, excess)

    def _leverage_of_cells(self) -> Floats:
        return self.weighted(1.0 / self._cell_weights[self._cell_of_row])

    def _sums_of_terms(self) -> _Sums:
        """All that the fit needs of its terms, in one pass over the rows."""
        splines = self.basis.splines
        hats = splines.size
        dense = self.basis.in_block + len(self._added)
        terms = hats + dense
        targets = len(self.residuals)
        of_dense_terms = (terms + self._cells) * dense

        def parts_of(flat: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Four sums lie in one vector, so that tasks are added up in one step."""
            of_dense = flat[:of_dense_terms].reshape(terms + self._cells, dense)
            with_residuals = flat[of_dense_terms:].reshape(terms, targets)
            return of_dense[:hats], of_dense[hats:terms], of_dense[terms:], with_residuals

        def sums_of(task: Task) -> Floats:
            """The four sums over one task's rows, in one vector."""
            flat = np.zeros(of_dense_terms + terms * targets)
            hats_by_dense, dense_by_dense, cells_by_dense, with_residuals = parts_of(flat)
            for rows in task:
                block = self._dense_terms(rows)
                weighted = self.weighted(block, rows)
                add_products(splines.hats[rows], splines.shares[rows], weighted, hats_by_dense)
                dense_by_dense += weighted @ block.T
                residuals = self.weighted(self.residuals[:, rows], rows)
                with_residuals += self._products(block, residuals, rows)
                if self._cells == 1:
                    cells_by_dense += weighted @ np.ones(block.shape[1])
                else:
                    add_by_unit(weighted, self._cell_of_row[rows], cells_by_dense)
            return flat

        total = self._blocks.sum_over_tasks(sums_of)
        hats_by_dense, dense_by_dense, cells_by_dense, with_residuals = parts_of(total)
        weights = self.weighted(np.ones(self._n))
        hats_by_hats, hats_by_cells = gram_and_sums(
            splines.hats, splines.shares, hats, weights, self._cell_of_row, self._cells
        )
        return _Sums(
            with_terms=np.block([[hats_by_hats, hats_by_dense], [hats_by_dense.T, dense_by_dense]]),
            in_cells=np.vstack([hats_by_cells, cells_by_dense.T]),
            with_residuals=with_residuals,
        )

    def _products(self, dense_terms: Floats, series: Floats, rows: slice) -> Floats:
        """The products of all terms with the `series`, over some rows: shape (terms, series)."""
        splines = self.basis.splines.on_rows(rows)
        products = np.zeros((splines.size + len(dense_terms), len(series)))
        of_hats, of_dense = products[: splines.size], products[splines.size :]
        add_products(splines.hats, splines.shares, np.ascontiguousarray(series), of_hats)
        np.matmul(dense_terms, series.T, out=of_dense)
        return products

    def _subtract_fit(self, series: Floats, products: Floats) -> None:
        """Take the fit off the `series` in place, given their `products` with the centred terms."""
        splines = self.basis.splines
        slopes = products.T @ self._whitener.T @ self._whitener
        hat_heights = slopes[:, : splines.size].copy()
        dense_slopes = slopes[:, splines.size :]
        # The terms below are not centred, so their cell means are put back.
        series += self._spread_over_rows(slopes @ self._term_means)

        def subtract_in(rows: slice) -> None:
            fitted = dense_slopes @ self._dense_terms(rows)
            add_fit(splines.hats[rows], splines.shares[rows], hat_heights, fitted)
            series[:, rows] -= fitted

        self._blocks.for_each(subtract_in)

    def _whitened_squares(self, terms: Floats) -> Floats:
        """The sum of squares of each column of `terms`, once whitened.

        The whitener is triangular, so taking it in strips saves a third of the work.
        """
        squares = np.zeros(terms.shape[1])
        for start in range(0, len(terms), _TERMS_AT_ONCE):
            stop = start + _TERMS_AT_ONCE
            white = self._whitener[start:stop, :stop] @ terms[:stop]
            squares += np.einsum("tr,tr->r", white, white)
        return squares

    def _dense_terms(self, rows: slice) -> Floats:
        """All terms but the hats, at some rows: shape (dense terms, rows)."""
        in_basis = self.basis.in_block
        if self._kept_terms is None:
            terms = self.basis.block(rows, spare=len(self._added))
        else:
            terms = self._kept_terms[: in_basis + len(self._added)]
        terms[in_basis:] = self._added[:, rows]
        return terms

    def _centred_terms(self, rows: slice) -> Floats:
        """All terms at some rows, less their cell means."""
        hats = self.basis.splines.on_rows(rows).written_out()
        terms = np.vstack([hats, self._dense_terms(rows)])
        terms -= self._spread_over_rows(self._term_means, rows)
        return terms

    def _spread_over_rows(self, by_cell: Floats, rows: slice = slice(None)) -> Floats:
        """For each row, its cell's column of `by_cell`. A single cell is left to broadcasting."""
        if self._cells == 1:
            return by_cell
        return by_cell.take(self._cell_of_row[rows], axis=1)

    def _cell_sums(self, series: Floats | Singles) -> Floats:
        """The weighted sum of each series in each cell: shape (series, cells)."""
        if self.weights is not None:
            series = series * self.weights
        if self._cells == 1:
            return np.asarray(series.sum(axis=1, keepdims=True, dtype=float))
        sums = np.zeros((self._cells, len(series)))
        add_by_unit(np.ascontiguousarray(series, float), self._cell_of_row, sums)
        return sums.T

    def _take_cell_means_off(self, series: Floats) -> None:
        series -= self._spread_over_rows(self._cell_sums(series) / self._cell_weights)


def _with_ridge(gram: Floats, n: int) -> Floats:
    return np.asarray(gram + np.diag(_RIDGE * (gram.diagonal() + n)))


def _whitener_of(gram: Floats) -> Floats:
    """The inverse of the lower Cholesky factor."""
    from scipy.linalg import lapack

    if not gram.size:
        return gram
    return np.asarray(lapack.dtrtri(np.linalg.cholesky(gram), lower=1)[0])
