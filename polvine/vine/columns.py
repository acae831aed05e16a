"""The conditional columns that pass from one tree to the next, for all groups in a few arrays."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.vine.pair import Cells
from polvine.vine.structure.layers import Layer

# What keeps a column from being a plain permutation of its group's rows. These are bits.
#: It is a data column with ties.
TIED = 1
#: It lacks some rows.
GAPPY = 2
#: Its variable is heavily tied.
COARSE = 4
#: Its variable, or one that it was conditioned on, has blocks of ties that no window may leave.
BLOCKED, IN_CELLS = 8, 16
#: Its estimator leaves ties as they are, in every tree.
KEEPS_TIES = 32


class TreeColumns(NamedTuple):
    """The conditional columns F(variable | given) that one tree may join, sorted by group."""

    #: All their ranks; a column begins at its `start`, and is as long as its group. A gap is 0.
    ranks: Ranks
    start: Ints
    group: Ints
    variable: Ints
    traits: Ints
    #: The node of the tree that it comes from, and the node whose variables it is conditioned on.
    #: Two columns may be joined when their cliques agree: that is the proximity condition.
    node: Ints
    clique: Ints
    #: The conditioning variables of each node, and the one that each column adds to those.
    given_by_node: Ints
    added: Ints | None
    depth: Ints
    #: How exact each column still is, one row a column; see `vine/kernels/accuracy.py`.
    accuracy: Floats
    #: Whether every column is a plain permutation, so that nobody need look at the traits.
    is_plain: bool
    cells: dict[int, Cells]

    def given(self, columns: Ints) -> Ints:
        """The sorted conditioning variables of some columns, one column a row."""
        given = self.given_by_node[self.node[columns]]
        if self.added is not None:
            given = np.concatenate([given, self.added[columns, None]], axis=1)
            given.sort(axis=1)
        return given


class Tree(NamedTuple):
    """The edges of one tree, with the two `columns` that each one joins."""

    layer: Layer
    columns: TreeColumns
    first: Ints
    second: Ints

    @property
    def size(self) -> int:
        return self.first.size

    def passes(self) -> tuple[Ints, Ints]:
        """The target and the condition of each pass: every edge's first column, then its second."""
        return np.concatenate([self.first, self.second]), np.concatenate([self.second, self.first])
