"""Finds noise whose rows meet a condition.

Only the columns that the condition reads are drawn to try it. If that is one column, its noise is
drawn from just those stretches of a fine grid that can pass, so that rarity costs nothing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from polvine.arrays import Flags, Floats, Singles
from polvine.errors import PolvineError
from polvine.model.simulation.draws import Drawer
from polvine.runtime.workers import Workers

# The finer grid is tried if the coarser one finds nothing.
_REACH, _GRIDS = 6.5, (2**17, 2**22)
# Work is counted in edges that a row passes. A pilot takes a second or two, and a call a minute.
_WORK_OF_A_PILOT, _MOST_WORK = 1e8, 4e9
_WORK_OF_A_COLUMN, _WORK_OF_A_LOGIT = 4, 12
# With so many rows that pass, their chance is known to a fifth.
_ENOUGH_FOR_A_CHANCE = 25
_MOST_BLOCKS_AT_ONCE = 64


class Condition(NamedTuple):
    """What rows must meet. `words` name it in a message."""

    columns: list[str]
    #: Of those columns, and the number of their rows.
    is_met: Callable[[dict[str, pl.Series], int], Flags]
    words: str


def passing_noise(
    drawer: Drawer,
    condition: Condition,
    n: int,
    stream: Callable[[int], np.random.Generator],
    workers: Workers,
) -> Singles:
    """The first rows of noise, as many as decide the condition, for `n` rows that meet it."""
    depth, known = drawer.depth_of(condition.columns), len(drawer.known)

    def passes(noise: Singles) -> Flags:
        return condition.is_met(drawer.columns(noise, condition.columns), noise.shape[1])

    cells, reach = None, 1.0
    is_one_column = depth == known + 1 <= len(drawer.vine.names) and not drawer.has_fixed_ties
    for count in _GRIDS if is_one_column else ():
        grid = np.linspace(-_REACH, _REACH, count + 1, dtype=np.float32)
        pieces = np.array_split(grid, count // _GRIDS[0])
        is_open = np.concatenate(
            [passes(drawer.at_the_middle(np.tile(own, (depth, 1)))) for own in pieces]
        )
        if is_open.any():
            cells = np.flatnonzero(is_open[1:] | is_open[:-1])
            ends = (ndtr(-np.abs(grid[own]), dtype=float) for own in (cells, cells + 1))
            masses = np.abs(np.subtract(*ends)).cumsum()
            reach = float(masses[-1])
            break

    def block(number: int) -> Singles:
        generator = stream(number)
        noise = drawer.noise(generator, drawer.block, depth)
        if cells is not None:
            own = cells[np.searchsorted(masses, reach * generator.random(drawer.block))]
            noise[-1] = _within(grid[own], grid[own + 1], generator.random(drawer.block))
        return noise[:, passes(noise)]

    logits = max(depth - len(drawer.vine.names), 0)
    work = drawer.vine.bounds[depth - logits] + _WORK_OF_A_COLUMN * max(depth, 1)
    work += _WORK_OF_A_LOGIT * logits * depth
    parts, found = list[Singles](), 0
    while found < n or not parts:
        tried = len(parts) * drawer.block
        is_known = found >= _ENOUGH_FOR_A_CHANCE or tried * work > _WORK_OF_A_PILOT
        if is_known and (not found or n * tried / found * work > _MOST_WORK):
            raise _too_rare(condition, found, tried / reach, _MOST_WORK / work * found / tried)
        wanted = math.ceil((n - found) * len(parts) / found) if found else len(parts)
        count = min(max(wanted, 1), _MOST_BLOCKS_AT_ONCE, len(parts) + 1)
        more = workers.map(block, range(len(parts), len(parts) + count), 10 * drawer.block)
        parts, found = parts + more, found + sum(own.shape[1] for own in more)
    return np.concatenate(parts, axis=1)[:, :n]


def _within(low: Singles, high: Singles, shares: Floats) -> Floats:
    """Standard normal draws between two limits, taken on the side where shares are exact."""
    signs = np.where(low + high > 0, -1.0, 1.0)
    return np.asarray(signs * ndtri(ndtr(signs * low) * (1 - shares) + ndtr(signs * high) * shares))


def _too_rare(condition: Condition, found: int, tried: float, most: float) -> PolvineError:
    if found:
        return PolvineError(
            f"Rows that meet {condition.words} are too rare to draw so many: their chance is about "
            f"{found / tried:.1g}. Ask for at most {most / 2:,.0f} rows, or widen the condition."
        )
    return PolvineError(
        f"No drawn row meets {condition.words}: its chance is below {3 / tried:.1g}, and may be 0. "
        "Widen it. Only the tails of extrapolate=True reach beyond a column's observed range, and "
        "one exact value of a continuous column needs fixed=."
    )
