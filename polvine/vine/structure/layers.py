"""Edges as arrays of integers: the form in which the walk and the tables handle them."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Ints
from polvine.vine.structure.edges import Edge

_UNCOUNTED = np.zeros(0, np.int64)


class Layer(NamedTuple):
    """The edges of one tree, in any number of groups. Variables are positions among names."""

    group: Ints
    var1: Ints
    var2: Ints
    #: One row an edge.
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
        group = np.repeat(np.arange(count), self.group.size)
        return Layer(group, self.var1[rows], self.var2[rows], self.given[rows], self.pruned[rows])


def layers_of(edges: Sequence[Edge], names: Sequence[str]) -> list[Layer]:
    """One layer for each run of edges that lie in one tree."""
    position, layers = {name: index for index, name in enumerate(names)}, []
    for _, run in groupby(edges, key=lambda edge: edge.tree):
        own = list(run)
        numbers = np.array([[position[name] for name in (e.var1, e.var2, *e.given)] for e in own])
        pruned = np.array([edge.pruned for edge in own])
        group = np.zeros(len(own), np.int64)
        layers.append(Layer(group, numbers[:, 0], numbers[:, 1], numbers[:, 2:], pruned))
    return layers


class Reported(NamedTuple):
    """The edges of a result, which are sorted by group and then by tree."""

    names: Sequence[str]
    layers: Sequence[Layer]
    #: Where each edge stands when the layers are laid end to end; None if that is their order.
    order: Ints | None = None
    #: The rows that each edge used.
    n: Ints = _UNCOUNTED

    def joined(self, field: str) -> Ints:
        """One of the layers' flat arrays, for all edges."""
        parts = [getattr(layer, field) for layer in self.layers]
        if field == "tree":
            values = np.repeat(parts, [layer.group.size for layer in self.layers])
        else:
            values = np.concatenate(parts) if parts else np.zeros(0, np.int64)
        return values if self.order is None else values[self.order]

    def edge(self, index: int) -> Edge:
        place = index if self.order is None else int(self.order[index])
        for layer in self.layers:
            if place < layer.group.size:
                break
            place -= layer.group.size
        return layer.edge(place, self.names)
