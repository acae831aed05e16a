"""The maximum spanning tree of a complete graph."""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.kernels.jit import kernel


@kernel
def prim(weights: Floats) -> Ints:
    """One link a row, by Prim's algorithm from node 0. Equal weights go to the lower index."""
    size = weights.shape[0]
    links, source = np.zeros((size - 1, 2), np.int64), np.zeros(size, np.int64)
    best, is_inside, newest = np.zeros(size), np.zeros(size, np.bool_), 0
    for link in range(size - 1):
        is_inside[newest], nearest = True, -1
        for node in range(size):
            if is_inside[node]:
                continue
            if link == 0 or weights[newest, node] > best[node]:
                best[node], source[node] = weights[newest, node], newest
            if nearest < 0 or best[node] > best[nearest]:
                nearest = node
        links[link, 0], links[link, 1], newest = source[nearest], nearest, nearest
    return links


@kernel
def farthest_first(distances: Floats, most: int) -> Ints:
    """Up to `most` distinct points, from point 0 on, each the farthest from those before it."""
    nearest, chosen = distances[0].copy(), np.zeros(most, np.int64)
    for found in range(1, most):
        chosen[found] = nearest.argmax()
        if nearest[chosen[found]] <= 0.0:
            return chosen[:found]
        for point in range(nearest.size):
            nearest[point] = min(nearest[point], distances[chosen[found], point])
    return chosen
