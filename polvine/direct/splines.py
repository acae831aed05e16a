"""The curve of each conditioning column by itself: where its knots lie, and its hat functions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, Singles
from polvine.direct.cells import Covariate

# A test sees a bias of 1 / sqrt(n), so beyond the usual, knots grow with the cube root of n.
_USUAL_KNOTS, _KNOTS_BY_CUBE_ROOT = 14, 1.4
# A column that plainly acts gets so many times the knots of another.
_ACTING_SHARE = 3.0


class Splines(NamedTuple):
    """The linear splines of some columns, as direct/kernels/splines.py takes them."""

    hats: Ranks
    shares: Singles
    size: int

    def on_rows(self, rows: Ints | slice) -> "Splines":
        return Splines(self.hats[rows], self.shares[rows], self.size)

    def written_out(self) -> Floats:
        """Every hat at every row, one hat a row."""
        terms, rows = np.zeros((self.size, len(self.hats))), np.arange(len(self.hats))[:, None]
        terms[self.hats, rows], terms[self.hats + 1, rows] = (
            1.0 - self.shares.astype(float),
            self.shares,
        )
        return terms


def splines_of(columns: Sequence[Covariate], knots: Sequence[Floats], n: int) -> Splines:
    hats, shares = np.empty((n, len(columns)), np.int32), np.empty((n, len(columns)), np.float32)
    size = 0
    for k, ((codes, levels, scores), inner) in enumerate(zip(columns, knots, strict=True)):
        assert scores is not None
        values = np.empty(levels)
        values[codes] = scores
        places = np.interp(values, np.r_[values[0], inner, values[-1]], np.arange(inner.size + 2))
        first = np.minimum(places.astype(np.int32), inner.size)
        hats[:, k], shares[:, k] = (size + first)[codes], (places - first)[codes]
        size += inner.size + 2
    return Splines(hats, shares, size)


def knots_of(ordered: Sequence[Covariate], acting: Ints, budget: int) -> list[Floats]:
    """Each column's inner knots. They are evenly spaced, right into the tails."""
    if not ordered:
        return []
    shares = np.ones(len(ordered))
    shares[acting] = _ACTING_SHARE
    counts = (max(budget - len(ordered), 0) * shares / shares.sum()).astype(int)
    most = max(int(_KNOTS_BY_CUBE_ROOT * ordered[0].codes.size ** (1 / 3)), _USUAL_KNOTS)
    most = most if len(ordered) > 1 else max(most, 3 * _USUAL_KNOTS)
    knots = []
    for (_, levels, scores), count in zip(ordered, counts, strict=True):
        assert scores is not None
        if levels - 2 <= min(count, most):
            knots.append(np.unique(scores)[1:-1])
        else:
            knots.append(np.linspace(scores.min(), scores.max(), min(count, most) + 2)[1:-1])
    return knots
