"""Conditioning columns, and the cells into which the discrete ones cut the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import mid_scores

#: Up to this many values, an ordered column can be served by a mean for each.
FEW_LEVELS = 12
# With fewer rows for each, the means of cells or of codes would use up most of the data.
_ROWS_A_CELL, _ROWS_A_CODE = 4, 8


class Covariate(NamedTuple):
    """One conditioning column."""

    #: Each row's level, from 0 and without holes.
    codes: Ranks
    levels: int
    #: Standardised normal scores; None for a category.
    scores: Floats | None

    def on_rows(self, rows: Ints) -> "Covariate":
        """Some levels may then have no rows."""
        return Covariate(
            self.codes[rows], self.levels, None if self.scores is None else self.scores[rows]
        )


def covariate_of(ranks: Ranks, is_category: bool) -> Covariate:
    codes, levels = _codes_and_levels(ranks)
    if is_category and levels == 2:  # Its ranks may follow its labels, which must not matter here.
        ones = np.count_nonzero(codes)
        codes = codes ^ np.int32(codes[0] if 2 * ones == codes.size else 2 * ones < codes.size)
    if is_category or levels == 1:
        return Covariate(codes, levels, None)
    scores = mid_scores(ranks)
    return Covariate(codes, levels, (scores - scores.mean()) / scores.std())


def _codes_and_levels(ranks: Ranks) -> tuple[Ranks, int]:
    level = np.cumsum(np.bincount(ranks) > 0, dtype=np.int32)
    return level[ranks] - 1, int(level[-1])


def may_be_codes(covariate: Covariate) -> bool:
    """Whether an ordered column could be labels, with more levels than its knots would follow."""
    is_short = FEW_LEVELS < covariate.levels <= covariate.codes.size // _ROWS_A_CODE
    return is_short and covariate.scores is not None


def as_they_act(covariates: Sequence[Covariate], targets: Floats, budget: int) -> list[Covariate]:
    """Codes as categories. The first category costs no terms; others must fit in the `budget`."""
    acting, spare = list(covariates), budget // 4
    is_free = all(c.scores is not None for c in covariates)
    for k, own in enumerate(covariates):
        if may_be_codes(own) and (is_free or own.levels <= spare) and _is_jagged(own, targets):
            acting[k] = own._replace(scores=None)
            spare, is_free = spare - own.levels * (not is_free), False
    return acting


def _is_jagged(covariate: Covariate, targets: Floats) -> bool:
    """Whether a target's means jump about from one level to the next."""
    codes, levels, _ = covariate
    counts = np.bincount(codes)
    noise = np.convolve(1 / counts, [1, 4, 1], "valid")
    for target in targets:
        means = np.bincount(codes, target) / counts
        # Each level counts once, so that a quiet block of zeros does not set the standard.
        squares = np.bincount(codes, (target - means[codes]) ** 2)
        variance = np.mean(squares[counts > 1] / (counts[counts > 1] - 1))
        # For a smooth trend this mean is 1, with a standard deviation of 2 / sqrt(levels).
        if np.mean(np.diff(means, 2) ** 2 / noise) > (1 + 5 / np.sqrt(levels)) * variance:
            return True
    return False


def absorbed_cells(covariates: Sequence[Covariate], budget: int) -> tuple[Covariate, set[int]]:
    """The cells that get a mean each, and the covariates that are crossed to make them.

    A mean for each cell costs no basis term, so a category may have any number of levels.
    """
    n = covariates[0].codes.size
    whole = Covariate(np.zeros(n, np.int32), 1, None)
    order = sorted(
        (k for k, c in enumerate(covariates) if c.scores is None or c.levels <= FEW_LEVELS),
        key=lambda k: (covariates[k].scores is not None, -covariates[k].levels),
    )
    if max(c.levels for c in covariates) <= n // _ROWS_A_CELL:
        cells = whole
        for covariate in covariates:
            cells = _crossed(cells, covariate)
            if cells.levels > min(n // _ROWS_A_CELL, 20 * budget):
                break
        else:  # Nothing is left to model.
            return cells, set(range(len(covariates)))
    cells, crossed = whole, set[int]()
    for k in order:
        finer = _crossed(cells, covariates[k])
        is_first_category = not crossed and covariates[k].scores is None
        if is_first_category or finer.levels <= max(cells.levels, budget // 4):
            cells = finer
            crossed.add(k)
    return cells, crossed


def _crossed(first: Covariate, second: Covariate) -> Covariate:
    both = first.codes.astype(np.int64) * second.levels + second.codes
    return Covariate(*_codes_and_levels(max_ranks(both)[0]), None)
