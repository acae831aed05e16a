"""A set of distinct integers that tells, in O(log n), how many of them lie below a value.

One bit stands for each integer. Above the 64-bit words sits a tree with 16 children per node, in
which every node holds the total of its earlier siblings. A query reads one number per level and an
update is one vector addition per level. The two lowest levels count to at most 16,384, and are kept
in 16 bits. A million integers take four levels and 160 kB, so the counter stays in cache. Indices
are unsigned to spare Numba's test for negative ones.
"""

import numpy as np
from numpy.typing import NDArray

from polvine.arrays import Ints, Ranks, Words
from polvine.runtime.jit import helper, inner
from polvine.runtime.kernels.instructions import LANES, add_to_later_lanes, popcount, viewed

#: The bits, the two lowest levels, and the levels above those.
Counter = tuple[Words, NDArray[np.int16], Ranks]

_ONE, _WORD_SHIFT, _BIT_MASK = np.uint64(1), np.uint64(6), np.uint64(63)
_LANE_SHIFT, _TWO_LEVELS = np.uint64(4), np.uint64(8)
# Mask k has the bits whose own position has bit k.
_POSITIONS = np.array([sum((i >> k & 1) << i for i in range(64)) for k in range(6)], np.uint64)


@inner
def _words_for(size: int) -> int:
    """A power of two, with a bit for each of the integers 0 to `size`."""
    words = LANES
    while words * 64 <= size:
        words *= 2
    return words


@helper
def new_counter(size: int) -> Counter:
    """An empty set for the integers 0 to `size`."""
    words = _words_for(size)
    counts = np.zeros(2 * words + 2 * LANES, np.int32)
    # A group of lanes that straddles two cache lines is several times as slow to update.
    skip = -(np.int64(counts.ctypes.data) // 4) % LANES
    lower, upper = counts[skip : skip + words], counts[skip + words :]
    return np.zeros(words, np.uint64), viewed(lower, np.int16), upper


@inner
def toggle(counter: Counter, value: int, change: int) -> None:
    """Add an absent `value` (`change` = 1), or remove a present one (`change` = -1)."""
    bits, lower, upper = counter
    node, words = np.uint64(value) >> _WORD_SHIFT, np.uint64(bits.size)
    bits[node] ^= _ONE << (np.uint64(value) & _BIT_MASK)
    add_to_later_lanes(lower, node, change)
    add_to_later_lanes(lower, words + (node >> _LANE_SHIFT), change)
    level, width, node = np.uint64(0), words >> _TWO_LEVELS, node >> _TWO_LEVELS
    while width > _ONE:
        add_to_later_lanes(upper, level + node, change)
        level += width
        node >>= _LANE_SHIFT
        width >>= _LANE_SHIFT


@inner
def count_below(counter: Counter, value: int) -> int:
    """The number of members smaller than `value`."""
    bits, lower, upper = counter
    node, words = np.uint64(value) >> _WORD_SHIFT, np.uint64(bits.size)
    total = popcount(bits[node] & ((_ONE << (np.uint64(value) & _BIT_MASK)) - _ONE))
    total += np.int64(lower[node]) + np.int64(lower[words + (node >> _LANE_SHIFT)])
    level, width, node = np.uint64(0), words >> _TWO_LEVELS, node >> _TWO_LEVELS
    while width > _ONE:
        total += upper[level + node]
        level += width
        node >>= _LANE_SHIFT
        width >>= _LANE_SHIFT
    return total


@helper
def new_sums(size: int) -> Ints:
    """A tree like the counter's, of the members' sums. Its lowest level fills its first half."""
    words = _words_for(size)
    sums = np.zeros(2 * words + LANES, np.int64)
    skip = -(np.int64(sums.ctypes.data) // 8) % LANES
    return sums[skip : skip + 2 * words]


@inner
def enter_and_sum(bits: Words, sums: Ints, value: int, tag: int) -> int:
    """Add an absent `value`, and return the sum of the smaller members, each plus `tag`."""
    level, width, node = np.uint64(0), np.uint64(sums.size) >> _ONE, np.uint64(value) >> _WORD_SHIFT
    its_bit = _ONE << (np.uint64(value) & _BIT_MASK)
    word = bits[node] & (its_bit - _ONE)
    bits[node] |= its_bit
    # The smaller members in its word: their common upper bits, and then each of the lower six.
    total = popcount(word) * ((value & -64) + tag)
    for bit in range(6):
        total += popcount(word & _POSITIONS[bit]) << bit
    while width > _ONE:
        total += sums[level + node]
        add_to_later_lanes(sums, level + node, value + tag)
        level += width
        node >>= _LANE_SHIFT
        width >>= _LANE_SHIFT
    return total
