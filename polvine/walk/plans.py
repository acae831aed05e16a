"""Plans tell the walk which edges to visit: those of a given vine, or the ones it selects."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from polvine.arrays import Floats
from polvine.inference.association import Criterion, association_matrix
from polvine.inference.independence import independence_p_values
from polvine.structure.edges import Conditional, Edge, Trees, joinable_groups
from polvine.structure.paths import maximum_path
from polvine.structure.spanning import (
    Links,
    maximum_star,
    maximum_tree,
    maximum_tree_with_leaves,
)
from polvine.walk.margins import Margin, Pair
from polvine.workers import Workers

Kind = Literal["R", "C", "D"]
Margins = Mapping[Conditional, Margin]

AUTO_LEVEL = 0.05
_SPANNERS = {"R": maximum_tree, "C": maximum_star, "D": maximum_path}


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

    def needs(self, tree: int, offered: Iterable[Conditional]) -> Collection[Conditional]:
        return {needed for edge in self.trees[tree - 1] for needed in edge.inputs()}

    def pairs(self, tree: int, margins: Margins, workers: Workers) -> list[Pair]:
        return [_pair(edge, margins) for edge in self.trees[tree - 1]]

    def stops_after(self, pairs: list[Pair]) -> bool:
        return False


@dataclass(frozen=True)
class Selection:
    """Choose each tree for the largest sum of absolute rank correlations."""

    kind: Kind = "R"
    criterion: Criterion = "rho"
    truncate: int | Literal["auto"] | None = None
    prune: float | None = None
    #: The edge that the vine must end in, and the only one that is reported.
    top: Edge | None = None

    @property
    def is_selected(self) -> bool:
        return self.top is None

    def depth(self, variables: int) -> int:
        limit = self.truncate if isinstance(self.truncate, int) else variables
        return min(limit, variables - 1)

    def reports(self, tree: int) -> bool:
        return self.top is None or tree == self.top.tree

    def needs(self, tree: int, offered: Iterable[Conditional]) -> Collection[Conditional]:
        return [conditional for group in joinable_groups(offered) for conditional in group]

    def pairs(self, tree: int, margins: Margins, workers: Workers) -> list[Pair]:
        if self.top is not None and tree == self.top.tree:
            return [_pair(self.top, margins)]
        edges = []
        for group in joinable_groups(margins):
            links, given = [(0, 1)], tuple(sorted(group[0].given))
            if len(group) > 2:
                columns = [margins[conditional].correlated for conditional in group]
                weights = association_matrix(columns, self.criterion, workers)
                links = self._span(np.abs(weights, out=weights), group)
            edges += [Edge(group[min(e)].variable, group[max(e)].variable, given) for e in links]
        return self._pruned([_pair(edge, margins) for edge in sorted(edges)], workers)

    def stops_after(self, pairs: list[Pair]) -> bool:
        return self.truncate == "auto" and all(pair.edge.pruned for pair in pairs)

    def _span(self, weights: Floats, group: list[Conditional]) -> Links:
        if self.top is None:
            return _SPANNERS[self.kind](weights)
        ends = (self.top.var1, self.top.var2)
        leaves = [index for index, member in enumerate(group) if member.variable in ends]
        return maximum_tree_with_leaves(weights, leaves)

    def _pruned(self, pairs: list[Pair], workers: Workers) -> list[Pair]:
        if self.prune is None and self.truncate != "auto":
            return pairs
        passes = independence_p_values(pairs, workers) >= (self.prune or AUTO_LEVEL)
        if self.prune is None and not passes.all():
            return pairs
        return [
            pair._replace(edge=pair.edge._replace(pruned=bool(passed)))
            for pair, passed in zip(pairs, passes, strict=True)
        ]


Plan = Fixed | Selection


def _pair(edge: Edge, margins: Margins) -> Pair:
    first, second = edge.inputs()
    return Pair(edge, margins[first], margins[second])
