"""Ranking. Ranks run from 1 to n, and tied values share the highest rank of their block."""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, Words
from polvine.kernels.jit import helper, kernel
from polvine.scratch import Scratch
from polvine.kernels.sorting import HALF, LOW_HALF, sort_by_high_half

_MAGNITUDE = 2**63 - 1


def max_ranks(values: Floats | Ints, scratch: Scratch | None = None) -> tuple[Ranks, int]:
    """The number of values at or below each value, and the number of distinct values."""
    ranks, distinct = max_ranks_by_row(values[None], scratch)
    return ranks[0], int(distinct[0])


def max_ranks_by_row(values: Floats | Ints, scratch: Scratch | None = None) -> tuple[Ranks, Ints]:
    """`max_ranks` of each row of a matrix."""
    # One read-only, contiguous signature: every other kind of array would compile anew.
    bits = np.ascontiguousarray(values).view(np.int64)
    bits.flags.writeable = False
    ranks, words = np.empty(bits.shape, np.int32), (scratch or Scratch()).words(3 * bits.shape[1])
    return ranks, _rank_rows(bits, values.dtype.kind == "f", words, ranks)


@kernel
def _rank_rows(bits: Ints, is_float: bool, scratch: Words, ranks: Ranks) -> Ints:
    distinct = np.zeros(bits.shape[0], np.int64)
    for sample in range(bits.shape[0]):
        distinct[sample] = _rank(bits[sample], is_float, scratch, ranks[sample])
    return distinct


@helper
def _rank(bits: Ints, is_float: bool, scratch: Words, ranks: Ranks) -> int:
    n = bits.size
    keys, items, spare = scratch[:n], scratch[n : 2 * n], scratch[2 * n :]
    for row in range(n):
        key = bits[row]
        if is_float:  # From sign and magnitude to two's complement; both zeros become 0.
            key = ((key & _MAGNITUDE) ^ (key >> 63)) - (key >> 63)
        keys[row] = (np.uint64((key >> 32) + 2**31) << HALF) | np.uint64(key & (2**32 - 1))
        items[row] = (keys[row] << HALF) | np.uint64(row)
    # Sort by the lower half of the key, then by the upper.
    sort_by_high_half(items, spare)
    for place in range(n):
        origin = spare[place] & LOW_HALF
        items[place] = (keys[origin] & ~LOW_HALF) | origin
    sort_by_high_half(items, spare)
    for place in range(n):
        items[place] = keys[spare[place] & LOW_HALF]
    rank, distinct = n, 1
    for place in range(n - 1, -1, -1):
        if place < n - 1 and items[place] != items[place + 1]:
            rank = place + 1
            distinct += 1
        ranks[spare[place] & LOW_HALF] = rank
    return distinct


@kernel
def mid_ranks_doubled(ranks: Ranks) -> Ranks:
    """Twice the average rank of each row's block of ties, which is a whole number."""
    sizes, doubled = np.zeros(ranks.size + 1, np.int32), np.zeros(ranks.size, np.int32)
    for rank in ranks:
        sizes[np.uint32(rank)] += 1
    for row in range(ranks.size):
        doubled[row] = 2 * ranks[row] + 1 - sizes[np.uint32(ranks[row])]
    return doubled


@helper
def slots_of(ranks: Ranks) -> Ranks:
    """Each row's place, from 0, in a sort by `ranks`.

    Slots are distinct, and for every r in `ranks` a row's slot is below r exactly when its rank is
    at most r. So a set of distinct integers can count tied values.
    """
    n = ranks.size
    slots = np.zeros(n, np.int32)
    total = 0
    for row in range(n):
        slots[row] = ranks[row] - 1
        total += np.int64(ranks[row])
    if total > n * (n + 1) // 2:  # Only ties raise the sum of highest ranks.
        used = np.zeros(n + 1, np.int32)
        for row in range(n):
            slots[row] -= used[ranks[row]]
            used[ranks[row]] += 1
    return slots


@helper
def placed(values: Ranks, slots: Ranks) -> Ranks:
    """`values` moved to their `slots`."""
    moved = np.zeros(values.size, np.int32)
    for row in range(values.size):
        moved[np.uint32(slots[row])] = values[row]
    return moved


@kernel
def refine_order(major: Ranks, minor: Ranks) -> Ranks:
    """The ranks 1..n by `major` (whole numbers up to n), with ties in the order of `minor`.

    `minor` must be a permutation of 1..n.
    """
    n = major.size
    order, below = np.zeros(n, np.int32), np.zeros(n + 2, np.int32)
    for row in range(n):
        order[np.uint32(minor[row] - 1)] = row
        below[np.uint32(major[row] + 1)] += 1
    for value in range(n + 1):
        below[value + 1] += below[value]
    refined = np.zeros(n, np.int32)
    for row in order:
        value = np.uint32(major[np.uint32(row)])
        below[value] += 1
        refined[np.uint32(row)] = below[value]
    return refined


@kernel
def reorder(values: Ranks, ranks: Ranks) -> Ranks:
    """`values` sorted by `ranks`, a permutation of 1..n."""
    moved = np.zeros(values.size, np.int32)
    for row in range(values.size):
        moved[np.uint32(ranks[row] - 1)] = values[row]
    return moved
