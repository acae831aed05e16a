"""Steps 3 and 5(b) of the paper: choosing a tree among the possible pairs, and pruning it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.vine.association import Criterion, matrix_of
from polvine.vine.columns import Tree, TreeColumns
from polvine.vine.kernels.spanning import span_cliques
from polvine.vine.kernels.trees import joinable_passes, sorted_edges
from polvine.vine.proximity import Cliques
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import Layer
from polvine.vine.structure.paths import maximum_path
from polvine.vine.structure.spanning import (
    Links,
    maximum_star,
    maximum_tree,
    maximum_tree_with_leaves,
)

Kind = Literal["R", "C", "D"]

#: The level of the tests behind truncate="auto", unless prune= gives one.
AUTO_LEVEL = 0.05
_SPANNERS = {"R": maximum_tree, "C": maximum_star, "D": maximum_path}
# More than any two weights differ by.
_CORE_BONUS = 3.0


@dataclass(frozen=True)
class Selection:
    """What is asked of a selected vine. The defaults are the paper's."""

    kind: Kind = "R"
    criterion: Criterion = "rho"
    truncate: int | Literal["auto"] | None = None
    #: The level of the test that an edge must pass to be taken as independent.
    prune: float | None = None
    #: The edge that the vine must end in.
    top: Edge | None = None
    #: Variables that must form a vine by themselves, so that they can be conditioned on.
    core: tuple[str, ...] = ()

    @property
    def prunes(self) -> bool:
        return self.prune is not None or self.truncate == "auto"

    @property
    def allows_any_tree(self) -> bool:
        return self.kind == "R" and self.top is None and not self.core

    def last_level(self, variables: int) -> int:
        if isinstance(self.truncate, int):
            return min(self.truncate, variables - 1)
        return variables - 1


def maximum_spanning_tree(
    columns: TreeColumns, cliques: Cliques, weights: Floats, selection: Selection
) -> Tree:
    """The tree with the largest sum of `weights`.

    The cliques share single nodes and form no cycle. So the best tree of the whole is made of
    the best tree of each.
    """
    if selection.allows_any_tree:
        links = span_cliques(weights, cliques.first_weight, cliques.first_column, cliques.size)
    else:
        links = _constrained_links(columns, cliques, weights, selection)

    variables = len(columns.ground.batch.names)
    group, var1, var2, first, second = sorted_edges(
        links, columns.group, columns.variable, variables
    )
    given, top = columns.given(first), selection.top
    # A pair is in the order of its names, unless the user has asked for it the other way round.
    if top is not None and given.shape[1] == len(top.given) and top.var1 > top.var2:
        var1, var2 = var2, var1
        first, second = second, first
    layer = Layer(group, var1, var2, given, pruned=np.zeros(group.size, bool))
    return Tree(layer, columns, first, second)


def pruned(tree: Tree, p_values: Floats, selection: Selection) -> Tree:
    """The tree with the edges that pass as independent marked (section 4.3)."""
    is_significant = p_values < (selection.prune or AUTO_LEVEL)
    if selection.prune is not None:
        is_pruned = ~is_significant
    else:
        # truncate="auto" by itself prunes a group's whole tree, or nothing.
        significant_by_group = np.bincount(tree.layer.group, is_significant)
        is_pruned = significant_by_group[tree.layer.group] == 0
    return tree._replace(layer=tree.layer._replace(pruned=is_pruned))


def passes_needed(tree: Tree, selection: Selection) -> Ints:
    """Those of `tree.passes()` whose result is part of a possible pair in the next tree."""
    passes = joinable_passes(tree.first, tree.second, tree.columns.node, tree.columns.variable)
    if selection.truncate != "auto":
        return passes
    # A group's vine ends with its first tree that is wholly pruned.
    goes_on = np.bincount(tree.layer.group, ~tree.layer.pruned) > 0
    group = tree.layer.group[passes % tree.size]
    return np.asarray(passes[goes_on[group]])


def _constrained_links(
    columns: TreeColumns, cliques: Cliques, weights: Floats, selection: Selection
) -> Ints:
    """The links of the best tree of the kind that `selection` asks for.

    The result has shape (links, 2): the two columns of each chosen pair, lower one first.
    """
    first_of_two = cliques.first_column[cliques.size == 2]
    links = [np.column_stack([first_of_two, first_of_two + 1])]
    for clique in np.flatnonzero(cliques.size > 2).tolist():
        members = cliques.columns_of(clique)
        chosen = _span(columns, members, matrix_of(weights, cliques, clique), selection)
        links.append(members.start + np.sort(chosen, axis=1))
    return np.concatenate(links)


def _span(columns: TreeColumns, members: range, weights: Floats, selection: Selection) -> Links:
    """One clique's tree, in positions among its `members`. A core's bonus changes `weights`."""
    names = columns.ground.batch.names
    member_names = [names[columns.variable[member]] for member in members]
    if selection.top is not None:
        # A variable that is a leaf in every tree is never conditioned on, and reaches the top.
        pair = selection.top.var1, selection.top.var2
        leaves = [index for index, name in enumerate(member_names) if name in pair]
        return maximum_tree_with_leaves(weights, leaves)
    if selection.core:
        given = columns.given(np.array([members.start]))[0]
        if all(names[variable] in selection.core for variable in given):
            is_in_core = np.isin(member_names, selection.core)
            weights += _CORE_BONUS * np.outer(is_in_core, is_in_core)
    return _SPANNERS[selection.kind](weights)
