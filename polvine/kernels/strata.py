"""Laying rows out by their discrete conditioning values."""

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.kernels.jit import kernel


@kernel
def cross_labels(
    first: Ranks, first_flat: Flags, second: Ranks, second_flat: Flags, least: int
) -> tuple[Ranks, Flags]:
    """A label for each pair of labels with `least` rows or more, and whether both are flat.

    All other rows, and those whose first label is 0, get 0.
    """
    width = second_flat.size
    table = np.zeros(first_flat.size * width, np.int32)
    for row in range(first.size):
        table[np.uint64(first[row] * width + second[row])] += 1
    is_flat, count = np.zeros(table.size + 1, np.bool_), 0
    for code in range(table.size):
        if code < width or table[code] < least:
            table[code] = 0
            continue
        count += 1
        table[code], is_flat[count] = count, first_flat[code // width] and second_flat[code % width]
    labels = np.zeros(first.size, np.int32)
    for row in range(first.size):
        labels[row] = table[np.uint64(first[row] * width + second[row])]
    return labels, is_flat[: count + 1]


@kernel
def lay_out(
    cells: Ranks, cell_flat: Flags, fallback: Ranks, fallbacks: int, ranks: Ranks, places: Ranks
) -> tuple[Ints, Flags]:
    """Fill `places`, from 1, by run and then by `ranks`; return each run's start and flatness.

    A run is a cell, or else the rows of cell 0 that share a `fallback` label below `fallbacks`.
    """
    n, labels = ranks.size, fallbacks + cell_flat.size
    by_rank, filled = np.zeros(n, np.int32), np.zeros(labels, np.int64)
    for row in range(n):
        label = fallback[row] if cells[row] == 0 else fallbacks + cells[row]
        by_rank[np.uint32(ranks[row] - 1)] = label
        filled[np.uint64(label)] += 1
    starts, is_flat, runs = np.zeros(labels + 1, np.int64), np.zeros(labels, np.bool_), 0
    for label in range(labels):
        size, filled[label] = filled[label], starts[runs]
        if size > 0:
            is_flat[runs] = label > fallbacks and cell_flat[label - fallbacks]
            starts[runs + 1] = starts[runs] + size
            runs += 1
    for rank in range(n):
        own = np.uint32(by_rank[rank])
        filled[own] += 1
        by_rank[rank] = filled[own]
    for row in range(n):
        places[row] = by_rank[np.uint32(ranks[row] - 1)]
    return starts[: runs + 1], is_flat[:runs]


@kernel
def scores_by_place(ranks: Ranks, halves: int, places: Ranks, scores: Floats, out: Floats) -> None:
    """Each row's score at its place. A rank counts `halves` half-ranks; half-way is the mean."""
    for row in range(ranks.size):
        doubled = halves * ranks[row]
        lower, upper = np.uint64(doubled // 2 - 1), np.uint64((doubled - 1) // 2)
        out[np.uint32(places[row] - 1)] = 0.5 * (scores[lower] + scores[upper])
