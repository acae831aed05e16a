"""The bookkeeping between one tree and the next. `vine/columns.py` describes the arrays."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ints2D
from polvine.runtime.jit import inner, kernel
from polvine.vine.kernels.accuracy import FREEDOM


@kernel
def clique_layout(clique: Ints, group: Ints, group_sizes: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The fields of `Cliques`, with one entry for each run of columns that share a `clique`."""
    most = clique.size // 2
    first_column, size = np.zeros(most, np.int64), np.zeros(most, np.int64)
    n, first_weight = np.zeros(most, np.int64), np.zeros(most, np.int64)
    count = 0
    for column in range(clique.size):
        if column == 0 or clique[column] != clique[column - 1]:
            first_column[count] = column
            n[count] = group_sizes[group[column]]
            count += 1
        size[count - 1] += 1
    for k in range(1, count):
        first_weight[k] = first_weight[k - 1] + size[k - 1] * size[k - 1]
    return first_column[:count], size[:count], n[:count], first_weight[:count]


@kernel
def sorted_edges(links: Ints2D, group: Ints, variable: Ints, variables: int) -> Ints:
    """Sorts `links` between columns by their group and their two variables.

    The result has shape (5, links): the group, the two variables, and the two columns.
    """
    count = links.shape[0]
    keys, order = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for k in range(count):
        first, second = links[k, 0], links[k, 1]
        keys[k] = (group[first] * variables + variable[first]) * variables + variable[second]
        order[k] = k
    _sort_by(keys, order)
    edges = np.zeros((5, count), np.int64)
    for k in range(count):
        first, second = links[order[k], 0], links[order[k], 1]
        edges[0, k] = group[first]
        edges[1, k], edges[2, k] = variable[first], variable[second]
        edges[3, k], edges[4, k] = first, second
    return edges


@kernel
def joinable_passes(first: Ints, second: Ints, node: Ints, variable: Ints) -> Ints:
    """The passes whose result has a partner in its clique, by clique and then by variable.

    A result's clique is the node of its condition, so it has a partner unless that node is a leaf.
    Passes are numbered as in `Tree.passes`.
    """
    edges, nodes, variables = first.size, 0, 0
    for column in range(node.size):
        nodes = max(nodes, node[column] + 1)
        variables = max(variables, variable[column] + 1)
    degree = np.zeros(nodes, np.int64)
    for edge in range(edges):
        degree[node[first[edge]]] += 1
        degree[node[second[edge]]] += 1

    keys, joinable = np.zeros(2 * edges, np.int64), np.zeros(2 * edges, np.int64)
    found = 0
    for number in range(2 * edges):
        if number < edges:
            target, condition = first[number], second[number]
        else:
            target, condition = second[number - edges], first[number - edges]
        if degree[node[condition]] > 1:
            keys[number] = node[condition] * variables + variable[target]
            joinable[found] = number
            found += 1
    _sort_by(keys, joinable[:found])
    return joinable[:found]


@kernel
def edge_spans(
    first: Ints, second: Ints, n: Ints, start: Ints, accuracy: Floats2D
) -> tuple[Ints, Floats]:
    """Each edge's *span*, and the larger of its two columns' freedoms.

    The spans have shape (edges, 3): where the two columns start, and their n.
    """
    spans, freedom = np.zeros((n.size, 3), np.int64), np.zeros(n.size)
    for k in range(n.size):
        spans[k, 0], spans[k, 1], spans[k, 2] = start[first[k]], start[second[k]], n[k]
        freedom[k] = max(accuracy[first[k], FREEDOM], accuracy[second[k], FREEDOM])
    return spans, freedom


@inner
def _sort_by(keys: Ints, order: Ints) -> None:
    """Sort the indices in `order` by their `keys`, in place.

    This is Shell's sort. NumPy's would add seconds to the first compilation.
    """
    gap = 1
    while 9 * gap < order.size:
        gap = 3 * gap + 1
    while gap > 0:
        for place in range(gap, order.size):
            item, hole = order[place], place
            while hole >= gap and keys[order[hole - gap]] > keys[item]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = item
        gap //= 3
