"""Least squares on a basis and a mean for each cell, in blocks of rows of bounded size."""

from collections.abc import Callable

import numpy as np

from polvine.arrays import Floats
from polvine.direct.basis import Basis
from polvine.workers import Workers

_VALUES_A_BLOCK = 2**22
# Keeps the equations solvable where terms repeat each other, with no choice of which to drop.
_RIDGE = 1e-10


class Projection:
    """A basis that fits in one block is kept. Any other is made anew for each use."""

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
            white = self._whitener @ self._terms(rows)
            self.leverage[rows] += np.einsum("tr,tr->r", white, white)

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
