"""Rosenblatt's (1952) transform: each value's conditional share, given the columns before it."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import ndtr

from polvine.arrays import Floats, Words
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.law import share_ranges
from polvine.model.scoring.joint_density import ROWS_PER_TASK, TASK_COST
from polvine.runtime.randomness import RowRandom
from polvine.runtime.workers import Workers


def independent_shares(
    fitted: Fitted,
    new: Mapping[str, pl.Series],
    located: Mapping[str, Located],
    seed: int,
    workers: Workers,
) -> dict[str, Floats]:
    """Transform each column of `new` to its conditional shares, given the columns before it.

    `new` has no gaps or unknown levels, and `located` says where its rows fall in the margins. A
    tied value, a level or a constant is drawn within its block.
    """
    assert fitted.joint is not None
    joint = fitted.joint
    count = next(iter(new.values())).len()
    transport = joint.transport((), workers)
    in_vine = transport.names
    outside_the_vine = sorted(set(fitted.axes).difference(in_vine))
    keys = _keys_of_rows(fitted, new, count)
    shares = {name: np.empty(count) for name in fitted.axes}

    def transform_vine(rows: slice) -> None:
        of_these_rows = {name: located[name].take(rows) for name in in_vine}
        ranges = share_ranges(fitted.axes, of_these_rows, in_vine)
        generator = RowRandom(keys[rows], fitted.stream(seed, "new"))
        chain, _ = joint.settled_chain(ranges, in_vine, generator)
        scores = np.ascontiguousarray(chain.scores.T, np.float32)
        transport.apply(scores, known=len(scores))
        for name, column in zip(in_vine, scores, strict=True):
            shares[name][rows] = ndtr(column, dtype=float)

    def transform_others(rows: slice) -> None:
        chances = joint.logits.chances(fitted.axes, new, rows)
        generator = RowRandom(keys[rows], fitted.stream(seed, "levels"))
        for name in outside_the_vine:
            within_block = generator.random(keys[rows].size)
            if name in chances:
                shares[name][rows] = chances[name].before + chances[name].level * within_block
            else:  # A constant, whose block is the whole range.
                shares[name][rows] = within_block

    def transform_rows(start: int) -> None:
        rows = slice(start, start + ROWS_PER_TASK)
        if in_vine:
            transform_vine(rows)
        transform_others(rows)

    workers.map(transform_rows, range(0, count, ROWS_PER_TASK), TASK_COST)
    return shares


def _keys_of_rows(fitted: Fitted, new: Mapping[str, pl.Series], count: int) -> Words:
    """What seeds each row's draws, so that they do not depend on its place among the others."""
    has_ties = any(axis.margin.sizes.max() > 1 for axis in fitted.columns)
    if not has_ties:  # Then there is no block to draw within.
        return np.zeros(count, np.uint64)
    return fitted.row_keys(fitted.positions(new, count), are_distinct=True)
