"""Finds which edges the next tree may have. vine/columns.py describes the arrays."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ints2D
from polvine.runtime.jit import inner, kernel
from polvine.vine.kernels.accuracy import FREEDOM

#: Columns of the table of cliques: its first column, their number and their length, its first row
#: among the links, and the products that correlating them takes.
FIRST, SIZE, LENGTH, LINK, PRODUCTS = range(5)


@kernel
def clique_table(clique: Ints, group: Ints, sizes: Ints) -> Ints:
    """One row for each run of columns with one `clique`. `sizes` are those of the groups."""
    table, count = np.zeros((clique.size // 2, 5), np.int64), 0
    for column in range(clique.size):
        if column == 0 or clique[column] != clique[column - 1]:
            table[count, FIRST], table[count, LINK] = column, column - count
            table[count, LENGTH] = sizes[group[column]]
            count += 1
        size = table[count - 1, SIZE] = table[count - 1, SIZE] + 1
        table[count - 1, PRODUCTS] = (size - 2) * size * table[count - 1, LENGTH]
    return table[:count]


@inner
def _sort_by(keys: Ints, order: Ints) -> None:
    """Shell's sort. NumPy's would add seconds to the first compilation."""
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


@kernel
def sorted_edges(links: Ints2D, group: Ints, variable: Ints, variables: int) -> Ints:
    """The `links` by group and by their two variables, as five rows: those, and the two columns."""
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
        edges[0, k], edges[1, k], edges[2, k] = group[first], variable[first], variable[second]
        edges[3, k], edges[4, k] = first, second
    return edges


@kernel
def joinable_outputs(first: Ints, second: Ints, node: Ints, variable: Ints) -> Ints:
    """The outputs whose clique has another, by clique and then by variable.

    Output k conditions `first[k]` on `second[k]`, and output `first.size + k` the other way round.
    """
    count, nodes, variables = first.size, 0, 0
    for column in range(node.size):
        nodes, variables = max(nodes, node[column] + 1), max(variables, variable[column] + 1)
    keys, order = np.zeros(2 * count, np.int64), np.zeros(2 * count, np.int64)
    members, found = np.zeros(nodes, np.int64), 0
    for k in range(count):
        members[node[first[k]]] += 1
        members[node[second[k]]] += 1
    for k in range(count):
        for side in range(2):
            target, on = (second[k], first[k]) if side else (first[k], second[k])
            keys[side * count + k] = node[on] * variables + variable[target]
            order[found] = side * count + k
            found += members[node[on]] > 1
    _sort_by(keys, order[:found])
    return order[:found]


@kernel
def edge_spans(
    first: Ints, second: Ints, n: Ints, start: Ints, accuracy: Floats2D
) -> tuple[Ints, Floats]:
    """Each edge's two starts and its n; and the larger of its two columns' freedoms."""
    spans, freedom = np.zeros((n.size, 3), np.int64), np.zeros(n.size)
    for k in range(n.size):
        spans[k, 0], spans[k, 1], spans[k, 2] = start[first[k]], start[second[k]], n[k]
        freedom[k] = max(accuracy[first[k], FREEDOM], accuracy[second[k], FREEDOM])
    return spans, freedom
