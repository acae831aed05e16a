"""Least squares on a basis and a mean for each cell, in blocks of rows of bounded size."""

from collections.abc import Callable

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.direct.basis import Basis
from polvine.kernels.products import sums_by_unit
from polvine.runtime.workers import Workers

# A block takes 32 MiB. Triangular products are taken in strips that still suit BLAS.
_VALUES_A_BLOCK, _TERMS_AT_ONCE = 2**22, 64
# Keeps the equations solvable where terms repeat each other, with no choice of which to drop.
_RIDGE = 1e-10


class Projection:
    """The least-squares fit on one basis, which gives residuals and leverages.

    A basis that fits in one block is kept. Any other is made anew for each use.
    """

    def __init__(self, basis: Basis, workers: Workers) -> None:
        from scipy.linalg import lapack

        self._basis, self._workers = basis, workers
        self._codes = basis.cells.codes
        self._counts = np.bincount(self._codes)
        n, size = self._codes.size, basis.size
        step = _VALUES_A_BLOCK // max(size, 1)
        self._blocks = [slice(start, start + step) for start in range(0, n, step)]
        self._kept = basis.block(self._blocks[0]) if len(self._blocks) == 1 else None
        self.leverage: Floats = 1.0 / self._counts[self._codes]
        if not size:
            return
        sums = self._total(lambda rows: self._cell_sums(self._raw(rows), rows))
        self._means = sums / self._counts
        if self._kept is not None:
            self._centre(self._kept, self._blocks[0])

        def products(rows: slice) -> Floats:
            terms = self._terms(rows)
            return np.asarray(terms @ terms.T)

        gram = self._total(products)
        gram[np.diag_indices(size)] += _RIDGE * (gram.diagonal() + n)
        self._whitener = lapack.dtrtri(np.linalg.cholesky(gram), lower=1)[0]

        def add_leverage(rows: slice) -> None:
            self.leverage[rows] += self._squared_lengths(self._terms(rows))

        workers.map(add_leverage, self._blocks, n)

    def residuals(self, values: Floats) -> Floats:
        """What the fit leaves of each row of `values`."""
        means = self._cell_sums(values, slice(None)) / self._counts
        left = values - means[:, self._codes]
        if self._basis.size:
            products = self._total(lambda rows: left[:, rows] @ self._terms(rows).T)
            slopes = products @ self._whitener.T @ self._whitener

            def subtract(rows: slice) -> None:
                left[:, rows] -= slopes @ self._terms(rows)

            self._workers.map(subtract, self._blocks, self._codes.size)
        return np.asarray(left)

    def excess_leverage(self, codes: Ranks) -> Floats:
        """For each unit, how much more of its mean the basis takes than of its single rows.

        Conditioning columns that are alike within a unit fit away what its rows have in common.
        """
        sizes = np.bincount(codes)
        if not self._basis.size or sizes.size * self._basis.size > _VALUES_A_BLOCK:
            return np.zeros(sizes.size)  # Units so many that each one is a speck.
        sums = self._total(lambda rows: sums_by_unit(self._terms(rows), codes[rows], sizes.size))
        own = np.bincount(codes, self.leverage - 1.0 / self._counts[self._codes])
        return np.asarray((self._squared_lengths(sums.T) - own) / np.maximum(sizes, 1))

    def _squared_lengths(self, terms: Floats) -> Floats:
        """Of each column, once whitened. The whitener is triangular, which saves a third."""
        lengths = np.zeros(terms.shape[1])
        for start in range(0, len(terms), _TERMS_AT_ONCE):
            stop = start + _TERMS_AT_ONCE
            white = self._whitener[start:stop, :stop] @ terms[:stop]
            lengths += np.einsum("tr,tr->r", white, white)
        return lengths

    def _raw(self, rows: slice) -> Floats:
        return self._basis.block(rows) if self._kept is None else self._kept

    def _terms(self, rows: slice) -> Floats:
        return self._centre(self._basis.block(rows), rows) if self._kept is None else self._kept

    def _centre(self, terms: Floats, rows: slice) -> Floats:
        terms -= self._means if self._counts.size == 1 else self._means[:, self._codes[rows]]
        return terms

    def _cell_sums(self, values: Floats, rows: slice) -> Floats:
        if self._counts.size == 1:
            return np.asarray(values.sum(axis=1, keepdims=True))
        codes = self._codes[rows].astype(np.intp)
        return np.array([np.bincount(codes, row, self._counts.size) for row in values])

    def _total(self, function: Callable[[slice], Floats]) -> Floats:
        """The sum over the blocks, in their order, with few partial results alive."""
        total, at_once = np.zeros(()), 2 * self._workers.threads
        for start in range(0, len(self._blocks), at_once):
            some = self._blocks[start : start + at_once]
            total = sum(self._workers.map(function, some, self._codes.size), total)
        return total
