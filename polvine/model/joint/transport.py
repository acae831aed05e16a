"""Rosenblatt's transform and its inverse: from a vine's scores to independent ones, and back.

The variables are taken in a drawing order. Each has one *step* for each of its edges to earlier
variables, from tree 1 up. A step reads two conditional columns, and conditions each on the other.
The columns are kept in the rows of a working array, the *slots*. `tables.py` describes the tables.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ints, Ints2D, Singles, Singles2D, Singles3D
from polvine.model.joint.grid import NODES, REACH, SIDE, STEP, bounded, cell_of
from polvine.model.storage.format_1 import LARGEST_SCORE
from polvine.runtime.jit import helper, inner, kernel

# The fields of a step, as the columns of an array. "Later" and "earlier" are the edge's two
# variables, by the drawing order.

#: The edge has the tables 2 TABLE and 2 TABLE + 1. It is NO_TABLE for a Gaussian copula.
TABLE = 0
#: 1 if the later variable is the edge's var2, and else 0. So it picks that variable's table.
LATER_SIDE = 1
#: The slots that the step reads.
LATER_IN = 2
EARLIER_IN = 3
#: The slots that it writes. The second is UNREAD if no other step needs it.
LATER_OUT = 4
EARLIER_OUT = 5
STEP_FIELDS = 6

NO_TABLE = -1
UNREAD = -1

# Rows go through all steps in blocks. The slots of a block hold about so many values, within the
# two limits on its rows.
_VALUES_PER_BLOCK = 2**17
_FEWEST_ROWS_PER_BLOCK = 128
_MOST_ROWS_PER_BLOCK = 2_048
# So many halvings find a cell among the SIDE nodes, which are a power of 2.
_HALVINGS = SIDE.bit_length() - 1


@kernel
def transport(
    values: Singles2D,
    known: int,
    steps: Ints2D,
    bounds: Ints,
    rhos: Floats,
    tables: Singles3D,
    logs: Floats,
) -> None:
    """Turn the first `known` rows of `values` from scores into independent ones, and the rest back.

    `values` has one variable a row, and is changed in place. Rows beyond the last variable are
    further draws of it. Variable k has slot k, and the steps from `bounds[k]` to `bounds[k + 1]`.
    Unless `logs` is empty, the log density of the known variables is added to it.
    """
    variables = bounds.size - 1
    no_logs = np.zeros(0)
    slot_count = variables + 2 * steps.shape[0]
    block = max(_VALUES_PER_BLOCK // slot_count, _FEWEST_ROWS_PER_BLOCK)
    block = min(block, _MOST_ROWS_PER_BLOCK, values.shape[1])
    slots = np.empty((slot_count, block), np.float32)
    for start in range(0, values.shape[1], max(block, 1)):
        size = min(block, values.shape[1] - start)
        for index in range(values.shape[0]):
            variable = min(index, variables - 1)
            is_known = index < known
            column = values[index, start : start + size]
            first_step = bounds[variable]
            end_step = bounds[variable + 1]

            # Given all earlier variables, a score is independent of them. The last step gives that.
            independent = steps[end_step - 1, LATER_OUT] if end_step > first_step else variable
            source, sink = (variable, independent) if is_known else (independent, variable)
            for row in range(size):
                slots[source, row] = column[row]

            # Down the trees: undo each step, from the independent score to the variable's.
            if not is_known:
                for step in range(end_step - 1, first_step - 1, -1):
                    later = slots[steps[step, LATER_IN]]
                    earlier = slots[steps[step, EARLIER_IN]]
                    conditioned = slots[steps[step, LATER_OUT]]
                    table = 2 * steps[step, TABLE] + steps[step, LATER_SIDE]
                    rho = rhos[step]
                    spread = math.sqrt(1.0 - rho * rho)
                    for row in range(size):
                        if table < 0:
                            residual = conditioned[row]
                        else:
                            residual = _residual_at(tables[table], earlier[row], conditioned[row])
                        later[row] = bounded(rho * earlier[row] + spread * residual, LARGEST_SCORE)

            # Up the trees: condition a known variable on the earlier ones. Known or drawn, the
            # earlier ones are conditioned on it, for the variables to come.
            for step in range(first_step, end_step):
                later = slots[steps[step, LATER_IN], :size]
                earlier = slots[steps[step, EARLIER_IN], :size]
                rho = rhos[step]
                if is_known:
                    table = 2 * steps[step, TABLE] + steps[step, LATER_SIDE]
                    result = slots[steps[step, LATER_OUT]]
                    block_logs = logs[start : start + size]
                    _condition(later, earlier, rho, tables, table, result, block_logs)
                if steps[step, EARLIER_OUT] != UNREAD:
                    table = 2 * steps[step, TABLE] + 1 - steps[step, LATER_SIDE]
                    result = slots[steps[step, EARLIER_OUT]]
                    _condition(earlier, later, rho, tables, table, result, no_logs)

            for row in range(size):
                column[row] = slots[sink, row]


@kernel
def condition(
    target: Singles, given: Singles, rho: float, tables: Singles3D, result: Singles
) -> None:
    """Fill `result` with the scores of F(target | given), by the first of `tables`.

    If there are no tables, the copula is Gaussian.
    """
    table = 0 if tables.shape[0] else NO_TABLE
    _condition(target, given, rho, tables, table, result, np.zeros(0))


@helper
def _condition(
    target: Singles,
    given: Singles,
    rho: float,
    tables: Singles,
    table: int,
    result: Singles,
    logs: Floats,
) -> None:
    """Like `condition`, by `tables[table]`. A negative `table` means a Gaussian copula.

    Also adds the log of the copula's density to `logs`, unless that is empty. The density is the
    derivative of F(target | given) by the target's share.
    """
    scale = 1.0 / math.sqrt(1.0 - rho * rho)
    for row in range(target.size):
        # The residual, which is the conditional score if the copula is Gaussian.
        score = (target[row] - rho * given[row]) * scale
        slope = 1.0
        if not math.isnan(score):
            if table >= 0:
                score, slope = _score_at(tables[table], given[row], score)
            if not logs.size:
                score = bounded(score, LARGEST_SCORE)
        if logs.size:
            # The density needs the score as it is before it is bounded.
            normal_ratio = 0.5 * (target[row] * target[row] - score * score)
            logs[row] += normal_ratio + math.log(slope * scale)
            score = bounded(score, LARGEST_SCORE)
        result[row] = score


@inner
def _score_at(table: Singles, given: float, residual: float) -> tuple[float, float]:
    """The conditional score, and its slope in the residual. Beyond the grid that slope is 1."""
    on_grid = bounded(residual, REACH)
    i, beyond_i = cell_of(bounded(given, REACH))
    j, beyond_j = cell_of(on_grid)
    # Unsigned indices spare the check for negative ones.
    row, column = np.uint64(i), np.uint64(j)
    next_row, next_column = row + np.uint64(1), column + np.uint64(1)
    low = table[row, column] + beyond_i * (table[next_row, column] - table[row, column])
    high = table[row, next_column] + beyond_i * (
        table[next_row, next_column] - table[row, next_column]
    )
    slope = (high - low) / STEP if on_grid == residual else 1.0
    return low + beyond_j * (high - low) + (residual - on_grid), slope


@inner
def _residual_at(table: Singles, given: float, score: float) -> float:
    """The residual that `_score_at` takes to this score."""
    i, beyond_i = cell_of(bounded(given, REACH))
    near, far = table[np.uint64(i)], table[np.uint64(i + 1)]
    # Bisect for the last node whose score, between those two rows, is not above the one sought.
    node = np.uint64(0)
    for halving in range(_HALVINGS - 1, -1, -1):
        tried = node + np.uint64(1 << halving)
        tried_score = near[tried] + beyond_i * (far[tried] - near[tried])
        node = tried if tried_score <= score else node
    node = min(node, np.uint64(SIDE - 2))
    next_node = node + np.uint64(1)
    low = near[node] + beyond_i * (far[node] - near[node])
    high = near[next_node] + beyond_i * (far[next_node] - near[next_node])
    on_grid = min(max(score, low), high)
    return float(NODES[node] + STEP * (on_grid - low) / (high - low) + (score - on_grid))
