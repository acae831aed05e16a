"""Selects a vine from the data, one maximum spanning tree after another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.runner.reader import Reader
from polvine.vine.association import PRODUCTS_A_ROW, Criterion, association_matrix
from polvine.vine.columns import GAPPY, TIED, Tree, TreeColumns
from polvine.vine.kernels.spanning import span_by_rho
from polvine.vine.kernels.trees import (
    FIRST,
    PRODUCTS,
    SIZE,
    clique_table,
    joinable_outputs,
    sorted_edges,
)
from polvine.vine.plans import Cliques, Plan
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

AUTO_LEVEL = 0.05
_SPANNERS = {"R": maximum_tree, "C": maximum_star, "D": maximum_path}
# A clique with more work than this, in rows of a pass, is shared among the threads.
_LARGE_CLIQUE = 30_000


@dataclass(frozen=True)
class Selection(Plan):
    """Chooses each tree for the largest sum of its edges' weights."""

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

    def hypotheses(self, reported: Ints, visited: Sequence[Cliques]) -> Ints:
        if self.top:
            return reported
        # Each of a clique's k columns was compared with the k - 1 others.
        partners = sum(np.bincount(g, np.bincount(c)[c] - 1, reported.size) for g, c in visited)
        return np.asarray(partners // 2, np.int64)

    def extent(self, variables: int, at_least: bool = False) -> tuple[int, float]:
        if self.top:
            return 1, variables - 2
        may_stop = at_least and self.truncate == "auto"
        return (variables - 1, 0.0) if may_stop else super().extent(variables)

    def own_bytes(self, variables: int, rows: int) -> int:
        """A matrix of float64 weights, and a centred int32 copy of every column."""
        return 8 * variables**2 + 4 * variables * rows

    def choose(self, height: int, columns: TreeColumns, reader: Reader) -> Tree:
        links, variables = self._links(columns, reader), len(reader.first_tree.batch.names)
        group, var1, var2, first, second = sorted_edges(
            links, columns.group, columns.variable, variables
        )
        if self.top is not None and height == self.top.tree and self.top.var1 > self.top.var2:
            var1, var2, first, second = var2, var1, second, first
        layer = Layer(group, var1, var2, columns.given(first), np.zeros(group.size, bool))
        tree = Tree(layer, columns, first, second)
        if self.prune is None and self.truncate != "auto":
            return tree
        return tree._replace(layer=layer._replace(pruned=self._pruned(tree, reader)))

    def wanted(self, tree: Tree) -> Ints:
        """The outputs that have a partner, by clique and then by variable."""
        columns = tree.columns
        outputs = joinable_outputs(tree.first, tree.second, columns.node, columns.variable)
        if self.truncate != "auto":
            return outputs
        goes_on = np.bincount(tree.layer.group, ~tree.layer.pruned) > 0
        return np.asarray(outputs[goes_on[tree.layer.group[outputs % tree.size]]])

    def _links(self, columns: TreeColumns, reader: Reader) -> Ints:
        """A spanning tree of each clique, which makes one of the whole."""
        if columns.clique.size == 2:
            return np.array([[0, 1]])
        cliques = clique_table(columns.clique, columns.group, reader.first_tree.batch.sizes)
        links = np.empty((columns.clique.size - len(cliques), 2), np.int64)
        size, work = cliques[:, SIZE], cliques[:, PRODUCTS] // PRODUCTS_A_ROW
        is_single = work > _LARGE_CLIQUE
        if self.kind != "R" or self.criterion != "rho" or self.top or self.core:
            is_single = size > 2
        elif not columns.is_plain:
            odd = GAPPY if columns.added is None else GAPPY | TIED
            traits = np.bitwise_or.reduceat(columns.traits, cliques[:, FIRST])
            is_single |= (size > 2) & (traits & odd > 0)
        if np.count_nonzero(is_single):
            for start, count, _, row, _ in cliques[is_single].tolist():
                own = self._span(columns, range(start, start + count), reader)
                links[row : row + count - 1] = start + np.sort(own, axis=1)
            cliques, work = cliques[~is_single], work[~is_single]

        ranks: Ranks = (
            reader.first_tree.correlated.ravel() if columns.added is None else columns.ranks
        )
        span, workers = partial(span_by_rho, ranks, columns.start), reader.workers
        tasks = [partial(span, cliques[share], links) for share in workers.shares(work)]
        workers.run(tasks, int(work.sum()) if len(tasks) > 1 else 0)
        return links

    def _span(self, columns: TreeColumns, members: range, reader: Reader) -> Links:
        ranks = [reader.first_tree.correlated_ranks_of(columns, member) for member in members]
        has_gaps = any(columns.traits[member] & GAPPY for member in members)
        weights: Floats = association_matrix(ranks, self.criterion, has_gaps, reader.workers)
        names = reader.first_tree.batch.names
        own = [names[columns.variable[member]] for member in members]
        if self.top is not None:
            leaves = [index for index, name in enumerate(own) if name in self.top[:2]]
            return maximum_tree_with_leaves(weights, leaves)
        if self.core and all(
            names[k] in self.core for k in columns.given(np.array(members[:1]))[0]
        ):
            is_inside = np.isin(own, self.core)
            weights += 3.0 * np.outer(is_inside, is_inside)  # More than any two weights differ by.
        return _SPANNERS[self.kind](weights)

    def _pruned(self, tree: Tree, reader: Reader) -> Flags:
        estimator = reader.first_tree.estimator
        p = estimator.p_values(*reader.numbers(tree, estimator.test_measure()))
        passes = ~(p < (self.prune or AUTO_LEVEL))
        if self.prune is None:
            return np.asarray((np.bincount(tree.layer.group, ~passes) == 0)[tree.layer.group])
        return passes


WHOLE_VINE = Selection()
