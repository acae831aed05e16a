"""Discrete conditioning columns: rows that differ in one must not share a window."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Ranks

MIN_CELL_ROWS = 8


class Cells(NamedTuple):
    """A partition of the rows. Label 0 collects rows whose cell would be too small."""

    labels: Ranks
    #: For each label, whether its rows agree exactly on every column behind the partition.
    is_flat: Flags


def blocks_of(ranks: Ranks, half_window: int) -> Cells | None:
    """Each block of ties as wide as the half-window, and each stretch between such blocks."""
    sizes = np.bincount(ranks)
    ends = np.flatnonzero(sizes >= half_window)
    if not ends.size:
        return None
    bounds = np.unique(np.concatenate([[0, ranks.size], ends, ends - sizes[ends]]))
    label_of_rank = np.repeat(np.arange(1, bounds.size, dtype=np.int32), np.diff(bounds))
    return Cells(label_of_rank[ranks - 1], np.isin(bounds, ends))


def crossed(cells: Cells | None, blocks: Cells | None, half_window: int) -> Cells | None:
    """The partition by earlier conditioning columns and one more; None stands for continuous."""
    if cells is None or blocks is None:
        known = cells or blocks
        return known and Cells(known.labels, np.zeros_like(known.is_flat))
    width = blocks.is_flat.size
    codes = cells.labels * np.int64(width) + blocks.labels
    is_kept = np.bincount(codes) >= max(half_window // 4, MIN_CELL_ROWS)
    is_kept[:width] = False
    kept = np.flatnonzero(is_kept)
    label_of_code = (np.cumsum(is_kept) * is_kept).astype(np.int32)
    is_flat = cells.is_flat[kept // width] & blocks.is_flat[kept % width]
    return Cells(label_of_code[codes], np.concatenate([[False], is_flat]))


def runs_of(cells: Cells, blocks: Cells | None) -> Cells:
    """The runs of a pass: rows without a cell fall back on the newest column's own blocks."""
    if blocks is None or cells is blocks:
        return cells
    spare = blocks.is_flat.size
    labels = np.where(cells.labels == 0, blocks.labels, cells.labels + np.int32(spare))
    return Cells(labels, np.concatenate([np.zeros(spare, bool), cells.is_flat]))
