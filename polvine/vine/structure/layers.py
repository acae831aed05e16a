"""Edges as arrays of integers: the form in which the algorithm and the tables handle them."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polvine.arrays import Flags, Ints
from polvine.vine.structure.edges import Edge

_UNCOUNTED = np.zeros(0, np.int64)


class Layer(NamedTuple):
    """The edges of one tree, in any number of groups. Variables are positions among names."""

    group: Ints
    var1: Ints
    var2: Ints
    #: The conditioning variables: shape (edges, tree - 1).
    given: Ints
    pruned: Flags

    @property
    def tree(self) -> int:
        return int(self.given.shape[1]) + 1

    def edge(self, index: int, names: Sequence[str]) -> Edge:
        given = tuple(names[variable] for variable in self.given[index].tolist())
        var1, var2 = names[self.var1[index]], names[self.var2[index]]
        return Edge(var1, var2, given, bool(self.pruned[index]))

    def for_groups(self, count: int) -> "Layer":
        """One group's edges, repeated for so many groups."""
        if count == 1:
            return self
        rows = np.tile(np.arange(self.group.size), count)
        return Layer(
            group=np.repeat(np.arange(count), self.group.size),
            var1=self.var1[rows],
            var2=self.var2[rows],
            given=self.given[rows],
            pruned=self.pruned[rows],
        )


def layers_of(edges: Sequence[Edge], names: Sequence[str]) -> list[Layer]:
    """One layer for each run of edges that lie in one tree."""
    position = {name: index for index, name in enumerate(names)}
    layers = []
    for _, run in groupby(edges, key=lambda edge: edge.tree):
        tree = list(run)
        layer = Layer(
            group=np.zeros(len(tree), np.int64),
            var1=np.array([position[edge.var1] for edge in tree]),
            var2=np.array([position[edge.var2] for edge in tree]),
            given=np.array([[position[name] for name in edge.given] for edge in tree], np.int64),
            pruned=np.array([edge.pruned for edge in tree]),
        )
        layers.append(layer)
    return layers


class Reported(NamedTuple):
    """The edges of a result, which are sorted by group and then by tree."""

    names: Sequence[str]
    layers: Sequence[Layer]
    #: Where each edge stands when the layers are laid end to end; None if that is their order.
    order: Ints | None = None
    #: The rows that each edge used.
    n: Ints = _UNCOUNTED

    def in_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reorder `values`, one entry per edge, from the layers' order to the result's."""
        return values if self.order is None else values[self.order]

    def joined(self, field: str) -> Ints:
        """One of the layers' flat fields, or their "tree", for all edges."""
        parts = [getattr(layer, field) for layer in self.layers]
        if field == "tree":
            return self.in_order(np.repeat(parts, [layer.group.size for layer in self.layers]))
        return self.in_order(np.concatenate(parts) if parts else np.zeros(0, np.int64))

    def edge(self, index: int) -> Edge:
        place = index if self.order is None else int(self.order[index])
        for layer in self.layers:
            if place < layer.group.size:
                break
            place -= layer.group.size
        return layer.edge(place, self.names)


def reported_edges(names: Sequence[str], layers: Sequence[Layer], n: Ints) -> Reported:
    """The edges of these `layers`, sorted for a result. `n` is in the order of the layers."""
    edges = Reported(names, layers, order=None, n=n)
    has_several_groups = layers[0].group[-1] > 0
    if len(layers) == 1 or not has_several_groups:
        return edges
    order = np.argsort(edges.joined("group"), kind="stable")
    return Reported(names, layers, order, n[order])
