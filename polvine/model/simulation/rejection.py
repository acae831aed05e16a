"""Finds noise whose rows meet a condition, by drawing blocks of it and keeping what passes.

Only the columns that the condition reads are drawn to try it. If that is one column, its noise is
drawn from just those cells of a fine grid that can pass, so that rarity costs nothing.

Noise and its depth are defined by `Sampler`, in draws.py.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from polvine.arrays import Floats, Ints, Singles
from polvine.errors import PolvineError
from polvine.model.simulation.conditions import Condition
from polvine.model.simulation.draws import Sampler
from polvine.runtime.workers import Workers

# The grid spans the normal scores from minus this to plus this.
_GRID_REACH = 6.5
_COARSE_CELLS = 2**17
# The fine grid is tried if the coarse one finds nothing.
_FINE_CELLS = 2**22

# Work is counted in edges that a row passes. A pilot takes a second or two.
_WORK_OF_A_PILOT = 1e8
# A call may take about a minute.
_MOST_WORK = 4e9
_WORK_OF_A_COLUMN = 4
# For each column that the logit reads.
_WORK_OF_A_LOGIT = 12

# With so many rows that pass, their chance is known to a fifth: 1 / sqrt(25).
_ENOUGH_FOR_A_CHANCE = 25
_MOST_BLOCKS_AT_ONCE = 64


class _OpenCells(NamedTuple):
    """The cells of a grid of one column's noise in which rows can pass."""

    #: The cells' ends. Cell c runs from `nodes[c]` to `nodes[c + 1]`.
    nodes: Singles
    cells: Ints
    #: The running sum of those cells' chances under the normal law.
    cumulative_chances: Floats

    @property
    def chance(self) -> float:
        return float(self.cumulative_chances[-1])

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Standard normal draws, given that they lie in these cells."""
        picks = np.searchsorted(self.cumulative_chances, self.chance * generator.random(count))
        cells = self.cells[picks]
        return _normal_between(self.nodes[cells], self.nodes[cells + 1], generator.random(count))


def passing_noise(
    sampler: Sampler,
    condition: Condition,
    n: int,
    stream_of_block: Callable[[int], np.random.Generator],
    workers: Workers,
) -> Singles:
    """Noise for `n` rows that meet the condition, only as deep as decides it.

    Each block has a random stream by its number, so the result is the same on any threads.
    """
    depth = sampler.depth_of(condition.columns)
    open_cells = _open_cells(sampler, condition, depth)

    def passing_part_of_block(number: int) -> Singles:
        generator = stream_of_block(number)
        noise = sampler.noise(generator, sampler.block_rows, depth)
        if open_cells is not None:
            noise[-1] = open_cells.draw(generator, sampler.block_rows)
        return noise[:, condition.is_met(sampler, noise)]

    work_per_row = _work_of_a_row(sampler, depth)
    chance_of_cells = 1.0 if open_cells is None else open_cells.chance
    blocks: list[Singles] = []
    passed = 0
    while passed < n or not blocks:
        tried = len(blocks) * sampler.block_rows
        if _is_hopeless(n, passed, tried, work_per_row):
            most_rows = _MOST_WORK / work_per_row * passed / tried
            raise _too_rare(condition, passed, tried / chance_of_cells, most_rows)
        numbers = range(len(blocks), len(blocks) + _blocks_to_try(n, passed, len(blocks)))
        for block in workers.map(passing_part_of_block, numbers, sampler.block_cost):
            blocks.append(block)
            passed += block.shape[1]
    return np.concatenate(blocks, axis=1)[:, :n]


def _open_cells(sampler: Sampler, condition: Condition, depth: int) -> _OpenCells | None:
    """Find the cells of a grid of noise in which rows can meet the condition.

    It is None unless one random variable of the vine decides the condition, and some cell passes.
    """
    is_one_variable = depth == len(sampler.fixed_in_vine) + 1 and not sampler.has_fixed_ties
    if not is_one_variable or depth > len(sampler.transport.names):
        return None
    for cell_count in (_COARSE_CELLS, _FINE_CELLS):
        nodes = np.linspace(-_GRID_REACH, _GRID_REACH, cell_count + 1, dtype=np.float32)
        answers = []
        for piece in np.array_split(nodes, cell_count // _COARSE_CELLS):
            noise = np.tile(piece, (depth, 1))
            sampler.set_fixed_to_middles(noise)
            answers.append(condition.is_met(sampler, noise))
        passes = np.concatenate(answers)
        if passes.any():
            # A cell is open if either of its ends passes.
            cells = np.flatnonzero(passes[1:] | passes[:-1])
            tail_at_start = ndtr(-np.abs(nodes[cells]), dtype=float)
            tail_at_stop = ndtr(-np.abs(nodes[cells + 1]), dtype=float)
            return _OpenCells(nodes, cells, np.abs(tail_at_start - tail_at_stop).cumsum())
    return None


def _normal_between(low: Singles, high: Singles, shares: Floats) -> Floats:
    """Standard normal draws between two limits, from uniform `shares`."""
    # Shares are exact below the middle, so a stretch above it is mirrored.
    signs = np.where(low + high > 0, -1.0, 1.0)
    between = ndtr(signs * low) * (1 - shares) + ndtr(signs * high) * shares
    return np.asarray(signs * ndtri(between))


def _work_of_a_row(sampler: Sampler, depth: int) -> int:
    """The work of trying one row, whose noise has this depth."""
    variables = min(depth, len(sampler.transport.names))
    logits = depth - variables
    edges = int(sampler.transport.bounds[variables])
    return edges + _WORK_OF_A_COLUMN * max(depth, 1) + _WORK_OF_A_LOGIT * logits * depth


def _is_hopeless(n: int, passed: int, tried: int, work_per_row: int) -> bool:
    """Whether enough rows have been tried to tell that `n` passing ones would take too long."""
    is_chance_known = passed >= _ENOUGH_FOR_A_CHANCE or tried * work_per_row > _WORK_OF_A_PILOT
    if not is_chance_known:
        return False
    return passed == 0 or n * tried / passed * work_per_row > _MOST_WORK


def _blocks_to_try(n: int, passed: int, blocks_so_far: int) -> int:
    """How many blocks to draw next: enough for the missing rows, but at most about doubling."""
    wanted = math.ceil((n - passed) * blocks_so_far / passed) if passed else blocks_so_far
    return min(max(wanted, 1), _MOST_BLOCKS_AT_ONCE, blocks_so_far + 1)


def _too_rare(condition: Condition, passed: int, tried: float, most_rows: float) -> PolvineError:
    """The error for too rare a condition. `tried` counts the rows that free draws would take."""
    if passed:
        return PolvineError(
            f"Rows that meet {condition.words} are too rare to draw so many: their chance is about "
            f"{passed / tried:.1g}. Ask for at most {most_rows / 2:,.0f} rows, or widen the "
            "condition."
        )
    # The rule of three: the upper 95% limit of a chance, after so many trials without a success.
    return PolvineError(
        f"No drawn row meets {condition.words}: its chance is below {3 / tried:.1g}, and may be 0. "
        "Widen it. Only the tails of extrapolate=True reach beyond a column's observed range, and "
        "one exact value of a continuous column needs fixed=."
    )
