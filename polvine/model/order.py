"""An order in which a vine's variables can be drawn, one at a time."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from polvine.errors import PolvineError, quoted
from polvine.structure.edges import Edge


def drawing_order(edges: Sequence[Edge], first: Collection[str]) -> list[tuple[str, list[Edge]]]:
    """Each variable with its edges to earlier ones, from tree 1 up. The `first` come first.

    `edges` are sorted by tree. A variable can be last if it conditions no edge, and has one edge a
    tree; taking it away leaves a vine again.
    """
    conditions = Counter(name for edge in edges for name in edge.given)
    own: dict[str, list[Edge]] = defaultdict(list)
    for edge in edges:
        own[edge.var1].append(edge)
        own[edge.var2].append(edge)
    order = []
    while own:
        waiting = sorted(set(own).difference(first) or own, reverse=True)
        free = (
            v for v in waiting if not conditions[v] and len({e.tree for e in own[v]}) == len(own[v])
        )
        if (name := next(free, None)) is None:
            raise PolvineError(
                f"The structure does not allow conditioning on {quoted(sorted(first))}: those "
                "columns must form a vine by themselves within it. Leave structure= out, and one "
                "that suits them is selected."
            )
        for edge in own[name]:
            own[edge.var2 if edge.var1 == name else edge.var1].remove(edge)
            conditions.subtract(edge.given)
        order.append((name, own.pop(name)))
    return order[::-1]
