"""One pass by itself: for columns with ties, gaps or cells, and for the classic estimator.

Each function fills in `result`, the column `target` given the column `condition`.

`passes.py` defines a pass, and `pair.py` defines `Cells`.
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
    """Run the estimator's pass on the rows that both columns have, and write it into `result`.

    `scores` are the normal scores of 1..n, where n counts all the group's rows.
    """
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
    """Copy the target into `result`, on the shared rows, and return the target's cells.

    This is a pruned edge's pass: under independence, conditioning changes nothing.
    """
    has_condition = columns.ranks_of(condition) > 0
    np.multiply(columns.ranks_of(target), has_condition, out=result)
    return columns.cells.get(target)


def shuffle(columns: TreeColumns, target: int, condition: int, depth: int, result: Ranks) -> None:
    """Fill `result` with ranks in a random order, for a target that its condition fixes."""
    group, variable = int(columns.group[target]), int(columns.variable[target])
    rows = columns.shared_rows(target, condition)
    if rows is None:
        result[:] = columns.ground.shuffled(group, variable, depth, result.size)
    else:
        result[rows] = columns.ground.shuffled(group, variable, depth, rows.size)
