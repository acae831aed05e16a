"""The columns U(variable | given) that pass from tree to tree, for all groups in a few arrays."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.vine.ground_level import GroundLevel
from polvine.vine.kernels.accuracy import FREEDOM, ground_accuracy
from polvine.vine.pair import Cells, RankColumn
from polvine.vine.ranks import mid_ranks_doubled, restricted
from polvine.vine.strata import on_some_rows
from polvine.vine.structure.layers import Layer
from polvine.vine.traits import Traits, ground_traits, plain_traits


class TreeColumns(NamedTuple):
    """The columns that one tree may join, by group. Most fields have one entry per column."""

    ground: GroundLevel
    #: All their ranks; a column begins at its `start`, and is as long as its group. A gap is 0.
    ranks: Ranks
    start: Ints
    group: Ints
    variable: Ints
    #: The node of the tree that it belongs to, which is an edge of the tree below.
    node: Ints
    #: Stands for the set of variables that it is conditioned on. See `proximity.py`.
    clique: Ints
    #: That set is the conditioning variables of its node (one row per node), and `last_given`.
    #: At the ground level it is empty, and `last_given` is None.
    given_by_node: Ints
    last_given: Ints | None
    #: How many conditional passes lie behind it. Pruned edges do not count.
    depth: Ints
    #: How exact it still is: shape (columns, 4). See `kernels/accuracy.py`.
    accuracy: Floats
    traits: Traits
    #: Whether every column is a plain permutation, so that nobody need look at the traits.
    is_plain: bool
    #: The partition of the rows, for each column that `has_cells`.
    cells: dict[int, Cells]

    @property
    def is_ground_level(self) -> bool:
        return self.last_given is None

    def given(self, columns: Ints) -> Ints:
        """The sorted conditioning variables of some columns: shape (columns, tree - 1)."""
        given = self.given_by_node[self.node[columns]]
        if self.last_given is not None:
            given = np.concatenate([given, self.last_given[columns, None]], axis=1)
            given.sort(axis=1)
        return given

    def ranks_of(self, column: int) -> Ranks:
        start = self.start[column]
        return self.ranks[start : start + self.ground.batch.sizes[self.group[column]]]

    def correlated_ranks_of(self, column: int) -> Ranks:
        """What rank correlations read: a data column with ties gives its doubled mid-ranks."""
        if not self.traits.is_tied[column]:
            return self.ranks_of(column)
        mid_ranks = self.ground.correlated[self._place_in_data(column)]
        if self.traits.has_gaps[column]:  # Pruned edges may have handed it the gaps of others.
            return np.where(self.ranks_of(column) > 0, mid_ranks, np.int32(0))
        return mid_ranks

    def shared_rows(self, first: int, second: int) -> Ints | None:
        """The rows that two columns both have; None for all."""
        if not (self.traits.has_gaps[first] or self.traits.has_gaps[second]):
            return None
        return np.flatnonzero((self.ranks_of(first) > 0) & (self.ranks_of(second) > 0))

    def rank_column(self, column: int, rows: Ints | None) -> RankColumn:
        """One column by itself, ranked anew on some `rows`."""
        ground, place = self.ground, self._place_in_data(column)
        depth = int(self.depth[column])
        is_tied_data = bool(self.traits.is_tied[column])

        mid_ranks = None
        if ground.estimator.keeps_ties:
            is_untied = depth == 0 and not is_tied_data  # Window counts may tie too.
        else:
            is_untied = ground.breaks_ties or not is_tied_data
            if is_tied_data:
                mid_ranks = ground.correlated[place]
                if rows is not None:
                    mid_ranks = mid_ranks_doubled(restricted(mid_ranks, rows))

        heavy_ties = None
        if self.traits.is_coarse[column]:
            heavy_ties = (
                _on_rows(ground.batch.ranks[place], rows),
                _on_rows(ground.ranks[place], rows),
            )
        return RankColumn(
            variable=ground.batch.names[self.variable[column]],
            ranks=_on_rows(self.ranks_of(column), rows),
            depth=depth,
            is_untied=is_untied,
            mid_ranks=mid_ranks,
            freedom=float(self.accuracy[column, FREEDOM]),
            cells=on_some_rows(self.cells.get(column), rows),
            heavy_ties=heavy_ties,
        )

    def _place_in_data(self, column: int) -> tuple[int, slice]:
        return int(self.variable[column]), self.ground.batch.rows(self.group[column])


class Tree(NamedTuple):
    """The edges of one tree. Edge k joins the columns `first[k]` and `second[k]`."""

    layer: Layer
    columns: TreeColumns
    first: Ints
    second: Ints

    @property
    def size(self) -> int:
        return self.first.size

    def passes(self) -> tuple[Ints, Ints]:
        """The target and the condition of each pass that the tree allows.

        Pass k conditions edge k's first column on its second, and pass `size + k` the reverse.
        """
        return np.concatenate([self.first, self.second]), np.concatenate([self.second, self.first])


def ground_columns(ground: GroundLevel) -> TreeColumns:
    """The columns of tree 1: each variable of each group, given nothing."""
    batch = ground.batch
    node = np.arange(batch.groups * len(batch.names))
    group, variable = np.divmod(node, len(batch.names))
    total_rows = batch.bounds[-1]
    are_permutations = not (np.count_nonzero(batch.is_tied) or np.count_nonzero(batch.has_gaps))
    return TreeColumns(
        ground=ground,
        ranks=ground.ranks.ravel(),
        start=variable * total_rows + batch.bounds[group],
        group=group,
        variable=variable,
        node=node,
        clique=group,  # In tree 1, every pair of a group's columns is possible.
        given_by_node=np.zeros((node.size, 0), np.int64),
        last_given=None,
        depth=np.zeros(node.size, np.int64),
        accuracy=ground_accuracy(batch.sizes[group]),
        traits=plain_traits(node.size) if are_permutations else ground_traits(ground),
        is_plain=are_permutations and not ground.estimator.keeps_ties,
        cells={},
    )


def _on_rows(ranks: Ranks, rows: Ints | None) -> Ranks:
    return ranks if rows is None else restricted(ranks, rows)
