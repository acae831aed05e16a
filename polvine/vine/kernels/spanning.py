"""Spanning trees of complete graphs."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ints2D, Ranks
from polvine.runtime.jit import inner, kernel
from polvine.vine.kernels.trees import FIRST, LENGTH, LINK, SIZE
from polvine.vine.rho import centre, correlation_of


@inner
def _prim(weights: Floats, links: Ints, best: Floats, source: Ints) -> None:
    """Prim's algorithm from node 0. Equal weights go to the lower index."""
    size, newest = weights.shape[0], 0
    for node in range(size):
        best[node], source[node] = -np.inf, 0
    for link in range(size - 1):
        source[newest], nearest = -1, -1
        for node in range(size):
            if source[node] < 0:
                continue
            if weights[newest, node] > best[node]:
                best[node], source[node] = weights[newest, node], newest
            if nearest < 0 or best[node] > best[nearest]:
                nearest = node
        links[link, 0] = min(source[nearest], nearest)
        links[link, 1] = max(source[nearest], nearest)
        newest = nearest


@kernel
def prim(weights: Floats2D) -> Ints:
    """The maximum spanning tree: one link a row, lower node first."""
    size = weights.shape[0]
    links = np.zeros((size - 1, 2), np.int64)
    _prim(weights, links, np.zeros(size), np.zeros(size, np.int64))
    return links


@kernel
def span_by_rho(ranks: Ranks, starts: Ints, cliques: Ints2D, links: Ints2D) -> None:
    """Span each clique of columns by the largest sum of |rho|.

    Column k begins at `starts[k]` in `ranks`. `cliques` is a `clique_table`.
    """
    for clique in range(cliques.shape[0]):
        first, size, n = cliques[clique, FIRST], cliques[clique, SIZE], cliques[clique, LENGTH]
        own = links[cliques[clique, LINK] :]
        own[0, 0], own[0, 1] = 0, 1
        if size > 2:
            centred, moments = np.empty((size, n), np.int32), np.zeros((size, 2))
            weights = np.zeros((size, size))
            for i in range(size):
                start = starts[first + i]
                moments[i, 0], moments[i, 1] = centre(ranks[start : start + n], centred[i])
                for j in range(i):
                    weights[i, j] = weights[j, i] = abs(correlation_of(centred, moments, i, j))
            _prim(weights, own, np.zeros(size), np.zeros(size, np.int64))
        for link in range(size - 1):
            own[link, 0] += first
            own[link, 1] += first
