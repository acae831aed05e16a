"""Fits an edge's targets: on a lean basis where that will do, and else on the whole one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.direct.amounts import straight_indexes
from polvine.direct.basis import Basis
from polvine.direct.lean import lean_fit, misses_any
from polvine.direct.projection import Projection
from polvine.direct.search import is_searched_in_part, search, search_in_part
from polvine.direct.sides import Side
from polvine.runtime.workers import Workers


class Fit(NamedTuple):
    """The fit of an edge's targets."""

    #: Shape (targets, n).
    targets: Floats
    projection: Projection
    #: The ranks of the straight-line fits of the two columns' amounts.
    straight_indexes: list[Ranks]


def fit_of(basis: Basis, sides: Sequence[Side], targets: Floats, workers: Workers) -> Fit:
    """Fit the `targets` of the two `sides`, with the terms that suit them."""
    weights = sides[0].weights
    indexes = straight_indexes(sides, basis.lines, basis.cells)
    if is_searched_in_part(basis):
        added = search_in_part(basis, targets, indexes, weights, workers)
        return Fit(targets, Projection(basis, targets, weights, workers, added), indexes)

    whole = Projection(basis, targets, weights, workers)
    lean = lean_fit(whole, sides, targets, indexes, workers)
    # The noise of a heavily tied column is skewed, and the search often takes it for a jump.
    trusts_the_search = all(side.is_ranked_anew() for side in sides)
    if lean is None or trusts_the_search:
        found = np.array(search(basis, slice(None), whole, targets, indexes), np.float32)
        if lean is None or misses_any(lean, found, sides):
            return Fit(targets, whole, indexes)
    return Fit(targets, lean, indexes)
