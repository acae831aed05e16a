"""Spanning trees of large weight on a complete graph. Equal weights go to the lower index."""

from collections.abc import Collection

import numpy as np

from polvine.arrays import Floats
from polvine.vine.kernels.spanning import span_cliques

Links = list[tuple[int, int]]


def maximum_tree(weights: Floats) -> Links:
    """The maximum spanning tree."""
    at_start, size = np.zeros(1, np.int64), np.array([len(weights)])
    return [(a, b) for a, b in span_cliques(weights.ravel(), at_start, at_start, size).tolist()]


def maximum_star(weights: Floats) -> Links:
    """The star of the largest weight. `weights` has a zero diagonal."""
    hub = int(weights.sum(axis=1).argmax())
    return [(hub, node) for node in range(len(weights)) if node != hub]


def maximum_tree_with_leaves(weights: Floats, leaves: Collection[int]) -> Links:
    """The maximum spanning tree in which `leaves` have one neighbour each."""
    inner = [node for node in range(len(weights)) if node not in leaves]
    links = [(inner[a], inner[b]) for a, b in maximum_tree(weights[np.ix_(inner, inner)])]
    return links + [(leaf, inner[int(weights[leaf, inner].argmax())]) for leaf in leaves]
