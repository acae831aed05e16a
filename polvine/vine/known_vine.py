"""A vine whose structure is given: which columns each edge joins, and which passes make them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from polvine.arrays import Ints
from polvine.vine.columns import Tree, TreeColumns
from polvine.vine.structure.edges import Conditional, Edge, Trees, variables_of
from polvine.vine.structure.layers import Layer, layers_of


class KnownTree(NamedTuple):
    """One tree, numbered as for a single group. Its methods repeat it for all groups."""

    layer: Layer
    #: The two columns of each edge.
    first: Ints
    second: Ints
    #: For each column of the next tree: the edge that gives it, and 0 or 1 for var1 or var2.
    source_edge: Ints
    source_side: Ints

    def with_columns(self, columns: TreeColumns) -> Tree:
        """This tree on the given `columns`, repeated for each of their groups."""
        groups = columns.ground.batch.groups
        columns_per_group = columns.group.size // groups
        offsets = np.arange(groups)[:, None] * columns_per_group
        return Tree(
            layer=self.layer.for_groups(groups),
            columns=columns,
            first=(offsets + self.first).ravel(),
            second=(offsets + self.second).ravel(),
        )

    def passes_needed(self, tree: Tree) -> Ints:
        """Those of `tree.passes()` that give the next tree's columns, in their order."""
        edges_per_group = self.first.size
        offsets = np.arange(0, tree.size, edges_per_group)[:, None]
        return np.asarray(offsets + self.source_side * tree.size + self.source_edge).ravel()


def known_trees(trees: Trees) -> list[KnownTree]:
    """Number the columns of each tree, and note which edge below gives each of them."""
    names = variables_of(trees)
    columns = [Conditional(name, frozenset()) for name in names]
    known = []
    for edges, edges_above in zip(trees, [*trees[1:], []], strict=True):
        number_of = {column: number for number, column in enumerate(columns)}
        columns = list(dict.fromkeys(column for edge in edges_above for column in edge.inputs()))
        known.append(_known_tree(edges, names, number_of, columns))
    return known


def _known_tree(
    edges: list[Edge],
    names: list[str],
    number_of: Mapping[Conditional, int],
    columns_above: list[Conditional],
) -> KnownTree:
    """One tree's `edges` as a `KnownTree`.

    `number_of` numbers the columns that they read. `columns_above` are those of the next tree.
    """
    inputs = np.array([[number_of[column] for column in edge.inputs()] for edge in edges])
    source_of = {
        column: (index, side)
        for index, edge in enumerate(edges)
        for side, column in enumerate(edge.outputs())
    }
    sources = np.array([source_of[column] for column in columns_above], np.int64).reshape(-1, 2)
    return KnownTree(
        layer=layers_of(edges, names)[0],
        first=inputs[:, 0],
        second=inputs[:, 1],
        source_edge=sources[:, 0],
        source_side=sources[:, 1],
    )
