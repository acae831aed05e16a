"""A plan says which edges a call visits: those of a selected vine, of a given one, or of a list."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.runtime.schedule import Schedule
from polvine.vine.algorithm import follow_vine, select_vine
from polvine.vine.columns import Tree, ground_columns
from polvine.vine.ground_level import GroundLevel
from polvine.vine.known_vine import KnownTree, known_trees
from polvine.vine.selection import Selection
from polvine.vine.structure.edges import Trees, candidate_count, edge_count
from polvine.vine.structure.layers import Layer

#: Gives the p-value of independence of each edge of a tree.
EdgeTest = Callable[[Tree], Floats]


class Candidates(NamedTuple):
    """The group and the clique of each column that one tree could join."""

    group: Ints
    clique: Ints


class Extent(NamedTuple):
    """How many edges one group reports, and their mean number of conditioning columns."""

    edges: int
    mean_given: float


class Plan(ABC):
    """Gives the trees of a call, and says beforehand how large they will be."""

    @abstractmethod
    def trees(self, ground: GroundLevel, schedule: Schedule, test: EdgeTest) -> Iterator[Tree]:
        """Each tree, with its edges' columns."""

    @abstractmethod
    def climbs(self, variables: int) -> bool:
        """Whether it has higher trees that need columns from the lower ones."""

    @abstractmethod
    def extent(self, variables: int, at_least: bool = False) -> Extent:
        """At most, unless `at_least` is asked for. They differ if the data decide where it ends."""

    @abstractmethod
    def hypotheses(self, reported: Ints, candidates: Sequence[Candidates]) -> Ints:
        """How many tests each group's `reported` edges stand for, when p-values are adjusted."""

    @property
    def is_one_pair(self) -> bool:
        """Whether it climbs only to report one pair, given the columns that the user has named."""
        return False

    def reports(self, tree: int) -> bool:
        return True

    def given_trees(self) -> Trees | None:
        """The vine, if the user gave it."""
        return None

    def for_direct_conditioning(self) -> "Plan":
        return self

    def choosing_bytes(self, variables: int, rows: int, groups: int) -> int:
        """The memory that choosing a tree takes, for `groups` of up to so many `rows`."""
        return 0


@dataclass(frozen=True)
class Selected(Plan):
    """Selects a vine from the data. If that must end in one edge, only that edge is reported."""

    selection: Selection

    def trees(self, ground: GroundLevel, schedule: Schedule, test: EdgeTest) -> Iterator[Tree]:
        return select_vine(ground, self.selection, schedule, test)

    def climbs(self, variables: int) -> bool:
        return self.selection.last_level(variables) > 1

    def extent(self, variables: int, at_least: bool = False) -> Extent:
        if self.selection.top is not None:
            return Extent(edges=1, mean_given=variables - 2)
        if at_least and self.selection.truncate == "auto":
            return _extent_of_vine(variables, trees=1)
        return _extent_of_vine(variables, self.selection.last_level(variables))

    def hypotheses(self, reported: Ints, candidates: Sequence[Candidates]) -> Ints:
        if self.selection.top is not None:
            return reported
        # Each of a clique's k columns was compared with the k - 1 others.
        comparisons = np.zeros(reported.size)
        for group, clique in candidates:
            partners = np.bincount(clique)[clique] - 1
            comparisons += np.bincount(group, partners, minlength=reported.size)
        return (comparisons // 2).astype(np.int64)

    @property
    def is_one_pair(self) -> bool:
        return self.selection.top is not None

    def reports(self, tree: int) -> bool:
        return self.selection.top is None or tree == self.selection.top.tree

    def choosing_bytes(self, variables: int, rows: int, groups: int) -> int:
        """Each group's matrix of float64 weights, and a centred int32 copy of one's columns."""
        return 8 * variables**2 * groups + 4 * variables * rows


WHOLE_VINE = Selected(Selection())


@dataclass(frozen=True)
class Given(Plan):
    """Follows a vine that the user gave."""

    vine: Trees
    #: Whether the vine may have been chosen by looking at the data.
    is_selected: bool

    def trees(self, ground: GroundLevel, schedule: Schedule, test: EdgeTest) -> Iterator[Tree]:
        return follow_vine(ground, self._known_trees, schedule)

    def climbs(self, variables: int) -> bool:
        return len(self.vine) > 1

    def extent(self, variables: int, at_least: bool = False) -> Extent:
        return _extent_of_vine(variables, len(self.vine))

    def hypotheses(self, reported: Ints, candidates: Sequence[Candidates]) -> Ints:
        return np.full(reported.size, self._tests)

    def given_trees(self) -> Trees:
        return self.vine

    def for_direct_conditioning(self) -> "Listed":
        return Listed([tree.layer for tree in self._known_trees], self._tests)

    @cached_property
    def _known_trees(self) -> list[KnownTree]:
        return known_trees(self.vine)

    @cached_property
    def _tests(self) -> int:
        edges = [edge for tree in self.vine for edge in tree]
        return candidate_count(edges) if self.is_selected else len(edges)


@dataclass(frozen=True)
class Listed(Plan):
    """Visits edges that need no lower trees: those of tree 1, or directly conditioned ones."""

    layers: list[Layer]
    #: How many hypotheses the edges stand for.
    tests: int

    def trees(self, ground: GroundLevel, schedule: Schedule, test: EdgeTest) -> Iterator[Tree]:
        """Whatever its `given`, each edge comes with its two data columns."""
        batch, columns = ground.batch, ground_columns(ground)
        for listed in self.layers:
            layer = listed.for_groups(batch.groups)
            first_of_group = layer.group * len(batch.names)
            yield Tree(layer, columns, first_of_group + layer.var1, first_of_group + layer.var2)

    def climbs(self, variables: int) -> bool:
        return False

    def extent(self, variables: int, at_least: bool = False) -> Extent:
        edges = sum(layer.group.size for layer in self.layers)
        return Extent(edges, mean_given=sum(layer.given.size for layer in self.layers) / edges)

    def hypotheses(self, reported: Ints, candidates: Sequence[Candidates]) -> Ints:
        return np.full(reported.size, self.tests)


def every_pair(names: list[str], given: list[str] | None, of: str | None) -> Listed:
    """Each pair of the sorted `names` outside `given`; None stands for all the other names.

    Where one name is given as `of`, only its pairs are listed.
    """
    free = [k for k, name in enumerate(names) if name not in (given or ())]
    if of is None:
        var1, var2 = np.array(list(combinations(free, 2))).T
    else:
        var1, var2 = np.sort([(names.index(of), k) for k in free if names[k] != of]).T
    pairs = var1.size
    if given is None:
        # Count up to two short of the names, and step over each pair's own two.
        conditioning = np.tile(np.arange(len(names) - 2), (pairs, 1))
        conditioning[conditioning >= var1[:, None]] += 1
        conditioning[conditioning >= var2[:, None]] += 1
    else:
        conditioning = np.tile(np.array(sorted(map(names.index, given)), np.int64), (pairs, 1))
    layer = Layer(
        group=np.zeros(pairs, np.int64),
        var1=var1,
        var2=var2,
        given=conditioning,
        pruned=np.zeros(pairs, bool),
    )
    return Listed([layer], tests=pairs)


def _extent_of_vine(variables: int, trees: int) -> Extent:
    edges = edge_count(variables, trees)
    # Tree k + 1 has k + 1 edges fewer than there are variables, each given k of them.
    given = sum(k * (variables - k - 1) for k in range(trees))
    return Extent(edges, mean_given=given / max(edges, 1))
