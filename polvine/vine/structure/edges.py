"""Edges, and the proximity condition.

An edge (a, b | D) reads the conditional columns F(a | D) and F(b | D), and gives the next tree
F(a | D, b) and F(b | D, a). Two edges share a node exactly when they give columns with the same
conditioning set, so the proximity condition is a grouping by that set.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from polvine.errors import listed


class Conditional(NamedTuple):
    """The name of the conditional column F(variable | given)."""

    variable: str
    given: frozenset[str]


class Edge(NamedTuple):
    """One pair-copula of a vine. `var1` is its first argument."""

    var1: str
    var2: str
    given: tuple[str, ...] = ()
    pruned: bool = False

    @property
    def tree(self) -> int:
        return len(self.given) + 1

    def inputs(self) -> tuple[Conditional, Conditional]:
        given = frozenset(self.given)
        return Conditional(self.var1, given), Conditional(self.var2, given)

    def outputs(self) -> tuple[Conditional, Conditional]:
        return (
            Conditional(self.var1, frozenset((*self.given, self.var2))),
            Conditional(self.var2, frozenset((*self.given, self.var1))),
        )

    def brief(self) -> str:
        """For a message, with a long conditioning set cut short."""
        return str(self._replace(given=(listed(self.given, 5),) if self.given else ()))

    def __str__(self) -> str:
        pair = f"{self.var1}, {self.var2}"
        return f"{pair} | {', '.join(self.given)}" if self.given else pair


Trees = list[list[Edge]]


def variables_of(trees: Trees) -> list[str]:
    """The sorted names in a vine."""
    return sorted({name for edge in trees[0] for name in (edge.var1, edge.var2)})


def candidate_count(edges: Sequence[Edge]) -> int:
    """How many pairs a selection compares on its way to these edges."""
    # A spanning tree on a group of k columns has k - 1 edges, picked from k (k - 1) / 2 pairs.
    chosen = Counter(frozenset(edge.given) for edge in edges)
    return sum(count * (count + 1) // 2 for count in chosen.values())


def edge_count(variables: int, trees: int) -> int:
    """The number of edges in the first `trees` trees of a vine."""
    return trees * variables - trees * (trees + 1) // 2
