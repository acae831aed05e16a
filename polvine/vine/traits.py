"""What keeps a column from being a plain permutation of its group's rows."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Ints
from polvine.vine.ground_level import GroundLevel


class Traits(NamedTuple):
    """What is irregular about each column. Every field has one flag per column."""

    #: It is a data column with ties.
    is_tied: Flags
    #: It lacks some rows.
    has_gaps: Flags
    #: Its variable is heavily tied.
    is_coarse: Flags
    #: Its variable has wide blocks of ties, which no window may leave.
    has_blocks: Flags
    #: It was conditioned on a variable that has such blocks.
    has_cells: Flags


def plain_traits(columns: int) -> Traits:
    never = np.zeros(columns, bool)
    return Traits(never, never, never, never, never)


def ground_traits(ground: GroundLevel) -> Traits:
    """The traits of the data's own columns, group by group."""
    has_blocks = np.zeros_like(ground.batch.is_tied)
    for group, variable in ground.blocks:
        has_blocks[group, variable] = True
    return Traits(
        is_tied=ground.batch.is_tied.ravel(),
        has_gaps=ground.batch.has_gaps.ravel(),
        is_coarse=ground.is_heavily_tied.ravel(),
        has_blocks=has_blocks.ravel(),
        has_cells=np.zeros(has_blocks.size, bool),
    )


def inherited_traits(
    below: Traits, target: Ints, condition: Ints, is_pruned: Flags, with_cells: list[int]
) -> Traits:
    """The traits of each pass's result. `with_cells` lists the results that have cells."""
    has_cells = np.zeros(target.size, bool)
    has_cells[with_cells] = True
    return Traits(
        # A pass leaves no ties, but a pruned edge hands its columns up as they are.
        is_tied=below.is_tied[target] & is_pruned,
        has_gaps=below.has_gaps[target] | below.has_gaps[condition],
        is_coarse=below.is_coarse[target],
        has_blocks=below.has_blocks[target],
        has_cells=has_cells,
    )


def are_plain(traits: Traits) -> bool:
    return not any(map(np.count_nonzero, traits))
