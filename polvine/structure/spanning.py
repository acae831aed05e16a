"""Spanning trees of large weight on a complete graph. Equal weights go to the lower index."""

from collections.abc import Collection

import numpy as np

from polvine.arrays import Floats

Links = list[tuple[int, int]]


def maximum_tree(weights: Floats) -> Links:
    """The maximum spanning tree, by Prim's algorithm."""
    best, source = weights[0].copy(), np.zeros(len(weights), np.intp)
    outside = np.ones(len(weights), bool)
    links, newest = [], 0
    for _ in range(len(weights) - 1):
        outside[newest], best[newest] = False, -np.inf
        closer = outside & (weights[newest] > best)
        best[closer], source[closer] = weights[newest, closer], newest
        newest = int(best.argmax())
        links.append((int(source[newest]), newest))
    return links


def maximum_star(weights: Floats) -> Links:
    """The star of the largest weight. `weights` has a zero diagonal."""
    hub = int(weights.sum(axis=1).argmax())
    return [(hub, node) for node in range(len(weights)) if node != hub]


def maximum_tree_with_leaves(weights: Floats, leaves: Collection[int]) -> Links:
    """The maximum spanning tree in which `leaves` have one neighbour each."""
    inner = [node for node in range(len(weights)) if node not in leaves]
    links = [(inner[a], inner[b]) for a, b in maximum_tree(weights[np.ix_(inner, inner)])]
    return links + [(leaf, inner[int(weights[leaf, inner].argmax())]) for leaf in leaves]
