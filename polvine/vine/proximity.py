"""The paper's *possible pairs*: those that a regular vine allows in the next tree.

Two columns may be joined if they are conditioned on the same variables, which is the proximity
condition. So a tree's columns fall into *cliques*, within which every pair is possible. At the
ground level a group's columns are one clique. Above it, each node of the tree below gives one.
"""

from typing import NamedTuple

from polvine.arrays import Ints
from polvine.vine.columns import TreeColumns
from polvine.vine.kernels.trees import clique_layout


class Cliques(NamedTuple):
    """A tree's cliques, with one entry per clique. A clique's columns follow each other."""

    first_column: Ints
    size: Ints
    #: The length of its columns.
    n: Ints
    #: Where its matrix starts, when the cliques' size-by-size matrices are laid end to end.
    first_weight: Ints

    @property
    def weight_count(self) -> int:
        return int(self.first_weight[-1] + self.size[-1] ** 2)

    def columns_of(self, clique: int) -> range:
        return range(self.first_column[clique], self.first_column[clique] + self.size[clique])


def possible_pairs(columns: TreeColumns) -> Cliques:
    return Cliques(*clique_layout(columns.clique, columns.group, columns.ground.batch.sizes))
