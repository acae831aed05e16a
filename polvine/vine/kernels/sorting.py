"""Sorts rows for ranking, as words whose upper half is a key and whose lower is a row number."""

import numpy as np

from polvine.arrays import Floats, Ranks, Words
from polvine.runtime.jit import helper, inner
from polvine.runtime.kernels.instructions import prefetch

HALF = np.uint64(32)
LOW_HALF = np.uint64(2**32 - 1)
_DIGITS, _DIGIT_BITS = 3, 11
_RADIX = 1 << _DIGIT_BITS
_DIGIT_MASK = np.uint64(_RADIX - 1)
_WORDS_PER_LINE = 8


@helper
def sort_by_high_half(items: Words, spare: Words) -> None:
    """Sort `items` into `spare` by their keys: a stable radix sort, in a time set by n alone.

    `items` is overwritten.
    """
    starts = np.zeros((_DIGITS, _RADIX), np.uint32)
    for item in items:
        for digit in range(_DIGITS):
            starts[digit, (item >> np.uint64(32 + digit * _DIGIT_BITS)) & _DIGIT_MASK] += 1
    low = middle = high = 0
    for bucket in range(_RADIX):
        starts[0, bucket], low = low, low + starts[0, bucket]
        starts[1, bucket], middle = middle, middle + starts[1, bucket]
        starts[2, bucket], high = high, high + starts[2, bucket]
    for digit in range(_DIGITS):
        shift = np.uint64(32 + digit * _DIGIT_BITS)
        for item in items:
            target = (item >> shift) & _DIGIT_MASK
            place = starts[digit, target]
            spare[place] = item
            starts[digit, target] = place + 1
            prefetch(spare, place + _WORDS_PER_LINE)  # The processor cannot follow 2,048 streams.
        items, spare = spare, items


@inner
def finish_sorting(words: Words, most_moves: int) -> bool:
    """Sort nearly ordered `words` in place. Gives up, with False, after `most_moves` moves."""
    for _ in range(2):  # Without branches, these settle every run of up to three.
        carried = words[0]
        for place in range(1, words.size):
            words[place - 1], carried = min(carried, words[place]), max(carried, words[place])
        words[words.size - 1] = carried
    for place in range(1, words.size):
        word, hole = words[place], place
        if words[place - 1] > word:
            while hole > 0 and words[hole - 1] > word:
                words[hole] = words[hole - 1]
                hole -= 1
            words[hole] = word
            most_moves -= place - hole
            if most_moves < 0:
                return False
    return True


@inner
def deal_residuals(residuals: Floats, buckets: Ranks, starts: Ranks) -> None:
    """Fill `buckets` with each residual's bucket, out of 2 n, and `starts` with their starts.

    A standardised, bell-shaped sample fills the buckets evenly, which leaves `finish_sorting` next
    to nothing to do.
    """
    n = residuals.size
    for row in range(n):
        value = np.float32(residuals[row])
        share = value / np.sqrt(value * value + np.float32(2.5))
        buckets[row] = min(max(np.int32(np.float32(n) * (share + np.float32(1.0))), 0), 2 * n - 1)
    for bucket in range(2 * n):
        starts[bucket] = 0
    for row in range(n):
        starts[np.uint32(buckets[row])] += 1
    total = np.int32(0)
    for bucket in range(2 * n):
        starts[bucket], total = total, total + starts[bucket]
