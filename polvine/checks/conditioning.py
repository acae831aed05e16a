"""Warns where direct conditioning cannot take out all that the conditioning columns explain."""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, ColumnsWarning
from polvine.vine.scores import is_heavily_tied
from polvine.vine.structure.edges import Edge

LITTLE_LEFT = Check("little left", AccuracyWarning)
SMALL_BASIS = Check("small basis", AccuracyWarning)
POOLED_LEVELS = Check("pooled", AccuracyWarning)
CODES = Check("codes", ColumnsWarning)

# Scores that come from ranks are off by about 1 / sqrt(n). That error is the same in both columns,
# and shows once the share of variance that is left falls to its order.
_LEAST_SHARE_BY_ROOT_N = 0.3
# A column of few values that is predicted this well jumps between two knots.
_LEAST_DISCRETE_SHARE = 0.1
# A smaller share of the variance is only rounding.
_NOTHING = 1e-12
# So many rows must be left beside the terms, to give a steady variance.
_ENOUGH_FREE_ROWS = 30
# With fewer terms for each, a column is little more than a straight line.
_TERMS_PER_COLUMN = 3
# Pooling a smaller share of the rows costs a test next to nothing.
_MUCH_POOLED = 0.1


def little_left_notes(
    edge: Edge, shares_left: Sequence[float], n: int, ordered_ranks: Sequence[Ranks], group: int
) -> list[Note]:
    """A note if conditioning leaves too small `shares_left` of the two columns' variances.

    `ordered_ranks` has the ranks of those of the two that are no category.
    """
    first, second = shares_left
    if min(first, second) < _NOTHING:
        return []  # The edge has no p-value, and another warning says why.
    share = math.sqrt(first * second)
    is_within_rank_error = share * math.sqrt(n) < _LEAST_SHARE_BY_ROOT_N
    jumps_between_knots = share < _LEAST_DISCRETE_SHARE and all(map(is_heavily_tied, ordered_ranks))
    if is_within_rank_error or jumps_between_knots:
        return [little_left_note(edge, first, second, group)]
    return []


def little_left_note(edge: Edge, first: float, second: float, group: int) -> Note:
    """The note that only the shares `first` and `second` of a pair's variances are left."""
    message = (
        f"The conditioning columns of edge ({edge.brief()}) leave too little of its pair: "
        f"{100 * first:.2g}% and {100 * second:.2g}% of their variance. The error of the fit can "
        "then pass for dependence, so the p-value may be far too small. Leave out a "
        "conditioning column that all but fixes one of them, or subtract the known relation first."
    )
    return Note(LITTLE_LEFT, message, group, edge.tree)


def small_basis_notes(
    edge: Edge, free: Floats, spare_terms: int, ordered_columns: int, group: int
) -> list[Note]:
    """A note if a fit leaves few rows, or has few terms for its ordered conditioning columns.

    `free` is each row's 1 - leverage, and `spare_terms` the room for terms beside the dummies.
    """
    is_short_of_terms = spare_terms < _TERMS_PER_COLUMN * ordered_columns
    if not (free.sum() < _ENOUGH_FREE_ROWS or is_short_of_terms):
        return []
    message = (
        f"{free.size} rows are few for the conditioning columns of edge ({edge.brief()}). Only "
        "their simplest effects are taken out, so its p-value may be too small. Use more "
        "rows, or fewer conditioning columns or levels."
    )
    return [Note(SMALL_BASIS, message, group)]


def pooled_levels_notes(name: str, ranks: Ranks, levels: Ints, group: int) -> list[Note]:
    """A note if many rows of a category are pooled.

    A category's `ranks` serve as the codes of its levels. `levels` has those that are told apart.
    """
    pooled = 1 - np.isin(ranks, levels).mean()
    if pooled <= _MUCH_POOLED:
        return []
    message = (
        f"Only the {levels.size} largest levels of {name!r} are told apart, and the other "
        f"{pooled:.0%} of its rows count as one level. The p-value holds, but the test can "
        "miss what differs among those. Group the levels yourself."
    )
    return [Note(POOLED_LEVELS, message, group)]


def codes_note(edge: Edge, name: str, levels: int, group: int) -> Note:
    """The note that a conditioning column acts as labels would, and could not be taken so."""
    message = (
        f"Column {name!r} acts on edge ({edge.brief()}) as codes or an id would: its {levels:,} "
        "values matter one by one. There are too many levels in the conditioning columns to give "
        "each a mean, so the p-value may be far too small. Pool the codes into fewer, or use fewer "
        "such columns; or cast it to pl.String, which takes it as a category if the rows allow."
    )
    return Note(CODES, message, group)


def smoothed_codes_note(edge: Edge, position: int, group: int) -> Note:
    """The note that a vine has smoothed the edge's conditioning column at this `position`."""
    message = (
        f"Column {edge.given[position]!r} acts on edge ({edge.brief()}) as codes or an id would: "
        "its values matter one by one. Vine conditioning smooths over them, so rho may be off and "
        "the p-value far too small. Cast it to pl.String, and pass it in given= to indep_test() or "
        "spearman(), which then take it as a category."
    )
    return Note(CODES, message, group)
