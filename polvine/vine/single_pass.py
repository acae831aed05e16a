"""One pass by itself: for columns with ties, gaps or cells, and for the classic estimator.

Each function fills in `result`, the column `target` given the column `condition`.
"""

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.runtime.scratch import Scratch
from polvine.vine.columns import TreeColumns
from polvine.vine.estimator import PassOutcome, Window
from polvine.vine.kernels.accuracy import PARAMETERS, unfitted
from polvine.vine.pair import LEAST_OVERLAP, Cells
from polvine.vine.scores import normal_scores
from polvine.vine.strata import on_all_rows, on_some_rows


def single_pass(
    columns: TreeColumns,
    target: int,
    condition: int,
    result: Ranks,
    scores: Floats,
    scratch: Scratch,
) -> PassOutcome:
    """The estimator's pass, on the rows that both columns have. `scores` are those of all rows."""
    ground = columns.ground
    rows = columns.shared_rows(target, condition)
    ranks = result
    if rows is not None:
        result[:] = 0
        if rows.size < LEAST_OVERLAP:
            return PassOutcome(fit=unfitted(1)[0], cells=None)
        ranks, scores = np.empty(rows.size, np.int32), normal_scores(rows.size)

    blocks = ground.blocks.get((columns.group[condition], columns.variable[condition]))
    window = Window(ground.half_window(ranks.size), scores, on_some_rows(blocks, rows))
    fit, cells = ground.estimator.conditional_pass(
        columns.rank_column(target, rows),
        columns.rank_column(condition, rows),
        window,
        ranks,
        scratch,
    )
    if rows is not None:
        result[rows] = ranks
        # The parameters will be taken as a share of all the group's rows.
        fit[PARAMETERS] *= result.size / rows.size
        if cells is not None:
            cells = on_all_rows(cells, rows, result.size)
    return PassOutcome(fit, cells)


def hand_up(columns: TreeColumns, target: int, condition: int, result: Ranks) -> Cells | None:
    """For a pruned edge: under independence the target stays as it is, on the shared rows."""
    has_condition = columns.ranks_of(condition) > 0
    np.multiply(columns.ranks_of(target), has_condition, out=result)
    return columns.cells.get(target)


def shuffle(columns: TreeColumns, target: int, condition: int, depth: int, result: Ranks) -> None:
    """For a target of which nothing is left: ranks in a random order."""
    group, variable = int(columns.group[target]), int(columns.variable[target])
    rows = columns.shared_rows(target, condition)
    if rows is None:
        result[:] = columns.ground.shuffled(group, variable, depth, result.size)
    else:
        result[rows] = columns.ground.shuffled(group, variable, depth, rows.size)
