"""Sorts rows into the strata of their discrete conditioning columns."""

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.runtime.jit import kernel


@kernel
def cross_labels(
    first: Ranks, first_flat: Flags, second: Ranks, second_flat: Flags, least: int
) -> tuple[Ranks, Flags]:
    """Cross two partitions of the rows. Returns each row's new label, and which labels are flat.

    Each pair of labels with `least` rows or more gets a label, which is flat if both were.

    All other rows, and those whose first label is 0, get 0.
    """
    n = first.size
    # Sort the rows by their first label.
    starts, by_first = np.zeros(first_flat.size + 1, np.int64), np.zeros(n, np.int32)
    for row in range(n):
        starts[np.uint32(first[row])] += 1
    for label in range(first_flat.size):
        starts[label + 1] += starts[label]
    for row in range(n):
        starts[np.uint32(first[row])] -= 1
        by_first[np.uint64(starts[np.uint32(first[row])])] = row
    # One first label at a time: a table of all pairs of labels could be far larger than the data.
    labels, is_flat = np.zeros(n, np.int32), np.zeros(n // least + 1, np.bool_)
    count = 0
    sizes, crossed = np.zeros(second_flat.size, np.int64), np.zeros(second_flat.size, np.int32)
    for label in range(1, first_flat.size):
        rows = by_first[starts[label] : starts[label + 1]]
        for row in rows:
            sizes[np.uint32(second[np.uint32(row)])] += 1
        if rows.size >= least:
            for other in range(second_flat.size):
                if sizes[other] >= least:
                    count += 1
                    crossed[other] = count
                    is_flat[count] = first_flat[label] and second_flat[other]
        for row in rows:
            labels[np.uint32(row)] = crossed[np.uint32(second[np.uint32(row)])]
        for row in rows:  # Clear just the entries that were used.
            used = np.uint32(second[np.uint32(row)])
            sizes[used] = crossed[used] = 0
    return labels, is_flat[: count + 1]


@kernel
def lay_out(
    cells: Ranks, cell_flat: Flags, fallback: Ranks, fallbacks: int, ranks: Ranks, places: Ranks
) -> tuple[Ints, Flags]:
    """Fill `places`, from 1, by run and then by `ranks`; return each run's start and flatness.

    A run is a cell, or else the rows of cell 0 that share a `fallback` label below `fallbacks`.
    """
    n, labels = ranks.size, fallbacks + cell_flat.size
    # A counting sort. `by_rank` holds each rank's label, and later its place. `filled` holds each
    # label's size, and later the last place that it has given out.
    by_rank, filled = np.zeros(n, np.int32), np.zeros(labels, np.int64)
    for row in range(n):
        label = fallback[row] if cells[row] == 0 else fallbacks + cells[row]
        by_rank[np.uint32(ranks[row] - 1)] = label
        filled[np.uint64(label)] += 1
    starts, is_flat = np.zeros(labels + 1, np.int64), np.zeros(labels, np.bool_)
    runs = 0
    for label in range(labels):
        size, filled[label] = filled[label], starts[runs]
        if size > 0:
            is_flat[runs] = label > fallbacks and cell_flat[label - fallbacks]
            starts[runs + 1] = starts[runs] + size
            runs += 1
    for rank in range(n):
        its_label = np.uint32(by_rank[rank])
        filled[its_label] += 1
        by_rank[rank] = filled[its_label]
    for row in range(n):
        places[row] = by_rank[np.uint32(ranks[row] - 1)]
    return starts[: runs + 1], is_flat[:runs]


@kernel
def scores_by_place(ranks: Ranks, halves: int, places: Ranks, scores: Floats, out: Floats) -> None:
    """Put each row's normal score at its place in `out`.

    `halves` is 2 for plain ranks and 1 for doubled mid-ranks. A mid-rank between two ranks gets the
    mean of their scores.
    """
    for row in range(ranks.size):
        doubled = halves * ranks[row]
        lower, upper = np.uint64(doubled // 2 - 1), np.uint64((doubled - 1) // 2)
        out[np.uint32(places[row] - 1)] = 0.5 * (scores[lower] + scores[upper])
