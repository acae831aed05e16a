"""Splits rows by their discrete conditioning values, so that no window mixes two of those."""

import numpy as np

from polvine.arrays import Flags, Ints, Ranks
from polvine.vine.kernels.strata import cross_labels
from polvine.vine.pair import Cells

# A smaller stratum would not fill the narrowest window.
MIN_STRATUM_ROWS = 8


def blocks_of(ranks: Ranks, half_window: int) -> Cells | None:
    """Partition a column's rows by its wide blocks of ties; None if it has none.

    Each block of `half_window` rows or more is a flat cell. Each stretch between them is a cell
    too.
    """
    sizes = np.bincount(ranks)
    ends = np.flatnonzero(sizes >= half_window)
    if not ends.size:
        return None
    bounds = np.unique(np.concatenate([[0, ranks.size], ends, ends - sizes[ends]]))
    label_of_rank = np.repeat(np.arange(1, bounds.size, dtype=np.int32), np.diff(bounds))
    return Cells(labels=label_of_rank[ranks - 1], is_flat=np.isin(bounds, ends))


def crossed(cells: Cells | None, blocks: Cells | None, half_window: int) -> Cells | None:
    """The partition by earlier conditioning columns and one more; None stands for continuous."""
    if cells is not None and blocks is not None:
        fewest_rows = max(half_window // 4, MIN_STRATUM_ROWS)
        return Cells(
            *cross_labels(cells.labels, cells.is_flat, blocks.labels, blocks.is_flat, fewest_rows)
        )
    discrete = cells or blocks
    if discrete is None:
        return None
    # The continuous column varies within every cell.
    return Cells(discrete.labels, is_flat=np.zeros_like(discrete.is_flat))


def on_some_rows(cells: Cells | None, rows: Ints | None) -> Cells | None:
    if cells is None or rows is None:
        return cells
    return Cells(cells.labels[rows], cells.is_flat)


def on_all_rows(cells: Cells, rows: Ints | Flags | slice, n: int) -> Cells:
    """A partition of some `rows` as one of all `n`. The others get label 0."""
    labels = np.zeros(n, np.int32)
    labels[rows] = cells.labels
    return Cells(labels, cells.is_flat)
