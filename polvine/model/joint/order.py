"""An order in which a vine's variables can be drawn, one at a time."""

from collections import Counter
from collections.abc import Collection, Sequence

from polvine.vine.structure.edges import Edge

Order = list[tuple[str, list[Edge]]]


def drawing_order(
    names: Sequence[str], edges: Sequence[Edge], first: Collection[str], then: Collection[str] = ()
) -> Order | None:
    """Each variable with its edges to earlier ones, from tree 1 up; None if there is no such order.

    The `first` come first, and those in `then` as early as they can. `edges` are sorted by tree.
    A variable can be last if it conditions no edge, and has one edge a tree; taking it away leaves
    a vine again.
    """
    conditions = Counter(name for edge in edges for name in edge.given)
    own: dict[str, list[Edge]] = {name: [] for name in names}
    for edge in edges:
        own[edge.var1].append(edge)
        own[edge.var2].append(edge)
    order = []
    while own:
        waiting = sorted(set(own).difference(first) or own, reverse=True)
        waiting.sort(key=lambda name: name in then)
        free = (
            v for v in waiting if not conditions[v] and len({e.tree for e in own[v]}) == len(own[v])
        )
        if (name := next(free, None)) is None:
            return None
        for edge in own[name]:
            own[edge.var2 if edge.var1 == name else edge.var1].remove(edge)
            conditions.subtract(edge.given)
        order.append((name, own.pop(name)))
    return order[::-1]


def can_come_first(names: Sequence[str], edges: Sequence[Edge], first: Collection[str]) -> bool:
    return len(first) < 2 or drawing_order(names, edges, first) is not None
