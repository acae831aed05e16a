"""A stable radix sort. Its time depends on n alone: sorted or tied input is no special case."""

import numpy as np

from polvine.arrays import Words
from polvine.kernels.instructions import prefetch
from polvine.kernels.jit import helper

HALF = np.uint64(32)
LOW_HALF = np.uint64(2**32 - 1)
_DIGITS, _DIGIT_BITS = 3, 11
_RADIX = 1 << _DIGIT_BITS
_DIGIT_MASK = np.uint64(_RADIX - 1)
_WORDS_A_LINE = 8


@helper
def sort_by_high_half(items: Words, spare: Words) -> None:
    """Sort `items` into `spare` by their upper 32 bits; the lower 32 carry a row number."""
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
            prefetch(spare, place + _WORDS_A_LINE)  # The processor cannot follow 2,048 streams.
        items, spare = spare, items
