"""The curve of each conditioning column by itself: where its knots lie, and its hat functions.

`kernels/splines.py` defines the hats.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, Singles
from polvine.direct.cells import Covariate

# A column may have so many knots, however few its rows.
_USUAL_KNOTS = 14
# The only ordered column may have so many.
_KNOTS_OF_A_LONE_COLUMN = 3 * _USUAL_KNOTS
# A test sees a bias of 1 / sqrt(n), so beyond those, knots grow with the cube root of n.
_KNOTS_BY_CUBE_ROOT = 1.4
# A column that plainly acts gets so many times the knots of another.
_ACTING_SHARE = 3.0


class Splines(NamedTuple):
    """The linear splines of some columns, as direct/kernels/splines.py takes them."""

    #: For each row and column: the first of the two hats that touch it, and the second's value.
    hats: Ranks
    shares: Singles
    #: The number of hats.
    size: int

    @property
    def columns(self) -> int:
        return int(self.hats.shape[1])

    def on_rows(self, rows: Ints | slice) -> "Splines":
        return Splines(self.hats[rows], self.shares[rows], self.size)

    def written_out(self) -> Floats:
        """The value of every hat at every row: shape (hats, n)."""
        terms = np.zeros((self.size, len(self.hats)))
        rows = np.arange(len(self.hats))[:, None]
        terms[self.hats, rows] = 1.0 - self.shares.astype(float)
        terms[self.hats + 1, rows] = self.shares
        return terms


def splines_of(columns: Sequence[Covariate], knots: Sequence[Floats], n: int) -> Splines:
    """The splines of ordered `columns`: a hat at each of their inner `knots`, and at both ends."""
    hats = np.empty((n, len(columns)), np.int32)
    shares = np.empty((n, len(columns)), np.float32)
    size = 0
    for position, (column, inner) in enumerate(zip(columns, knots, strict=True)):
        assert column.scores is not None
        level_scores = np.empty(column.levels)
        level_scores[column.codes] = column.scores
        peaks = np.r_[level_scores[0], inner, level_scores[-1]]
        # A level at place 2.25 lies a quarter of the way from peak 2 to peak 3.
        places = np.interp(level_scores, peaks, np.arange(peaks.size))
        first_hats = np.minimum(places.astype(np.int32), inner.size)
        hats[:, position] = (size + first_hats)[column.codes]
        shares[:, position] = (places - first_hats)[column.codes]
        size += peaks.size
    return Splines(hats, shares, size)


def knots_of(ordered: Sequence[Covariate], acting: Ints, budget: int) -> list[Floats]:
    """Each column's inner knots. With one line per column, they fit in the `budget` of terms.

    The columns at the positions `acting` get more than the others.
    """
    if not ordered:
        return []
    shares = np.ones(len(ordered))
    shares[acting] = _ACTING_SHARE
    counts = (max(budget - len(ordered), 0) * shares / shares.sum()).astype(int)
    usual = _USUAL_KNOTS if len(ordered) > 1 else _KNOTS_OF_A_LONE_COLUMN
    most = max(int(_KNOTS_BY_CUBE_ROOT * ordered[0].codes.size ** (1 / 3)), usual)
    return [
        np.zeros(0) if column.has_means else _inner_knots(column, min(count, most))
        for column, count in zip(ordered, counts, strict=True)
    ]


def _inner_knots(column: Covariate, count: int) -> Floats:
    """A column's inner knots: one per inner level if `count` allows, or else evenly spaced."""
    assert column.scores is not None
    if column.levels - 2 <= count:
        return np.unique(column.scores)[1:-1]
    return np.linspace(column.scores.min(), column.scores.max(), count + 2)[1:-1]
