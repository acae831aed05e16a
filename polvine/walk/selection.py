"""Choosing each tree from the data."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.inference.association import PRODUCTS_A_ROW, Criterion, association_matrix
from polvine.kernels.spanning import span_by_rho
from polvine.kernels.trees import (
    FIRST,
    PRODUCTS,
    SIZE,
    clique_table,
    partnered_offers,
    sorted_edges,
)
from polvine.structure.edges import Edge
from polvine.structure.layers import Layer
from polvine.structure.paths import maximum_path
from polvine.structure.spanning import Links, maximum_star, maximum_tree, maximum_tree_with_leaves
from polvine.walk.margins import GAPPY, TIED, Margins, Tree
from polvine.walk.measures import evidence_measure, p_values
from polvine.walk.reader import Reader

Kind = Literal["R", "C", "D"]

AUTO_LEVEL = 0.05
_SPANNERS = {"R": maximum_tree, "C": maximum_star, "D": maximum_path}
# A clique with more work than this, in rows of a pass, is shared among the threads.
_LARGE_CLIQUE = 30_000


@dataclass(frozen=True)
class Selection:
    """Choose each tree for the largest sum of its edges' weights."""

    kind: Kind = "R"
    criterion: Criterion = "rho"
    truncate: int | Literal["auto"] | None = None
    prune: float | None = None
    #: The edge that the vine must end in, and the only one that is reported.
    top: Edge | None = None
    #: Variables that must form a vine by themselves, so that they can be conditioned on.
    core: tuple[str, ...] = ()

    def depth(self, variables: int) -> int:
        limit = self.truncate if isinstance(self.truncate, int) else variables
        return min(limit, variables - 1)

    def reports(self, tree: int) -> bool:
        return self.top is None or tree == self.top.tree

    def choose(self, height: int, margins: Margins, reader: Reader) -> Tree:
        links, variables = self._links(margins, reader), len(reader.ground.batch.names)
        group, var1, var2, first, second = sorted_edges(
            links, margins.group, margins.variable, variables
        )
        if self.top is not None and height == self.top.tree and self.top.var1 > self.top.var2:
            var1, var2, first, second = var2, var1, second, first
        layer = Layer(group, var1, var2, margins.given(first), np.zeros(group.size, bool))
        tree = Tree(layer, margins, first, second)
        if self.prune is None and self.truncate != "auto":
            return tree
        return tree._replace(layer=layer._replace(pruned=self._pruned(tree, reader)))

    def wanted(self, tree: Tree) -> Ints:
        """The offers that have a partner, by clique and then by variable."""
        margins = tree.margins
        offers = partnered_offers(tree.first, tree.second, margins.node, margins.variable)
        if self.truncate != "auto":
            return offers
        goes_on = np.bincount(tree.layer.group, ~tree.layer.pruned) > 0
        return np.asarray(offers[goes_on[tree.layer.group[offers % tree.size]]])

    def _links(self, margins: Margins, reader: Reader) -> Ints:
        """A spanning tree of each clique, which makes one of the whole."""
        if margins.clique.size == 2:
            return np.array([[0, 1]])
        cliques = clique_table(margins.clique, margins.group, reader.ground.batch.sizes)
        links = np.empty((margins.clique.size - len(cliques), 2), np.int64)
        size, work = cliques[:, SIZE], cliques[:, PRODUCTS] // PRODUCTS_A_ROW
        is_single = work > _LARGE_CLIQUE
        if self.kind != "R" or self.criterion != "rho" or self.top or self.core:
            is_single = size > 2
        elif not margins.is_plain:
            odd = GAPPY if margins.added is None else GAPPY | TIED
            traits = np.bitwise_or.reduceat(margins.traits, cliques[:, FIRST])
            is_single |= (size > 2) & (traits & odd > 0)
        if np.count_nonzero(is_single):
            for start, count, _, row, _ in cliques[is_single].tolist():
                own = self._span(margins, range(start, start + count), reader)
                links[row : row + count - 1] = start + np.sort(own, axis=1)
            cliques, work = cliques[~is_single], work[~is_single]

        ranks: Ranks = reader.ground.correlated.ravel() if margins.added is None else margins.ranks
        span, workers = partial(span_by_rho, ranks, margins.start), reader.workers
        tasks = [partial(span, cliques[share], links) for share in workers.shares(work)]
        workers.run(tasks, int(work.sum()) if len(tasks) > 1 else 0)
        return links

    def _span(self, margins: Margins, members: range, reader: Reader) -> Links:
        columns = [reader.ground.correlated_column(margins, member) for member in members]
        has_gaps = any(margins.traits[member] & GAPPY for member in members)
        weights: Floats = association_matrix(columns, self.criterion, has_gaps, reader.workers)
        names = reader.ground.batch.names
        own = [names[margins.variable[member]] for member in members]
        if self.top is not None:
            leaves = [index for index, name in enumerate(own) if name in self.top[:2]]
            return maximum_tree_with_leaves(weights, leaves)
        if self.core and all(
            names[k] in self.core for k in margins.given(np.array(members[:1]))[0]
        ):
            is_inside = np.isin(own, self.core)
            weights += 3.0 * np.outer(is_inside, is_inside)  # More than any two weights differ by.
        return _SPANNERS[self.kind](weights)

    def _pruned(self, tree: Tree, reader: Reader) -> Flags:
        is_classic = reader.ground.is_classic
        p = p_values(*reader.numbers(tree, evidence_measure(is_classic)), is_classic)
        passes = ~(p < (self.prune or AUTO_LEVEL))
        if self.prune is None:
            return np.asarray((np.bincount(tree.layer.group, ~passes) == 0)[tree.layer.group])
        return passes
