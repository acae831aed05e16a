"""Splits rows by their discrete conditioning values, so that no window mixes two of those."""

import numpy as np

from polvine.arrays import Ranks
from polvine.vine.kernels.strata import cross_labels
from polvine.vine.pair import Cells

# A smaller stratum would not fill the narrowest window.
MIN_STRATUM_ROWS = 8


def blocks_of(ranks: Ranks, half_window: int) -> Cells | None:
    """Each block of ties as wide as the half-window, and each run between such blocks."""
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
    return Cells(*cross_labels(*cells, *blocks, max(half_window // 4, MIN_STRATUM_ROWS)))
