"""Maximum spanning trees of complete graphs, by Prim's algorithm."""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.runtime.jit import kernel

_IN_TREE = -1


@kernel
def span_cliques(weights: Floats, first_weight: Ints, first_node: Ints, sizes: Ints) -> Ints:
    """The links of each clique's maximum spanning tree: shape (links, 2), lower node first.

    A clique's nodes follow each other from its `first_node`, and its square matrix starts at its
    `first_weight`. Equal weights go to the lower node.
    """
    nodes = first_node[-1] + sizes[-1]
    links, found = np.zeros((nodes - sizes.size, 2), np.int64), 0
    # For each node outside the tree: its heaviest link to the tree, and that link's other end.
    heaviest, partner = np.zeros(nodes), np.zeros(nodes, np.int64)
    for clique in range(sizes.size):
        size, newest = sizes[clique], 0
        for node in range(size):
            heaviest[node], partner[node] = -np.inf, 0
        for _ in range(size - 1):
            partner[newest] = _IN_TREE
            row = first_weight[clique] + newest * size
            nearest = -1
            for node in range(size):
                if partner[node] == _IN_TREE:
                    continue
                if weights[row + node] > heaviest[node]:
                    heaviest[node], partner[node] = weights[row + node], newest
                if nearest < 0 or heaviest[node] > heaviest[nearest]:
                    nearest = node
            links[found, 0] = first_node[clique] + min(partner[nearest], nearest)
            links[found, 1] = first_node[clique] + max(partner[nearest], nearest)
            found += 1
            newest = nearest
    return links
