"""Looks for codes among the columns of given=, where a vine has smoothed them as numbers."""

import numpy as np

from polvine.checks.conditioning import smoothed_codes_note
from polvine.checks.notes import Note
from polvine.direct.cells import covariate_of
from polvine.direct.codes import PLAINLY_JAGGED, jaggedness, may_be_codes
from polvine.vine.columns import Tree
from polvine.vine.pair import LEAST_OVERLAP, described_units
from polvine.vine.ranks import restricted


def smoothed_codes_notes(tree: Tree) -> list[Note]:
    """A note for each conditioning column whose values still matter one by one to an edge."""
    batch, layer = tree.columns.ground.batch, tree.layer
    is_tied = batch.is_tied[layer.group[:, None], layer.given]
    return [
        smoothed_codes_note(layer.edge(index, batch.names), position, int(layer.group[index]))
        for index, position in np.argwhere(is_tied).tolist()
        if _acts_as_codes(tree, index, int(layer.given[index, position]))
    ]


def _acts_as_codes(tree: Tree, index: int, variable: int) -> bool:
    columns, batch = tree.columns, tree.columns.ground.batch
    group = int(tree.layer.group[index])
    first, second = int(tree.first[index]), int(tree.second[index])
    rows = columns.shared_rows(first, second)
    if rows is not None and rows.size < LEAST_OVERLAP:
        return False
    ranks = batch.column(group, variable)
    codes = covariate_of(ranks if rows is None else restricted(ranks, rows), True).codes
    if not may_be_codes(codes, batch.amounts_of(group, variable, rows), units=None):
        return False
    # Rows of one cluster or time are alike anyway, and the test allows for that.
    if described_units([codes], batch.units_of(group, rows)) is not None:
        return False
    x, y = (columns.rank_column(column, rows).ranks.astype(float) for column in (first, second))
    return jaggedness(codes, np.array([x + y, x - y])) > PLAINLY_JAGGED
