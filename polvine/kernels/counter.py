"""A set of distinct integers that tells, in O(log n), how many of them lie below a value.

One bit stands for each integer. Above the 64-bit words sits a tree with 16 children a node, in
which every node holds the total of its earlier siblings. A query reads one number a level and an
update is one vector addition a level. A million integers take four levels and 200 kB, so the
counter stays in cache. Indices are unsigned to spare Numba's test for negative ones.
"""

import numpy as np

from polvine.arrays import Ranks, Words
from polvine.kernels.instructions import LANES, add_to_later_lanes, popcount
from polvine.kernels.jit import helper, inner

_ONE, _WORD_SHIFT, _BIT_MASK = np.uint64(1), np.uint64(6), np.uint64(63)
_LANE_SHIFT = np.uint64(4)


@helper
def new_counter(size: int) -> tuple[Words, Ranks]:
    """An empty set for the integers 0 to `size`."""
    words = LANES
    while words * 64 <= size:
        words *= 2
    counts = np.zeros(2 * words + LANES, np.int32)
    # A group of lanes that straddles two cache lines is several times as slow to update.
    skip = -(np.int64(counts.ctypes.data) // 4) % LANES
    return np.zeros(words, np.uint64), counts[skip:]


@inner
def toggle(bits: Words, counts: Ranks, value: int, change: int) -> None:
    """Add an absent `value` (`change` = 1), or remove a present one (`change` = -1)."""
    node = np.uint64(value) >> _WORD_SHIFT
    bits[node] ^= _ONE << (np.uint64(value) & _BIT_MASK)
    level, width = np.uint64(0), np.uint64(bits.size)
    while width > _ONE:
        add_to_later_lanes(counts, level + node, change)
        level += width
        node >>= _LANE_SHIFT
        width >>= _LANE_SHIFT


@inner
def count_below(bits: Words, counts: Ranks, value: int) -> int:
    """The number of members smaller than `value`."""
    node = np.uint64(value) >> _WORD_SHIFT
    total = popcount(bits[node] & ((_ONE << (np.uint64(value) & _BIT_MASK)) - _ONE))
    level, width = np.uint64(0), np.uint64(bits.size)
    while width > _ONE:
        total += counts[level + node]
        level += width
        node >>= _LANE_SHIFT
        width >>= _LANE_SHIFT
    return total
