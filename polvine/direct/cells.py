"""Conditioning columns, and the cells into which the discrete ones cut the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import mid_scores

#: Up to this many values, an ordered column can be served by a mean for each.
FEW_LEVELS = 12
# With fewer rows for each, the means of cells would use up most of the data.
_ROWS_PER_CELL = 4
# Likewise for the levels of a column of codes.
_ROWS_PER_CODE = 8
# Cells that cross every column may number so many times the budget of terms.
_CELLS_PER_TERM = 20
# Other cells, and the dummies of codes, may each number one for so many terms of the budget.
_TERMS_PER_LEVEL = 4
# Codes are jagged if their bends exceed a smooth trend's by this, over the root of their levels.
# That is 2.5 standard deviations.
_JAGGED = 5


class Covariate(NamedTuple):
    """One conditioning column."""

    #: Each row's level, from 0 and without holes.
    codes: Ranks
    levels: int
    #: Standardised normal scores; None for a category.
    scores: Floats | None

    def on_rows(self, rows: Ints | slice) -> "Covariate":
        """The column at some rows. Some levels may then have no rows."""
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


def with_codes_as_categories(
    covariates: Sequence[Covariate], targets: Floats, budget: int
) -> list[Covariate]:
    """The covariates, without the order of those that act on the `targets` as mere labels would.

    The first category becomes the cells, and costs no terms. Others must fit in the `budget`.
    """
    as_taken = list(covariates)
    spare_terms = budget // _TERMS_PER_LEVEL
    has_category = any(covariate.scores is None for covariate in covariates)
    for position, covariate in enumerate(covariates):
        cost = covariate.levels if has_category else 0
        if _may_be_codes(covariate) and cost <= spare_terms and _is_jagged(covariate, targets):
            as_taken[position] = covariate._replace(scores=None)
            spare_terms -= cost
            has_category = True
    return as_taken


def _may_be_codes(covariate: Covariate) -> bool:
    """Whether an ordered column could be labels, with more levels than its knots would follow."""
    most_levels = covariate.codes.size // _ROWS_PER_CODE
    return covariate.scores is not None and FEW_LEVELS < covariate.levels <= most_levels


def _is_jagged(covariate: Covariate, targets: Floats) -> bool:
    """Whether a target's means jump about from one level to the next."""
    codes = covariate.codes
    counts = np.bincount(codes)
    # The variance of the means' second differences, where a row has variance 1.
    # A second difference weighs three means by 1, -2 and 1, whose squares these are.
    noise = np.convolve(1 / counts, [1, 4, 1], "valid")
    for target in targets:
        means = np.bincount(codes, target) / counts
        # Each level counts once, so that a quiet block of zeros does not set the standard.
        squares = np.bincount(codes, (target - means[codes]) ** 2)
        variance = np.mean(squares[counts > 1] / (counts[counts > 1] - 1))
        # For a smooth trend this is 1 variance, with a standard deviation of 2 / sqrt(levels).
        bends = np.mean(np.diff(means, 2) ** 2 / noise)
        if bends > (1 + _JAGGED / np.sqrt(covariate.levels)) * variance:
            return True
    return False


def absorbed_cells(covariates: Sequence[Covariate], budget: int) -> tuple[Covariate, set[int]]:
    """The cells that get a mean each, and the positions of the covariates that make them.

    A mean for each cell costs no basis term, so a category may have any number of levels.
    """
    cells = _all_crossed(covariates, budget)
    if cells is not None:
        return cells, set(range(len(covariates)))

    def categories_then_most_levels(position: int) -> tuple[bool, int]:
        return covariates[position].scores is not None, -covariates[position].levels

    discrete = [
        position
        for position, covariate in enumerate(covariates)
        if covariate.scores is None or covariate.levels <= FEW_LEVELS
    ]
    cells = constant_covariate(covariates[0].codes.size)
    crossed: set[int] = set()
    for position in sorted(discrete, key=categories_then_most_levels):
        finer = _crossed(cells, covariates[position])
        is_first_category = not crossed and covariates[position].scores is None
        if is_first_category or finer.levels <= max(cells.levels, budget // _TERMS_PER_LEVEL):
            cells = finer
            crossed.add(position)
    return cells, crossed


def _all_crossed(covariates: Sequence[Covariate], budget: int) -> Covariate | None:
    """A cell for each combination of all the covariates; None if those are too many."""
    n = covariates[0].codes.size
    if max(covariate.levels for covariate in covariates) > n // _ROWS_PER_CELL:
        return None
    cells = constant_covariate(n)
    for covariate in covariates:
        cells = _crossed(cells, covariate)
        if cells.levels > min(n // _ROWS_PER_CELL, _CELLS_PER_TERM * budget):
            return None
    return cells


def _crossed(first: Covariate, second: Covariate) -> Covariate:
    """A category with a level for each combination of the two that occurs."""
    combined = first.codes.astype(np.int64) * second.levels + second.codes
    codes, levels = _codes_and_levels(max_ranks(combined)[0])
    return Covariate(codes, levels, None)
