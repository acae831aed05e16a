"""The rules that make a list of edges a regular vine, whole or truncated."""

from collections.abc import Hashable, Iterable

from polvine.errors import PolvineError, quoted
from polvine.vine.structure.edges import Conditional, Edge, Trees, variables_of


def as_vine(edges: Iterable[Edge]) -> Trees:
    """Sort `edges` into trees, or raise an error that names the edge and the rule it breaks."""
    ordered = sorted(edges, key=lambda edge: (edge.tree, edge))
    if not ordered:
        raise PolvineError("The structure has no edges. Pass a table with at least all of tree 1.")
    trees: Trees = [[] for _ in range(ordered[-1].tree)]
    for edge in ordered:
        if len({edge.var1, edge.var2, *edge.given}) != edge.tree + 1:
            raise _broken(edge, "names a variable twice; var1, var2 and given must all differ")
        trees[edge.tree - 1].append(edge)
    if not trees[0]:
        raise _broken(ordered[0], "has no tree 1 beneath it; a vine starts with all of tree 1")

    nodes: dict[Conditional, Hashable] = {
        Conditional(name, frozenset()): name for name in variables_of(trees)
    }
    for number, tree in enumerate(trees, start=1):
        _check_spanning_tree(number, tree, nodes)
        nodes = {output: edge for edge in tree for output in edge.outputs()}
    return trees


def _check_spanning_tree(number: int, tree: list[Edge], nodes: dict[Conditional, Hashable]) -> None:
    """Raise unless the edges of `tree` join all nodes, without a cycle.

    `nodes` maps each column that an edge may read to the node that gives that column.
    """
    parent = {node: node for node in nodes.values()}

    def root(node: Hashable) -> Hashable:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    seen = set()
    for edge in tree:
        inputs = edge.inputs()
        for needed in inputs:
            if needed not in nodes:
                raise _broken(
                    edge,
                    f"breaks the proximity condition: tree {number - 1} has no edge that pairs "
                    f"{needed.variable!r} with one of {quoted(edge.given)}"
                    + (" given the others" if number > 2 else ""),
                )
        if frozenset(inputs) in seen:
            raise _broken(edge, "is a duplicate; if the table holds a vine a group, pass by=")
        seen.add(frozenset(inputs))
        first, second = (root(nodes[needed]) for needed in inputs)
        if first == second:
            raise _broken(edge, f"closes a cycle; tree {number} must be a tree")
        parent[first] = second

    apart = sorted({str(root(node)) for node in parent})
    if len(tree) < len(parent) - 1:
        raise PolvineError(
            f"The structure is not a regular vine: tree {number} is not connected. It has "
            f"{len(tree)} of its {len(parent) - 1} edges, and nothing links {quoted(apart)}. "
            "Keep whole trees, and mark unwanted edges in a 'pruned' column."
        )


def _broken(edge: Edge, rule: str) -> PolvineError:
    return PolvineError(
        f"The structure is not a regular vine: edge ({edge}) in tree {edge.tree} {rule}."
    )
