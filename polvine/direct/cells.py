"""Conditioning columns, and the cells into which the discrete ones cut the rows."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import mid_scores

#: Up to this many values, an ordered column can be served by a mean for each.
FEW_LEVELS = 12
# With fewer rows for each, the means of cells would use up most of the data.
_ROWS_PER_CELL = 4
# Cells that cross every column may number so many times the budget of terms.
_CELLS_PER_TERM = 20
# Other cells may number one for so many terms of the budget.
_TERMS_PER_LEVEL = 4
# Beyond that, cells of so many rows cost next to nothing. Each may be split into so many, as ages
# by sex; more would leave no room for their slopes.
_ROWS_PER_CHEAP_CELL = 50
_MOST_SPLITS = 3


class Covariate(NamedTuple):
    """One conditioning column."""

    #: Each row's level, from 0 and without holes.
    codes: Ranks
    levels: int
    #: Standardised normal scores; None for a category.
    scores: Floats | None
    #: Its own values, standardised; None for a category.
    amounts: Floats | None = None
    #: Whether it is ordered, but could be labels. See `codes.py`.
    may_be_codes: bool = False
    #: Whether a category gives each of its levels a mean, so that it needs no curve.
    has_means: bool = False

    def reversed(self) -> "Covariate":
        """The same ordered column, negated."""
        assert self.scores is not None
        amounts = None if self.amounts is None else -self.amounts
        return self._replace(
            codes=self.levels - 1 - self.codes, scores=-self.scores, amounts=amounts
        )

    def on_rows(self, rows: Ints | slice) -> "Covariate":
        """The column at some rows. Some levels may then have no rows, and it has no amounts."""
        scores = None if self.scores is None else self.scores[rows]
        return Covariate(self.codes[rows], self.levels, scores)


def constant_covariate(n: int) -> Covariate:
    """One level for all of `n` rows."""
    return Covariate(np.zeros(n, np.int32), 1, None)


def covariate_of(ranks: Ranks, is_category: bool) -> Covariate:
    """The conditioning column that has these highest ranks."""
    codes, levels = _codes_and_levels(ranks)
    if is_category and levels == 2:
        codes = _with_commoner_level_as_1(codes)
    if is_category or levels == 1:
        return Covariate(codes, levels, None)
    scores = mid_scores(ranks)
    return Covariate(codes, levels, (scores - scores.mean()) / scores.std())


def _codes_and_levels(ranks: Ranks) -> tuple[Ranks, int]:
    levels_up_to = np.cumsum(np.bincount(ranks) > 0, dtype=np.int32)
    return levels_up_to[ranks] - 1, int(levels_up_to[-1])


def _with_commoner_level_as_1(codes: Ranks) -> Ranks:
    """Recode two levels so that the commoner is 1, since their labels must not matter.

    Of two equally common levels, the first row's becomes 0.
    """
    ones = np.count_nonzero(codes)
    zeros = codes.size - ones
    if ones < zeros or (ones == zeros and codes[0] == 1):
        return 1 - codes
    return codes


def less_cell_means(series: Floats, cells: Covariate) -> Floats:
    """Each of the `series`, of shape (series, n), less its mean in each row's cell."""
    if cells.levels == 1:
        return np.asarray(series - series.mean(axis=1, keepdims=True))
    counts = np.maximum(np.bincount(cells.codes), 1)
    return np.array([row - (np.bincount(cells.codes, row) / counts)[cells.codes] for row in series])


def absorbed_cells(
    covariates: Sequence[Covariate], budget: int, effective_rows: int
) -> tuple[Covariate, set[int]]:
    """The cells that get a mean each, and the positions of the covariates that make them.

    A mean for each cell costs no basis term, so a category may have any number of levels.
    """
    cells = _all_crossed(covariates, budget, effective_rows // _ROWS_PER_CELL)
    if cells is not None:
        return cells, set(range(len(covariates)))

    def categories_then_most_levels(position: int) -> tuple[bool, int]:
        return covariates[position].scores is not None, -covariates[position].levels

    discrete = [
        position
        for position, covariate in enumerate(covariates)
        if covariate.scores is None or covariate.levels <= FEW_LEVELS
    ]
    n = covariates[0].codes.size
    cells = constant_covariate(n)
    crossed: set[int] = set()
    for position in sorted(discrete, key=categories_then_most_levels):
        finer = _crossed(cells, covariates[position])
        is_first_category = not crossed and covariates[position].scores is None
        cost_little = min(effective_rows // _ROWS_PER_CHEAP_CELL, _MOST_SPLITS * cells.levels)
        most = max(cells.levels, budget // _TERMS_PER_LEVEL, cost_little)
        if is_first_category or finer.levels <= most:
            cells = finer
            crossed.add(position)
    return cells, crossed


def crossed_cells(covariates: Sequence[Covariate], n: int) -> Covariate:
    """A cell for each combination of the covariates that occurs among the `n` rows."""
    return reduce(_crossed, covariates, constant_covariate(n))


def _all_crossed(covariates: Sequence[Covariate], budget: int, most: int) -> Covariate | None:
    """A cell for each combination of all the covariates; None if those are too many."""
    n = covariates[0].codes.size
    if max(covariate.levels for covariate in covariates) > most:
        return None
    cells = constant_covariate(n)
    for covariate in covariates:
        cells = _crossed(cells, covariate)
        if cells.levels > min(most, _CELLS_PER_TERM * budget):
            return None
    return cells


def _crossed(first: Covariate, second: Covariate) -> Covariate:
    """A category with a level for each combination of the two that occurs."""
    combined = first.codes.astype(np.int64) * second.levels + second.codes
    codes, levels = _codes_and_levels(max_ranks(combined)[0])
    return Covariate(codes, levels, None)
