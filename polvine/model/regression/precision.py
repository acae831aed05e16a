"""The inverse covariance of a table that has far more columns than rows, without its square."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints

# A matrix with a row and a column for each of so many columns costs next to nothing.
_MOST_COLUMNS_OF_A_SMALL_SQUARE = 500


def is_flat(columns: int, rows: int) -> bool:
    """Whether the products of all pairs of columns would take far more room than the table."""
    return columns > max(_MOST_COLUMNS_OF_A_SMALL_SQUARE, 2 * rows)


class LowRankPrecision(NamedTuple):
    """The matrix (I - directions' directions) / ridge."""

    #: One a row, and no more of them than the table has rows.
    directions: Floats
    ridge: float

    def rows(self, columns: Ints) -> Floats:
        """The matrix's row for each of these `columns`."""
        rows = -self.directions[:, columns].T @ self.directions
        rows[np.arange(columns.size), columns] += 1.0
        rows /= self.ridge
        return rows


def low_rank_precision(centred: Floats, weight: float, ridge: float) -> LowRankPrecision:
    """The inverse of weight * centred centred' + ridge * I, by Woodbury's identity.

    `centred` has one column of the table a row.
    """
    columns, n = centred.shape
    if weight == 0:
        return LowRankPrecision(np.zeros((0, columns)), ridge)
    root = np.linalg.cholesky(centred.T @ centred + ridge / weight * np.eye(n))
    return LowRankPrecision(np.linalg.solve(root, centred.T), ridge)
