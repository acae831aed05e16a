"""An order in which a vine's variables can be drawn, one at a time."""

from collections import Counter
from collections.abc import Collection, Sequence

from polvine.vine.structure.edges import Edge

#: Each variable, with its edges to the earlier ones from tree 1 up.
Order = list[tuple[str, list[Edge]]]


def drawing_order(
    names: Sequence[str], edges: Sequence[Edge], first: Collection[str], early: Collection[str] = ()
) -> Order | None:
    """An order that starts with the `first` variables, or None if the vine has none.

    The `early` ones come as soon after them as they can. `edges` are sorted by tree.

    The order is found from its end. A variable can be last if it conditions no edge, and has one
    edge a tree. Taking it away leaves a vine again.
    """
    times_given = Counter(name for edge in edges for name in edge.given)
    edges_of: dict[str, list[Edge]] = {name: [] for name in names}
    for edge in edges:
        edges_of[edge.var1].append(edge)
        edges_of[edge.var2].append(edge)

    backwards = []
    while edges_of:
        for last in _candidates_for_last(edges_of, first, early):
            if times_given[last] == 0 and _has_one_edge_per_tree(edges_of[last]):
                break
        else:
            return None
        for edge in edges_of[last]:
            partner = edge.var2 if edge.var1 == last else edge.var1
            edges_of[partner].remove(edge)
            times_given.subtract(edge.given)
        backwards.append((last, edges_of.pop(last)))
    return backwards[::-1]


def can_come_first(names: Sequence[str], edges: Sequence[Edge], first: Collection[str]) -> bool:
    """Whether the vine has an order that starts with these variables. Any single one can."""
    return len(first) < 2 or drawing_order(names, edges, first) is not None


def _candidates_for_last(
    remaining: Collection[str], first: Collection[str], early: Collection[str]
) -> list[str]:
    """The variables to try, the best first. The `first` are tried only when no others remain."""
    others = set(remaining).difference(first)
    backwards = sorted(others or remaining, reverse=True)
    return sorted(backwards, key=lambda name: name in early)


def _has_one_edge_per_tree(edges: Sequence[Edge]) -> bool:
    return len({edge.tree for edge in edges}) == len(edges)
