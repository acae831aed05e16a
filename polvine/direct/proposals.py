"""The terms that the search may try: jumps in a column or an index, and curves in an index.

An *index* is a combination of conditioning columns; see `indexes.py`. `kernels/cuts.py` defines the
*contrast* at a cut.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ranks, Singles
from polvine.direct.basis import Basis
from polvine.direct.cells import Covariate
from polvine.direct.indexes import Rows, bent_indexes, boundary_near, index_of, index_terms
from polvine.direct.kernels.cuts import sharpest_cuts
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import mid_scores

# These numbers were chosen on the designs of examples/studies/thresholds.py, with other draws.
# A round tries so many of the plainest cuts.
_CUTS_PER_ROUND = 8
# Cuts lie between bins of the scores, this many times sqrt(n) per unit of score. A bin then holds
# at most sqrt(n) / 32 rows, too few to matter on the wrong side.
_BINS_BY_ROOT_N = 12.8
# A boundary is known only roughly, so it may get ramps too. These are their widths times sqrt(n).
_RAMP_WIDTHS = (0.5, 2.0)
# The knots of the spline in an index, in normal scores.
_KNOTS = np.linspace(-2.4, 2.4, 9, dtype=np.float32)
# So many levels of the columns with fewest may each have their cuts, as a pension age by sex.
_MOST_LEVELS = 10

Term = Singles | Flags


class Curve:
    """A term that is computed only at the rows that are asked for.

    Most curves are tried on part of the rows, and dropped. At all rows they would fill the memory.
    """

    def __init__(self, formula: Callable[..., Singles], *series: Term) -> None:
        self._formula = formula
        self._series = series

    def __getitem__(self, rows: Rows) -> Singles:
        return self._formula(*(values[rows] for values in self._series))


class Jump(NamedTuple):
    """A step in a column or an index, perhaps only within some rows."""

    #: Positive above the step.
    across: Singles
    within: Flags | None = None

    @property
    def rows_above(self) -> Flags:
        if self.within is None:
            return self.across > 0
        return (self.across > 0) & self.within


class Proposals(NamedTuple):
    """What one round of the search tries. Every array has all the rows."""

    curves: list[Term | Curve]
    jumps: list[Jump]
    #: Sets of rows, within each of which more jumps are sought.
    subsets: list[Flags]


class _Cut(NamedTuple):
    contrast: float
    column: int
    #: In bins.
    place: float
    within: Flags | None


class Proposer:
    """Proposes terms in the columns of a `basis`, and in the indexes that it finds among them.

    `targets`, like all residuals here, has only the searched `rows`. `known` has the ranks of
    further indexes. An index that is found in third moments needs a squared z-value of
    `index_price`.
    """

    def __init__(
        self, basis: Basis, rows: Rows, targets: Floats, known: Sequence[Ranks], index_price: float
    ) -> None:
        self._basis = basis
        self._rows = rows
        self._root_n = math.sqrt(targets.shape[1])
        scores = basis.scores[basis.ranking]
        acting = len(basis.acting)
        cell_effects = _cell_effects(basis.cells, rows, targets)
        self._index_terms = index_terms(scores[:acting], cell_effects)

        indexes = []
        if len(scores) + len(cell_effects) > 1:
            indexes += [index_of(self._index_terms, target, rows) for target in targets[:2]]
        if len(scores) > 1:
            indexes += bent_indexes(scores, targets, rows, acting, index_price)
        self._index_scores = [_normal_scores(index) for index in indexes]
        self._index_scores += [mid_scores(ranks).astype(np.float32) for ranks in known]

        columns = [*scores, *self._index_scores]
        self._bins: Ranks = np.empty((len(columns), scores.shape[1]), np.int32)
        for bins, column in zip(self._bins, columns, strict=True):
            bins[:] = (column - column.min()) * (_BINS_BY_ROOT_N * self._root_n)
        self._searched_bins = np.ascontiguousarray(self._bins[:, rows])

    def first_round(self) -> Proposals:
        """A spline in each index, and the subsets that are searched before any jump is known."""
        curves: list[Term | Curve] = list(self._index_scores)
        for index in self._index_scores:
            curves.extend(Curve(partial(_hinge, knot), index) for knot in _KNOTS)
        return Proposals(curves, jumps=[], subsets=_first_subsets(self._basis))

    def round_after(self, found: Sequence[tuple[Jump, Floats]], residuals: Floats) -> Proposals:
        """The next round's proposals, which follow up the jumps that were `found`.

        Each jump comes with its height in each residual. Either side of a jump may hold another, or
        have other slopes. Its boundary may be slanted.
        """
        proposals = Proposals(curves=[], jumps=[], subsets=[])
        for jump, heights in found:
            above = jump.rows_above
            proposals.subsets.extend([above, ~above])
            proposals.curves.extend(
                Curve(np.multiply, above, index) for index in self._index_scores
            )
            if jump.within is not None:
                proposals.subsets.extend([jump.across > 0, jump.across <= 0])
            elif len(self._basis.scores) > 1:
                # The residuals with the jump put back, scaled so that it has height 1.
                step = heights @ residuals / (heights @ heights) + above[self._rows]
                across = boundary_near(jump.across, self._index_terms, step, self._rows)
                proposals.jumps.append(Jump(across))
                for width in _RAMP_WIDTHS:
                    proposals.curves.append(np.tanh(across * (self._root_n / width)))
        return proposals

    def plainest_jumps(
        self, residuals: Floats, subsets: Sequence[Flags], least_contrast: float
    ) -> list[Jump]:
        """The plainest steps in the residuals: in all rows, or within one of the `subsets`."""
        all_rows = np.arange(residuals.shape[1])
        cuts = []
        for within in (None, *subsets):
            rows = all_rows if within is None else all_rows[within[self._rows]]
            contrasts, places = sharpest_cuts(self._searched_bins, residuals, rows)
            for column in np.flatnonzero(contrasts > least_contrast).tolist():
                cuts.append(_Cut(contrasts[column], column, places[column], within))
        cuts.sort(key=lambda cut: -round(cut.contrast, 6))
        return [
            Jump(self._bins[cut.column].astype(np.float32) - np.float32(cut.place), cut.within)
            for cut in cuts[:_CUTS_PER_ROUND]
        ]


def _hinge(knot: np.float32, index: Singles) -> Singles:
    """It bends the fit towards the nearer end of the index."""
    return np.asarray(np.maximum(knot - index if knot < 0 else index - knot, 0))


def _cell_effects(cells: Covariate, rows: Rows, targets: Floats) -> Floats:
    """At every row, each target's mean in that row's cell. A single cell gives no series."""
    if cells.levels == 1:
        return np.zeros((0, cells.codes.size))
    codes = cells.codes[rows]
    counts = np.maximum(np.bincount(codes, minlength=cells.levels), 1)
    means = [np.bincount(codes, target, cells.levels) / counts for target in targets]
    return np.array(means)[:, cells.codes]


def _normal_scores(index: Singles) -> Singles:
    return mid_scores(max_ranks(index.astype(float))[0]).astype(np.float32)


def _first_subsets(basis: Basis) -> list[Flags]:
    """The sets of rows within which the first round looks for jumps.

    They are the halves of the column that acts most, and the levels of the columns that have
    fewest. A jump that goes up in some rows and down in others shows in no mean over all.
    """
    subsets = []
    if len(basis.scores) > 1:
        is_upper = basis.scores[basis.ranking[0]] > 0
        subsets += [is_upper, ~is_upper]
    room = _MOST_LEVELS
    for column in sorted(basis.covariates, key=lambda column: column.levels):
        if 1 < column.levels <= room:
            subsets += [column.codes == level for level in range(column.levels)]
            room -= column.levels
    return subsets
