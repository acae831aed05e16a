"""Ranks: step 1 of the paper's section 4.2, and its equation (11).

A value's rank is the number of values at or below it, so tied values share the highest rank of
their block. Over n + 1, that is the paper's normalised rank: of the data at the ground level
(section 3.1), and of the estimated conditional probabilities above it (equation 11).
"""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks, ReadOnlyInts, Words
from polvine.runtime.jit import helper, inner, kernel
from polvine.runtime.scratch import Scratch
from polvine.vine.kernels.sorting import HALF, LOW_HALF, sort_by_high_half

_MAGNITUDE = 2**63 - 1
# Up to here, n^2 comparisons cost less than clearing a radix sort's tables.
_FEW = 320


def max_ranks(values: Floats | Ints, scratch: Scratch | None = None) -> tuple[Ranks, int]:
    """The number of values at or below each value, and the number of distinct values."""
    ranks, distinct = max_ranks_by_row(values[None], scratch)
    return ranks[0], int(distinct[0])


def max_ranks_by_row(values: Floats | Ints, scratch: Scratch | None = None) -> tuple[Ranks, Ints]:
    """`max_ranks` of each row of a matrix."""
    ranks, bounds = np.empty(values.shape, np.int32), np.arange(len(values) + 1) * values.shape[1]
    return ranks, max_ranks_by_group(values.ravel(), bounds, ranks.ravel(), scratch or Scratch())


def max_ranks_by_group(values: Floats | Ints, bounds: Ints, ranks: Ranks, scratch: Scratch) -> Ints:
    """Fill in the `ranks` within each group of rows between `bounds`; count its distinct values."""
    # One read-only, contiguous signature: every other kind of array would compile anew.
    bits = np.ascontiguousarray(values).view(np.int64)
    bits.flags.writeable = False
    longest = bits.size if bounds.size == 2 else int(np.diff(bounds).max())
    words = scratch.words(3 * longest)
    return _rank_groups(bits, values.dtype.kind == "f", bounds, words, ranks)


@kernel
def _rank_groups(
    bits: ReadOnlyInts, is_float: bool, bounds: Ints, scratch: Words, ranks: Ranks
) -> Ints:
    distinct = np.zeros(bounds.size - 1, np.int64)
    for group in range(distinct.size):
        start, stop = bounds[group], bounds[group + 1]
        distinct[group] = _rank(bits[start:stop], is_float, scratch, ranks[start:stop])
    return distinct


@inner
def _rank_few(keys: Words, is_taken: Words, ranks: Ranks) -> int:
    """Fill in `ranks` by comparing every two keys: vector code, with no branch to mispredict.

    Returns the number of distinct keys, which is that of the ranks that are taken.
    """
    distinct = 0
    for row in range(keys.size):
        rank, key = 0, keys[row]
        for other in range(keys.size):
            rank += keys[other] <= key
        ranks[row], is_taken[row] = rank, 0
    for row in range(keys.size):
        distinct += is_taken[np.uint32(ranks[row] - 1)] == 0
        is_taken[np.uint32(ranks[row] - 1)] = 1
    return distinct


@inner
def _settle(keys: Words, order: Words, in_order: Words) -> bool:
    """Finish, by insertion, an `order` of rows that the upper halves of the `keys` have given.

    The sorted keys go to `in_order`. Gives up, with False, if that would take many moves.
    """
    for place in range(keys.size):
        in_order[place] = keys[order[place] & LOW_HALF]
    most_moves = 4 * keys.size
    for place in range(1, keys.size):
        key, item, hole = in_order[place], order[place], place
        if in_order[place - 1] > key:
            while hole > 0 and in_order[hole - 1] > key:
                in_order[hole], order[hole] = in_order[hole - 1], order[hole - 1]
                hole -= 1
            in_order[hole], order[hole] = key, item
            most_moves -= place - hole
            if most_moves < 0:
                return False
    return True


@helper
def _rank(bits: Ints, is_float: bool, scratch: Words, ranks: Ranks) -> int:
    """Fill in the `ranks` of 64-bit floats or integers, and count the distinct ones."""
    n = bits.size
    # A key is an unsigned word in the value's order. An item is half a key, and then its row.
    keys, items, spare = scratch[:n], scratch[n : 2 * n], scratch[2 * n : 3 * n]
    for row in range(n):
        key = bits[row]
        if is_float:  # From sign and magnitude to two's complement; both zeros become 0.
            key = ((key & _MAGNITUDE) ^ (key >> 63)) - (key >> 63)
        keys[row] = (np.uint64((key >> 32) + 2**31) << HALF) | np.uint64(key & (2**32 - 1))
        items[row] = (keys[row] & ~LOW_HALF) | np.uint64(row)
    if n <= _FEW:
        return _rank_few(keys, items, ranks)
    # The upper halves of the keys nearly always settle the order. If not, start from the lower.
    sort_by_high_half(items, spare)
    if not _settle(keys, spare, items):
        for row in range(n):
            items[row] = (keys[row] << HALF) | np.uint64(row)
        sort_by_high_half(items, spare)
        for place in range(n):
            origin = spare[place] & LOW_HALF
            items[place] = (keys[origin] & ~LOW_HALF) | origin
        sort_by_high_half(items, spare)
        for place in range(n):
            items[place] = keys[spare[place] & LOW_HALF]
    # `items` has the sorted keys, and `spare` their rows. Each block takes its last row's rank.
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
def reorder_groups(values: Ranks, ranks: Ranks, bounds: Ints, spare: Ranks) -> None:
    """Sort each group of `values`, in place, by its `ranks`, a permutation of 1..n."""
    for group in range(bounds.size - 1):
        start, stop = np.uint64(bounds[group]), np.uint64(bounds[group + 1])
        for row in range(start, stop):
            spare[np.uint32(ranks[row] - 1)] = values[row]
        for row in range(start, stop):
            values[row] = spare[row - start]


def reorder(values: Ranks, ranks: Ranks) -> Ranks:
    """`values` sorted by `ranks`, a permutation of 1..n."""
    moved = values.copy()
    reorder_groups(moved, ranks, np.array([0, values.size]), np.empty_like(values))
    return moved


@kernel
def restricted(ranks: Ranks, rows: Ints) -> Ranks:
    """The highest ranks of some rows among themselves. `ranks` may be doubled mid-ranks."""
    below, chosen = np.zeros(2 * ranks.size + 1, np.int32), np.zeros(rows.size, np.int32)
    highest = 0
    for k in range(rows.size):
        chosen[k] = ranks[np.uint64(rows[k])]
        below[np.uint32(chosen[k])] += 1
        highest = max(highest, chosen[k])
    total = 0
    for value in range(highest + 1):
        total += below[value]
        below[value] = total
    for k in range(rows.size):
        chosen[k] = below[np.uint32(chosen[k])]
    return chosen
