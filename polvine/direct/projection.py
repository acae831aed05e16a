"""Least squares on a basis and a mean for each cell, in blocks of rows that stay in cache."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, Singles
from polvine.direct.basis import Basis
from polvine.direct.kernels.splines import add_fit, add_products, gram_and_sums
from polvine.runtime.kernels.products import add_by_unit
from polvine.runtime.workers import Workers
from polvine.vine.weighted_ranks import effective_rows

# A block's terms stay in cache, and several blocks make a task that is worth a thread.
_ROWS_A_BLOCK, _BLOCKS_A_TASK = 1_000, 8
#: A fit has room for so many terms beside its basis.
MOST_ADDED = 32
# Up to so many rows, the whole basis is kept.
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
    """Some terms that might join a fit, and how they stand to the terms that it has."""

    terms: Singles
    cell_means: Floats
    #: Their products with the fit's terms, once those are whitened.
    overlap: Floats
    #: The products with each other of what the fit leaves of them.
    gram: Floats


class Projection:
    """The least-squares fit on a basis, which gives residuals and leverages and can take on terms.

    The `weights` of the rows have a mean of 1. Few rows keep their basis. For more, building a
    block anew is quicker than fetching it.
    """

    def __init__(
        self,
        basis: Basis,
        targets: Floats,
        weights: Floats | None,
        workers: Workers,
        added: Singles | None = None,
    ) -> None:
        self._basis, self._workers, self._codes = basis, workers, basis.cells.codes
        self.weights, n = weights, self._codes.size
        totals = np.bincount(self._codes, weights)
        self._counts = np.where(totals > 0, totals, 1.0)
        # Each task brings a sum for every cell, which must not cost more than its rows do.
        step = _BLOCKS_A_TASK * max(_ROWS_A_BLOCK, self._counts.size)
        step = n if n <= _MOST_KEPT else step
        self._tasks = [range(start, min(start + step, n)) for start in range(0, n, step)]
        self._added = np.zeros((0, n), np.float32) if added is None else added
        self._kept = basis.block(slice(None), MOST_ADDED) if n <= _MOST_KEPT else None
        #: What the fit leaves of the `targets`, one a row.
        self.left = targets.copy()
        self._take_cell_means_off(self.left)
        gram, sums, products = self._first_pass()
        self._means = sums / self._counts
        self._whitener = _whitener_of(_with_ridge(gram, n) - sums @ self._means.T)
        self._subtract(self.left, products)

    @property
    def size(self) -> int:
        """The number of terms, without the cells' means."""
        return self._basis.size + len(self._added)

    def take_off(self, values: Floats) -> None:
        """Replace each row of `values` by what the fit leaves of it."""
        self._take_cell_means_off(values)

        def products(rows: slice) -> Floats:
            return self._products(self._terms(rows), self.weighted(values[:, rows], rows), rows)

        self._subtract(values, self._total(products))

    def weighted(self, values: Floats, rows: slice = slice(None)) -> Floats:
        """Each row of `values`, times the weights."""
        return values if self.weights is None else values * self.weights[rows]

    def tried(self, terms: Singles) -> Trial:
        """What each of the `terms` could add to the fit."""

        def products(rows: slice) -> Floats:
            own = terms[:, rows].astype(float)
            weighted = self.weighted(own, rows)
            return np.vstack([self._products(self._terms(rows), weighted, rows), weighted @ own.T])

        cross, gram = np.split(self._total(products), [len(self._means)])
        sums = self._cell_sums(terms)
        means, overlap = sums / self._counts, self._whitener @ (cross - self._means @ sums.T)
        left = _with_ridge(gram, self._codes.size) - sums @ means.T - overlap.T @ overlap
        return Trial(terms, means, overlap, left)

    def add(self, trial: Trial, chosen: Ints) -> None:
        """Take on some terms of a trial, and bring `left` up to date."""
        terms, known = trial.terms[chosen], len(self._means)
        own = _whitener_of(trial.gram[np.ix_(chosen, chosen)])
        below = -own @ trial.overlap[:, chosen].T @ self._whitener
        self._whitener = np.block([[self._whitener, np.zeros((known, chosen.size))], [below, own]])
        self._means = np.vstack([self._means, trial.cell_means[chosen]])
        self._added = np.vstack([self._added, terms])
        earlier = np.zeros((known, len(self.left)))  # Residuals have nothing of the earlier terms.
        self._subtract(self.left, np.vstack([earlier, terms @ self.weighted(self.left).T]))

    def leverage(self) -> Floats:
        """The weight of each row in its own fitted value."""
        n, of_cells = self._codes.size, self.weighted(1.0 / self._counts[self._codes])
        effective = n if self.weights is None else effective_rows(self.weights)
        if effective >= _ROWS_FOR_EVEN_LEVERAGE * self.size:
            odds = self.weighted(np.full(n, self.size / max(n - self._counts.size - self.size, 1)))
            return np.asarray(of_cells + (1 - of_cells) * odds / (1 + odds))

        def add_own(rows: slice) -> None:
            of_cells[rows] += self.weighted(self._squared_lengths(self._centred(rows)), rows)

        self._each(add_own)
        return np.asarray(of_cells)

    def excess_leverage(self, codes: Ranks, leverage: Floats) -> Floats:
        """For each unit, how much more of its mean the basis takes than of its single rows.

        Conditioning columns that are alike within a unit fit away what its rows have in common.
        """
        sizes = np.bincount(codes)
        if not self.size or sizes.size * self.size > _MOST_SUMS:
            return np.zeros(sizes.size)  # Units so many that each one is a speck.

        def of_task(task: range) -> Floats:
            sums = np.zeros((sizes.size, len(self._means)))
            for rows in self._blocks(task):
                add_by_unit(self.weighted(self._centred(rows), rows), codes[rows], sums)
            return sums

        of_terms = leverage - self.weighted(1.0 / self._counts[self._codes])
        own, totals = np.bincount(codes, self.weighted(of_terms)), np.bincount(codes, self.weights)
        whole = self._squared_lengths(self._sum_of_tasks(of_task).T)
        is_absorbed = whole > _ABSORBED * totals * (1 - totals / codes.size)
        return np.where(is_absorbed, 0.0, (whole - own) / np.where(totals > 0, totals, 1))

    def _first_pass(self) -> list[Floats]:
        """The terms' products with each other, their cell sums, and their products with `left`."""
        splines, cells = self._basis.splines, self._counts.size
        size, hats = self._basis.in_block + len(self._added), splines.size

        def of_task(task: range) -> Floats:
            whole = np.zeros((hats + size + cells, size))
            mixed, gram, sums = np.split(whole, [hats, hats + size])
            products = np.zeros((hats + size, len(self.left)))
            for rows in self._blocks(task):
                terms = self._terms(rows)
                weighted = self.weighted(terms, rows)
                add_products(splines.hats[rows], splines.shares[rows], weighted, mixed)
                gram += weighted @ terms.T
                products += self._products(terms, self.weighted(self.left[:, rows], rows), rows)
                if cells == 1:
                    sums += weighted @ np.ones(terms.shape[1])
                else:
                    add_by_unit(weighted, self._codes[rows], sums)
            return np.concatenate([whole.ravel(), products.ravel()])

        whole, products = np.split(self._sum_of_tasks(of_task), [(hats + size + cells) * size])
        mixed, gram, sums = np.split(whole.reshape(hats + size + cells, size), [hats, hats + size])
        own_gram, own_sums = gram_and_sums(
            *splines, self.weighted(np.ones(self._codes.size)), self._codes, cells
        )
        gram = np.block([[own_gram, mixed], [mixed.T, gram]])
        return [gram, np.vstack([own_sums, sums.T]), products.reshape(hats + size, len(self.left))]

    def _products(self, terms: Floats, values: Floats, rows: slice) -> Floats:
        """Of the hats and the other `terms` with each row of `values`, one term a row."""
        hats, shares, count = self._basis.splines.on_rows(rows)
        products = np.zeros((count + len(terms), len(values)))
        add_products(hats, shares, np.ascontiguousarray(values), products[:count])
        np.matmul(terms, values.T, out=products[count:])
        return products

    def _subtract(self, values: Floats, products: Floats) -> None:
        """Take the fit off `values`, given their `products` with the centred terms."""
        hats, shares, count = self._basis.splines
        slopes = products.T @ self._whitener.T @ self._whitener
        heights = slopes[:, :count].copy()
        values += self._on_rows(slopes @ self._means)

        def subtract(rows: slice) -> None:
            fitted = slopes[:, count:] @ self._terms(rows)
            add_fit(hats[rows], shares[rows], heights, fitted)
            values[:, rows] -= fitted

        self._each(subtract)

    def _squared_lengths(self, terms: Floats) -> Floats:
        """Of each column, once whitened. The whitener is triangular, which saves a third."""
        lengths = np.zeros(terms.shape[1])
        for start in range(0, len(terms), _TERMS_AT_ONCE):
            stop = start + _TERMS_AT_ONCE
            white = self._whitener[start:stop, :stop] @ terms[:stop]
            lengths += np.einsum("tr,tr->r", white, white)
        return lengths

    def _terms(self, rows: slice) -> Floats:
        smooth, added = self._basis.in_block, len(self._added)
        terms = (
            self._basis.block(rows, added) if self._kept is None else self._kept[: smooth + added]
        )
        terms[smooth:] = self._added[:, rows]
        return terms

    def _centred(self, rows: slice) -> Floats:
        terms = np.vstack([self._basis.splines.on_rows(rows).written_out(), self._terms(rows)])
        terms -= self._on_rows(self._means, rows)
        return terms

    def _on_rows(self, by_cell: Floats, rows: slice = slice(None)) -> Floats:
        return by_cell if self._counts.size == 1 else by_cell.take(self._codes[rows], axis=1)

    def _cell_sums(self, values: Floats | Singles) -> Floats:
        values = values if self.weights is None else values * self.weights
        if self._counts.size == 1:
            return np.asarray(values.sum(axis=1, keepdims=True, dtype=float))
        sums = np.zeros((self._counts.size, len(values)))
        add_by_unit(np.ascontiguousarray(values, float), self._codes, sums)
        return sums.T

    def _take_cell_means_off(self, values: Floats) -> None:
        values -= self._on_rows(self._cell_sums(values) / self._counts)

    def _blocks(self, task: range) -> list[slice]:
        if self._kept is not None:
            return [slice(None)]
        return [slice(k, min(k + _ROWS_A_BLOCK, task.stop)) for k in task[::_ROWS_A_BLOCK]]

    def _each(self, function: Callable[[slice], None]) -> None:
        n = self._codes.size
        self._workers.map(lambda task: list(map(function, self._blocks(task))), self._tasks, n)

    def _total(self, function: Callable[[slice], Floats]) -> Floats:
        return self._sum_of_tasks(lambda own: sum(map(function, self._blocks(own)), np.zeros(())))

    def _sum_of_tasks(self, function: Callable[[range], Floats]) -> Floats:
        """In the tasks' order, with few partial results alive."""
        total, at_once = np.zeros(()), 4 * self._workers.threads
        for start in range(0, len(self._tasks), at_once):
            some = self._tasks[start : start + at_once]
            total = sum(self._workers.map(function, some, self._codes.size), total)
        return total


def _with_ridge(gram: Floats, n: int) -> Floats:
    return np.asarray(gram + np.diag(_RIDGE * (gram.diagonal() + n)))


def _whitener_of(gram: Floats) -> Floats:
    """The inverse of the lower Cholesky factor."""
    from scipy.linalg import lapack

    return np.asarray(lapack.dtrtri(np.linalg.cholesky(gram), lower=1)[0]) if gram.size else gram
