"""Plans tell the walk which edges to visit: here those of a given vine, or of a list."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from polvine.arrays import Ints
from polvine.runner.reader import Reader
from polvine.vine.columns import Tree, TreeColumns
from polvine.vine.structure.edges import (
    Conditional,
    Trees,
    candidate_count,
    edge_count,
    variables_of,
)
from polvine.vine.structure.layers import Layer, layers_of

#: The group and the clique of each column of one tree.
Cliques = tuple[Ints, Ints]


class Plan(ABC):
    """Decides which edges a walk visits, tree by tree."""

    @abstractmethod
    def depth(self, variables: int) -> int:
        """The most trees that it visits."""

    @abstractmethod
    def choose(self, height: int, columns: TreeColumns, reader: Reader) -> Tree:
        """The edges of the tree at this height."""

    @abstractmethod
    def hypotheses(self, reported: Ints, visited: Sequence[Cliques]) -> Ints:
        """How many tests each group's `reported` edges stand for, when p-values are adjusted."""

    def climbs(self, variables: int) -> bool:
        """Whether its higher trees need columns from the lower ones."""
        return self.depth(variables) > 1

    def wanted(self, tree: Tree) -> Ints:
        """Which of `tree.passes()` the next tree can use."""
        raise NotImplementedError

    def reports(self, tree: int) -> bool:
        return True

    def given_trees(self) -> Trees | None:
        """The vine, if the user gave it."""
        return None

    def for_direct_conditioning(self) -> "Plan":
        return self

    def extent(self, variables: int, at_least: bool = False) -> tuple[int, float]:
        """How many edges one group reports, and their mean number of conditioning columns."""
        trees = self.depth(variables)
        edges = edge_count(variables, trees)
        return edges, (trees - 1) * trees * (3 * variables - 2 * trees - 2) / 6 / max(edges, 1)

    def own_bytes(self, variables: int, rows: int) -> int:
        """The memory that choosing a tree takes."""
        return 0


@dataclass(frozen=True)
class Fixed(Plan):
    """Follows a vine that the user gave."""

    trees: Trees
    #: Whether the vine may have been chosen by looking at the data.
    is_selected: bool

    def depth(self, variables: int) -> int:
        return len(self.trees)

    def given_trees(self) -> Trees:
        return self.trees

    def choose(self, height: int, columns: TreeColumns, reader: Reader) -> Tree:
        layer, first, second, _ = self._in_integers[height - 1]
        groups = reader.first_tree.batch.groups
        starts = np.arange(groups)[:, None] * (columns.group.size // groups)
        return Tree(
            layer.for_groups(groups), columns, *((starts + c).ravel() for c in (first, second))
        )

    def wanted(self, tree: Tree) -> Ints:
        layer, _, _, (side, edge) = self._in_integers[tree.layer.tree - 1]
        starts = np.arange(0, tree.size, layer.group.size)[:, None]
        return np.asarray(starts + side * tree.size + edge).ravel()

    def hypotheses(self, reported: Ints, visited: Sequence[Cliques]) -> Ints:
        return np.full(reported.size, self.for_direct_conditioning().tests)

    def for_direct_conditioning(self) -> "Listed":
        edges = [edge for tree in self.trees for edge in tree]
        tests = candidate_count(edges) if self.is_selected else len(edges)
        return Listed([step[0] for step in self._in_integers], tests)

    @cached_property
    def _in_integers(self) -> list[tuple[Layer, Ints, Ints, Ints]]:
        """For each tree: its edges, their two columns, and each wanted pass's side and edge."""
        names, steps = variables_of(self.trees), []
        columns = {Conditional(name, frozenset()): k for k, name in enumerate(names)}
        for tree, above in zip(self.trees, [*self.trees[1:], []], strict=True):
            first, second = np.array([[columns[own] for own in edge.inputs()] for edge in tree]).T
            outputs = {e.outputs()[side]: (side, k) for k, e in enumerate(tree) for side in (0, 1)}
            needed = dict.fromkeys(own for edge in above for own in edge.inputs())
            columns = {own: k for k, own in enumerate(needed)}
            wanted = np.array([outputs[own] for own in needed], np.int64).reshape(-1, 2).T
            steps.append((layers_of(tree, names)[0], first, second, wanted))
        return steps


@dataclass(frozen=True)
class Listed(Plan):
    """Visits edges that need no lower trees: those of tree 1, or directly conditioned ones."""

    layers: list[Layer]
    #: How many hypotheses the edges stand for.
    tests: int

    def depth(self, variables: int) -> int:
        return len(self.layers)

    def climbs(self, variables: int) -> bool:
        return False

    def hypotheses(self, reported: Ints, visited: Sequence[Cliques]) -> Ints:
        return np.full(reported.size, self.tests)

    def extent(self, variables: int, at_least: bool = False) -> tuple[int, float]:
        edges = sum(layer.group.size for layer in self.layers)
        return edges, sum(layer.given.size for layer in self.layers) / edges

    def choose(self, height: int, columns: TreeColumns, reader: Reader) -> Tree:
        batch = reader.first_tree.batch
        layer = self.layers[height - 1].for_groups(batch.groups)
        starts = layer.group * len(batch.names)
        return Tree(layer, columns, starts + layer.var1, starts + layer.var2)


def every_pair(names: list[str], given: list[str] | None, of: str | None) -> Listed:
    """Each pair of the sorted `names` outside `given`; None stands for all the other names.

    Where one name is given as `of`, only its pairs are listed.
    """
    free = [k for k, name in enumerate(names) if name not in (given or ())]
    if of is None:
        var1, var2 = np.array(list(combinations(free, 2))).T
    else:
        var1, var2 = np.sort([(names.index(of), k) for k in free if names[k] != of]).T
    if given is None:
        others = np.tile(np.arange(len(names) - 2), (var1.size, 1))
        others += others >= var1[:, None]
        others += others >= var2[:, None]
    else:
        others = np.tile(np.array(sorted(map(names.index, given)), np.int64), (var1.size, 1))
    zeros = np.zeros(var1.size, np.int64)
    return Listed([Layer(zeros, var1, var2, others, zeros.astype(bool))], var1.size)
