"""The functions of the conditioning columns that are regressed out.

The noise of a fit is harmless, since x's and y's are independent under the null; only its bias
harms. So the basis is far larger than a good prediction would want. See docs/conditioning.md.

A *hinge* is |score - knot|, and `kernels/splines.py` defines the *hats*. A column *acts*, or is
*telling*, if the regression in `screening.py` finds that it plainly moves a target.
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, Singles
from polvine.direct.amounts import straight_lines
from polvine.direct.cells import FEW_LEVELS, Covariate, absorbed_cells, crossed_cells
from polvine.direct.codes import with_codes_as_categories
from polvine.direct.kernels.nearest import farthest_first
from polvine.direct.kernels.terms import (
    OTHER_LEVEL,
    ROUNDING,
    TERMS_PER_PAIR,
    fill_distances,
    fill_hinges,
)
from polvine.direct.screening import TELLING, Screening, screened
from polvine.direct.splines import knots_of, splines_of
from polvine.vine.ranks import refine_order, reorder

# These numbers were chosen on the designs of examples/studies/conditional.py, with other draws.
#: Time grows with the square of the terms.
MOST_TERMS = 320
# From so many knots on, a column is quicker as hat functions than as a hinge for each knot.
_KNOTS_FOR_HATS = 12
# Up to so many ordered columns, all count as acting.
_ALL_ACT = 3
# Each column that acts brings the error of its scores, which only its knots take out. So knots get
# a tenth of the budget for each such column, within these limits.
_FEWEST_TENTHS_FOR_KNOTS = 4
_MOST_TENTHS_FOR_KNOTS = 7
# Amounts that correlate so closely with their scores make a line in the scores needless.
_LIKE_THE_SCORES = 0.95
# The slopes within cells leave so many terms for distances.
_KEPT_FOR_DISTANCES = 8
# Codes count as a category only if that leaves so many rows beside the budget of terms.
_LEFT_BY_CODES = 20
# The centres of the distances are chosen among so many times as many rows.
_ROWS_PER_CENTRE = 3


def term_budget(n: int) -> int:
    """How many terms a basis on `n` rows may have, beside the dummies of categories."""
    return int(min(2 * n ** (2 / 3), n / 3, MOST_TERMS))


class _Points(NamedTuple):
    """Some rows, in the columns that distances are measured in. Both have shape (columns, rows)."""

    scores: Singles
    levels: Ranks

    @property
    def size(self) -> int:
        return int(self.scores.shape[1])

    def at(self, rows: Ints) -> "_Points":
        return _Points(self.scores.take(rows, axis=1), self.levels.take(rows, axis=1))

    def within(self, rows: slice) -> "_Points":
        """A copy, since the kernel needs contiguous arrays."""
        return _Points(self.scores[:, rows].copy(), self.levels[:, rows].copy())


class Basis:
    """The regressors that stand for the conditioning columns.

    The `cells` get a mean each, which costs no term. The budget of terms goes, in this order, to a
    curve in each ordered column, to straight lines in their amounts, to pairs of them, to slopes
    within the cells, and to distances from some rows. A category that is not part of the cells gets
    dummies, beyond the budget.

    `targets` has the scores of the columns to be conditioned: shape (targets, n). Where not every
    interaction fits, the targets decide which do.
    """

    def __init__(
        self, covariates: Sequence[Covariate], targets: Floats, effective_rows: int
    ) -> None:
        n = covariates[0].codes.size
        #: How many independent rows of equal weight would say as much of the terms.
        self.effective_rows = effective_rows
        self.budget = term_budget(effective_rows)
        #: `too_fine` has the positions of the columns that act as codes, and are not taken so.
        self.covariates, self.too_fine = with_codes_as_categories(
            covariates, targets, most_levels=n - self.budget - _LEFT_BY_CODES
        )
        self.cells, crossed = absorbed_cells(self.covariates, self.budget, effective_rows)
        self._crossed_categories = [
            self.covariates[k] for k in sorted(crossed) if self.covariates[k].scores is None
        ]
        # Cells that cross every column leave nothing for terms to do.
        modelled = [] if len(crossed) == len(self.covariates) else self.covariates
        ordered = [column for column in modelled if column.scores is not None]
        #: The ordered columns' scores: shape (columns, n).
        self.scores: Floats = np.array([column.scores for column in ordered]).reshape(-1, n)

        self._with_dummies = [
            column
            for position, column in enumerate(modelled)
            if column.scores is None and position not in crossed
        ]
        #: The number of dummies among the terms.
        self.dummies = sum(category.levels - 1 for category in self._with_dummies)

        screening = screened(self.scores, self.cells, targets)
        #: The ordered columns from the most telling to the least.
        self.ranking: Ints = np.argsort(-screening.strengths, kind="stable")
        telling = max(int((screening.strengths > TELLING).sum()), 2)
        if len(ordered) <= _ALL_ACT:
            self._acting = np.arange(len(ordered))
        else:
            self._acting = np.sort(self.ranking[:telling])
        self.acting_codes = [ordered[column].codes for column in self._acting]

        spent = self._lay_out_curves(ordered, telling)
        spent += self._lay_out_lines(ordered, self.budget - spent)
        spent += self._lay_out_pairs(screening, self.budget - spent)
        spent += self._lay_out_slopes(ordered, telling, self.budget - spent)
        spent += self._lay_out_distances(modelled, self.budget - spent)
        self.covariates = [column._replace(amounts=None) for column in self.covariates]
        #: The number of terms.
        self.size = spent + self.dummies
        #: How many of them `block` has. A spline has one hat more than it counts as terms.
        self.in_block = self.size - self.splines.size + self.splines.columns

    def _lay_out_curves(self, ordered: Sequence[Covariate], telling: int) -> int:
        """Give each ordered column a line and some knots. Returns the number of terms."""
        tenths = max(_FEWEST_TENTHS_FOR_KNOTS, min(telling, _MOST_TENTHS_FOR_KNOTS))
        knots = knots_of(ordered, self._acting, self.budget * tenths // 10)
        as_hats = [column for column, inner in enumerate(knots) if inner.size >= _KNOTS_FOR_HATS]
        #: The columns with many knots. `block` has all other terms.
        self.splines = splines_of(
            [ordered[column] for column in as_hats],
            [knots[column] for column in as_hats],
            self.cells.codes.size,
        )
        hinge_columns: list[int] = []
        hinge_knots: list[float] = []
        for column, inner in enumerate(knots):
            if column not in as_hats:
                # A hinge at the lowest score is the column itself.
                hinge_columns += [column] * (1 + inner.size)
                hinge_knots += [self.scores[column].min(), *inner]
        self._hinge_columns = np.array(hinge_columns, np.int64)
        self._hinge_knots = np.array(hinge_knots, float)
        return sum(1 + inner.size for inner in knots)

    def _lay_out_lines(self, ordered: Sequence[Covariate], room: int) -> int:
        """Give straight lines in the amounts up to half of the `room`. Returns the terms used."""
        amounts: dict[int, Floats] = {}
        for column in self.ranking.tolist():
            # Through two levels, the scores are a straight line already.
            covariate = ordered[column]
            if covariate.amounts is not None and covariate.levels > 2 and len(amounts) < room // 2:
                amounts[column] = covariate.amounts
        n = self.cells.codes.size
        self._like_their_scores = {
            column
            for column, series in amounts.items()
            if series @ self.scores[column] > _LIKE_THE_SCORES * n
        }
        #: Shape (lines, n).
        self.lines = straight_lines(list(amounts.values()), n)
        return len(self.lines)

    def _lay_out_pairs(self, screening: Screening, room: int) -> int:
        """Give pairs half of the `room`, or one pair if only that fits. Returns the terms used."""
        fitting = room // TERMS_PER_PAIR
        count = max(fitting // 2, min(fitting, 1))
        if 2 * count < len(screening.pairs):
            # A few pairs that are the best of many by chance would fit away true dependence.
            count = min(count, screening.promising)
        self._pairs = screening.pairs[:count].copy()
        return TERMS_PER_PAIR * len(self._pairs)

    def _lay_out_slopes(self, ordered: Sequence[Covariate], telling: int, room: int) -> int:
        """Give some columns a slope in each cell: half as many as fit. Returns the terms used."""
        self._sloped: list[int] = []
        if self.cells.levels > 1:
            smooth = [
                column
                for column in self.ranking[:telling]
                if ordered[column].levels > 2 and not ordered[column].has_means
            ]
            fitting = max(room - _KEPT_FOR_DISTANCES, 0) // self.cells.levels
            self._sloped = smooth[: max(fitting // 2, min(fitting, 1))]
        return len(self._sloped) * self.cells.levels

    def _lay_out_distances(self, modelled: Sequence[Covariate], room: int) -> int:
        """Fill the `room` with distances to rows that lie far apart. Returns the terms used."""
        short_categories = [
            column for column in modelled if column.scores is None and column.levels <= FEW_LEVELS
        ]
        # In a single column, a distance is only another hinge.
        has_use = len(self.scores) > 0 and len(self._acting) + len(short_categories) > 1
        wanted = max(room, 0) if has_use else 0
        acting = self.acting
        codes = np.array([category.codes for category in short_categories], np.int32)
        codes = codes.reshape(-1, self.cells.codes.size)
        self._points = _Points(acting.astype(np.float32), codes)
        pool = self.even_rows(_ROWS_PER_CENTRE * wanted)
        self._centres = self._points.at(_rows_far_apart(acting, codes, pool))
        return self._centres.size

    @property
    def acting(self) -> Floats:
        """The scores of the ordered columns that plainly act on the targets."""
        return self.scores[self._acting]

    @cached_property
    def order(self) -> Ints:
        """The rows, sorted by the conditioning columns alone."""
        n = self.cells.codes.size
        categories = [column for column in self.covariates if column.scores is None]
        ordered = [column for column in self.covariates if column.scores is not None]
        # The last sort decides first, and it is by the column that acts most.
        weakest_first = [ordered[column] for column in self.ranking[::-1]]
        places = np.arange(1, n + 1, dtype=np.int32)
        for covariate in categories + weakest_first:
            places = refine_order(covariate.codes, places)
        return reorder(np.arange(n, dtype=np.int32), places).astype(np.int64)

    def even_rows(self, count: int) -> Ints:
        """Up to so many rows, evenly spaced in `order`."""
        if not count:
            return np.zeros(0, np.int64)
        n = self.cells.codes.size
        return self.order[np.linspace(0, n - 1, min(n, count)).astype(np.int64)]

    def only_lines(self) -> "Basis":
        """A copy with only the categories, and one or two straight lines in each other column."""
        if not len(self.scores):
            return self
        columns = [k for k in range(len(self.scores)) if k not in self._like_their_scores]
        n = self.cells.codes.size
        lean = self.without_distances(self._centres.size)
        lean.cells = crossed_cells(self._crossed_categories, n)
        lean.splines = splines_of([], [], n)
        lean._hinge_columns = np.array(columns, np.int64)
        lean._hinge_knots = self.scores[columns].min(axis=1)
        lean._pairs = self._pairs[:0]
        lean._sloped = []
        lean.size = lean.in_block = len(columns) + len(self.lines) + self.dummies
        return lean

    def on_rows(self, rows: Ints) -> "Basis":
        """The same terms, at only some of the rows."""
        part = copy(self)
        part.covariates = [covariate.on_rows(rows) for covariate in self.covariates]
        part.cells = self.cells.on_rows(rows)
        part.scores = self.scores.take(rows, axis=1)
        part.lines = self.lines.take(rows, axis=1)
        part.splines = self.splines.on_rows(rows)
        part._with_dummies = [category.on_rows(rows) for category in self._with_dummies]
        part._points = self._points.at(rows)
        return part

    def without_distances(self, count: int) -> "Basis":
        """A copy without its last `count` distances, whose centres lie closest to the others."""
        dropped = min(count, self._centres.size)
        smaller = copy(self)
        smaller._centres = self._centres.within(slice(self._centres.size - dropped))
        smaller.size -= dropped
        smaller.in_block -= dropped
        return smaller

    def block(self, rows: slice, spare: int = 0) -> Floats:
        """All terms but the `splines`, at some rows: shape (in_block + spare, rows).

        The `spare` terms at the end are left for the caller to fill.
        """
        scores = np.ascontiguousarray(self.scores[:, rows])
        terms = np.empty((self.in_block + spare, scores.shape[1]))
        fill_hinges(scores, self._hinge_columns, self._hinge_knots, self._pairs, terms)
        filled = self._hinge_knots.size + TERMS_PER_PAIR * len(self._pairs)

        terms[filled : filled + len(self.lines)] = self.lines[:, rows]
        filled += len(self.lines)

        for category in self._with_dummies:
            levels = np.arange(1, category.levels)[:, None]
            terms[filled : filled + levels.size] = category.codes[rows] == levels
            filled += levels.size

        for column in self._sloped:
            is_in_cell = self.cells.codes[rows] == np.arange(self.cells.levels)[:, None]
            np.multiply(is_in_cell, scores[column], out=terms[filled : filled + self.cells.levels])
            filled += self.cells.levels

        points = self._points.within(rows)
        fill_distances(
            points.scores,
            points.levels,
            self._centres.scores,
            self._centres.levels,
            ROUNDING,
            terms[filled : self.in_block],
        )
        return terms


def _rows_far_apart(scores: Floats, category_codes: Ranks, pool: Ints) -> Ints:
    """Part of the rows of the `pool`, each the farthest from those before it."""
    if not pool.size:
        return pool
    points = scores[:, pool]
    squares = (points**2).sum(axis=0)
    squared_distances = squares + squares[:, None] - 2 * points.T @ points
    for codes in category_codes:
        squared_distances += OTHER_LEVEL * (codes[pool] != codes[pool, None])
    count = math.ceil(pool.size / _ROWS_PER_CENTRE)
    return pool[farthest_first(squared_distances.round(6), count)]
