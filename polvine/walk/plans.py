"""Plans tell the walk which edges to visit: those of a given vine, a list, or ones it selects."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from polvine.arrays import Ints
from polvine.structure.edges import Conditional, Trees, candidate_count, variables_of
from polvine.structure.layers import Layer, layers_of
from polvine.walk.margins import Margins, Tree
from polvine.walk.reader import Reader
from polvine.walk.selection import Selection


@dataclass(frozen=True)
class Fixed:
    """Follow a vine that the user gave."""

    trees: Trees
    #: Whether the vine may have been chosen by looking at the data.
    is_selected: bool

    def depth(self, variables: int) -> int:
        return len(self.trees)

    def reports(self, tree: int) -> bool:
        return True

    def choose(self, height: int, margins: Margins, reader: Reader) -> Tree:
        layer, first, second, _ = self._in_integers[height - 1]
        groups = reader.ground.batch.groups
        starts = np.arange(groups)[:, None] * (margins.group.size // groups)
        return Tree(
            layer.for_groups(groups), margins, *((starts + c).ravel() for c in (first, second))
        )

    def wanted(self, tree: Tree) -> Ints:
        layer, _, _, (side, edge) = self._in_integers[tree.layer.tree - 1]
        starts = np.arange(0, tree.size, layer.group.size)[:, None]
        return np.asarray(starts + side * tree.size + edge).ravel()

    def listed(self) -> "Listed":
        edges = [edge for tree in self.trees for edge in tree]
        layers = layers_of(edges, variables_of(self.trees))
        return Listed(layers, self.compared() if self.is_selected else len(edges))

    def compared(self) -> int:
        """How many pairs a selection compares on its way to this vine."""
        return candidate_count([edge for tree in self.trees for edge in tree])

    @cached_property
    def _in_integers(self) -> list[tuple[Layer, Ints, Ints, Ints]]:
        """For each tree: its edges, their two columns, and each wanted pass's side and edge."""
        names, steps = variables_of(self.trees), []
        columns = {Conditional(name, frozenset()): k for k, name in enumerate(names)}
        for tree, above in zip(self.trees, [*self.trees[1:], []], strict=True):
            first, second = np.array([[columns[own] for own in edge.inputs()] for edge in tree]).T
            offers = {
                offer: (side, k)
                for k, e in enumerate(tree)
                for side, offer in enumerate(e.outputs())
            }
            needed = dict.fromkeys(own for edge in above for own in edge.inputs())
            columns = {own: k for k, own in enumerate(needed)}
            wanted = np.array([offers[own] for own in needed], np.int64).reshape(-1, 2).T
            steps.append((layers_of(tree, names)[0], first, second, wanted))
        return steps


@dataclass(frozen=True)
class Listed:
    """Visit edges that need no lower trees: those of tree 1, or directly conditioned ones."""

    layers: list[Layer]
    #: How many hypotheses the edges stand for.
    tests: int

    def depth(self, variables: int) -> int:
        return len(self.layers)

    def reports(self, tree: int) -> bool:
        return True

    def choose(self, height: int, margins: Margins, reader: Reader) -> Tree:
        batch = reader.ground.batch
        layer = self.layers[height - 1].for_groups(batch.groups)
        starts = layer.group * len(batch.names)
        return Tree(layer, margins, starts + layer.var1, starts + layer.var2)


def every_pair(names: list[str], given: list[str] | None) -> Listed:
    """Each pair of the sorted `names` outside `given`; None stands for all the other names."""
    free = [k for k, name in enumerate(names) if name not in (given or ())]
    var1, var2 = np.array(list(combinations(free, 2))).T
    if given is None:
        others = np.tile(np.arange(len(names) - 2), (var1.size, 1))
        others += others >= var1[:, None]
        others += others >= var2[:, None]
    else:
        others = np.tile(np.array(sorted(map(names.index, given)), np.int64), (var1.size, 1))
    zeros = np.zeros(var1.size, np.int64)
    return Listed([Layer(zeros, var1, var2, others, zeros.astype(bool))], var1.size)


Plan = Fixed | Listed | Selection
