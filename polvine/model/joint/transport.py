"""Rosenblatt's transform and its inverse: from a vine's scores to independent ones, and back."""

import math

import numpy as np

from polvine.arrays import Floats, Ints, Ints2D, Singles, Singles2D, Singles3D
from polvine.model.joint.grid import NODES, REACH, SIDE, STEP, bounded, cell_of
from polvine.model.storage.format_1 import LARGEST_SCORE
from polvine.runtime.jit import helper, inner, kernel

# Columns of a table of steps. Each is one edge, seen from the later of its two variables: its
# table, or -1; whether that variable is var2; and the rows of the working memory with its two
# inputs and its two outputs, of which the last is -1 if nothing reads it.
TABLE, IS_SECOND, OWN, OTHER, OWN_OUT, OTHER_OUT = range(6)
_VALUES_AT_ONCE = 2**17


@inner
def _forward(table: Singles, other: float, residual: float) -> tuple[float, float]:
    """The conditional score, and its slope in the residual. Beyond the grid that slope is 1."""
    inside = bounded(residual, REACH)
    (i, a), (j, b) = cell_of(bounded(other, REACH)), cell_of(inside)
    row, column, one = np.uint64(i), np.uint64(j), np.uint64(1)
    low = table[row, column] + a * (table[row + one, column] - table[row, column])
    high = table[row, column + one] + a * (
        table[row + one, column + one] - table[row, column + one]
    )
    slope = (high - low) / STEP if inside == residual else 1.0
    return low + b * (high - low) + (residual - inside), slope


@inner
def _backward(table: Singles, other: float, score: float) -> float:
    """The residual that `_forward` takes to this score."""
    i, a = cell_of(bounded(other, REACH))
    near, far, j = table[np.uint64(i)], table[np.uint64(i + 1)], np.uint64(0)
    for level in range(5, -1, -1):
        tried = j + np.uint64(1 << level)
        j = tried if near[tried] + a * (far[tried] - near[tried]) <= score else j
    j = min(j, np.uint64(SIDE - 2))
    k = j + np.uint64(1)
    low, high = near[j] + a * (far[j] - near[j]), near[k] + a * (far[k] - near[k])
    inside = min(max(score, low), high)
    return float(NODES[j] + STEP * (inside - low) / (high - low) + (score - inside))


@kernel
def condition(own: Singles, other: Singles, rho: float, tables: Singles3D, result: Singles) -> None:
    """The scores of F(own | other), by the first of `tables`; Gaussian if there are none."""
    _condition(own, other, rho, tables, 0 if tables.shape[0] else -1, result, np.zeros(0))


@helper
def _condition(
    own: Singles,
    other: Singles,
    rho: float,
    tables: Singles,
    index: int,
    result: Singles,
    logs: Floats,
) -> None:
    """Also adds the log of the copula's density to `logs`, unless that is empty."""
    scale = 1.0 / math.sqrt(1.0 - rho * rho)
    for row in range(own.size):
        score, slope = (own[row] - rho * other[row]) * scale, 1.0
        if not math.isnan(score):
            if index >= 0:
                score, slope = _forward(tables[index], other[row], score)
            score = bounded(score, LARGEST_SCORE) if not logs.size else score
        if logs.size:
            logs[row] += 0.5 * (own[row] * own[row] - score * score) + math.log(slope * scale)
            score = bounded(score, LARGEST_SCORE)
        result[row] = score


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

    Variable k has the steps from `bounds[k]` to `bounds[k + 1]`, and row k of the working memory.
    Rows of `values` beyond the last variable are further draws of it. Unless `logs` is empty, the
    log density of the known variables is added to it.
    """
    variables, nothing = bounds.size - 1, np.zeros(0)
    slots = variables + 2 * steps.shape[0]
    block = min(max(_VALUES_AT_ONCE // slots, 128), 2_048, values.shape[1])
    work = np.empty((slots, block), np.float32)
    for start in range(0, values.shape[1], max(block, 1)):
        size = min(block, values.shape[1] - start)
        for k in range(values.shape[0]):
            variable, cells = min(k, variables - 1), values[k, start : start + size]
            first, last = bounds[variable], bounds[variable + 1]
            top = steps[last - 1, OWN_OUT] if last > first else variable
            source, sink = (variable, top) if k < known else (top, variable)
            for row in range(size):
                work[source, row] = cells[row]
            for step in range(last - 1, first - 1 if k >= known else last, -1):
                own = work[steps[step, OWN]]
                other = work[steps[step, OTHER]]
                out = work[steps[step, OWN_OUT]]
                rho, index = rhos[step], 2 * steps[step, TABLE] + steps[step, IS_SECOND]
                spread = math.sqrt(1.0 - rho * rho)
                for row in range(size):
                    residual = (
                        out[row] if index < 0 else _backward(tables[index], other[row], out[row])
                    )
                    own[row] = bounded(rho * other[row] + spread * residual, LARGEST_SCORE)
            for step in range(first, last):
                own, other = work[steps[step, OWN], :size], work[steps[step, OTHER], :size]
                index, flag = 2 * steps[step, TABLE], steps[step, IS_SECOND]
                if k < known:
                    sums = logs[start : start + size]
                    _condition(
                        own,
                        other,
                        rhos[step],
                        tables,
                        index + flag,
                        work[steps[step, OWN_OUT]],
                        sums,
                    )
                if steps[step, OTHER_OUT] >= 0:
                    result = work[steps[step, OTHER_OUT]]
                    _condition(other, own, rhos[step], tables, index + 1 - flag, result, nothing)
            for row in range(size):
                cells[row] = work[sink, row]
