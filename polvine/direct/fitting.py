"""Fits an edge's targets: on straight lines where those will do, and else on the whole basis.

Each term costs the test one row. With a few hundred rows the whole basis takes a third of them,
which is wasted where it finds nothing that lines do not.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.direct.basis import Basis
from polvine.direct.projection import Projection
from polvine.direct.search import is_searched_in_part, search, search_in_part
from polvine.runtime.workers import Workers

# Terms that take a smaller share of the rows cost too little power to be worth any risk.
_NOTICEABLE = 0.05
# The z-value from which the further terms count as finding something. It is low, since a misfit
# that escapes is a false finding, and a needless term is only a row lost.
_SIGN_OF_MISFIT = 1.3
# The same for a spread that they follow. Only the lesser parts of the adaptive test suffer there.
_SIGN_OF_SPREAD = 2.3


class Fit(NamedTuple):
    """The fit of an edge's targets."""

    basis: Basis
    projection: Projection
    #: The ranks of the straight-line fits of the two columns' amounts.
    straight_indexes: list[Ranks]


def fit_of(
    basis: Basis,
    targets: Floats,
    of_first: int,
    amounts: Floats,
    weights: Floats | None,
    workers: Workers,
) -> Fit:
    """Fit the `targets` on the `basis` or its lines, and on the terms that a search finds.

    So many targets are `of_first`, the edge's first column. `amounts` has those of the ordered ones
    among its two columns.
    """
    indexes = basis.straight_indexes(amounts)
    if is_searched_in_part(basis):
        added = search_in_part(basis, targets, indexes, weights, workers)
        return Fit(basis, Projection(basis, targets, weights, workers, added), indexes)

    projection = Projection(basis, targets, weights, workers)
    lines = basis.only_lines()
    if basis.size - lines.size > _NOTICEABLE * targets.shape[1]:
        on_lines = Projection(lines, targets, weights, workers)
        if not _finds_more(projection, on_lines, of_first):
            basis, projection = lines, on_lines
    search(basis, slice(None), projection, targets, indexes)
    return Fit(basis, projection, indexes)


def _finds_more(whole: Projection, on_lines: Projection, of_first: int) -> bool:
    """Whether the `whole` fit finds a pattern in what the fit `on_lines` leaves of both columns.

    Only a misfit that they share does harm, and that is twice as plain in their sum or difference.
    """
    free = np.maximum(1 - on_lines.leverage(), 1e-6)
    further_leverage = np.maximum(free - 1 + whole.leverage(), 0.0)
    residuals = on_lines.residuals / (on_lines.residuals.std(axis=1, keepdims=True) + 1e-9)
    pairs = list(product(residuals[:of_first], residuals[of_first:]))
    probes = np.array([x + sign * y for x, y in pairs for sign in (1, -1)])
    sizes = np.array([np.abs(x) + np.abs(y) for x, y in pairs])
    on_lines.residualise(sizes)

    before = np.vstack([probes, sizes])
    after = before.copy()
    whole.residualise(after)
    gains = whole.weighted(before**2 - after**2).sum(axis=1)
    # Noise gives up each row's variance times its further leverage, however uneven the spread.
    by_chance = whole.weighted(before**2) @ (further_leverage / free) + 1e-300
    terms = further_leverage.sum()
    # The gain's share of the squares has a beta law, with about this variance over its mean^2.
    noise = math.sqrt(2 / max(terms, 1e-9) * max(1 - terms / free.sum(), 1e-9))
    z_values = (gains / by_chance - 1) / noise
    of_probes, of_sizes = z_values[: len(probes)], z_values[len(probes) :]
    return bool(of_probes.max() > _SIGN_OF_MISFIT or of_sizes.max() > _SIGN_OF_SPREAD)
