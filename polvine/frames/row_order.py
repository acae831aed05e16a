"""Puts ranked rows into an order that depends on their values alone.

So a result is the same however the input was sorted, and whatever a category's levels are called.
Throughout, `ranks` has the shape (columns, data rows), with 0 in a gap. Group g has the data rows
from `bounds[g]` to `bounds[g + 1]`.
"""

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, Words
from polvine.vine.ranks import refine_order

# The hash multiplies by 2^64 over the golden ratio, and then folds high bits into the low ones.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HASH_FOLD = np.uint64(29)
# Without so many of their 64 bits, hashes are short enough to add up exactly as floats.
_BITS_DROPPED = np.uint64(41)


def places_of_rows(ranks: Ranks, bounds: Ints, is_untied: Flags) -> Ranks:
    """Each row's place in its group, from 1: by the first untied column, or else by all in turn.

    `is_untied` has the shape (groups, columns), and flags the ranks that are a permutation.
    """
    places: Ranks = ranks[0].copy()
    for group in np.flatnonzero(~is_untied[:, 0]).tolist():
        rows = slice(bounds[group], bounds[group + 1])
        if is_untied[group].any():
            first_untied = is_untied[group].argmax()
            places[rows] = ranks[first_untied, rows]
        else:
            places[rows] = _lexicographic_places(ranks[:, rows])
    return places


def _lexicographic_places(ranks: Ranks) -> Ranks:
    """Each row's place in one group, sorted by all columns in turn. Duplicates keep their order."""
    places = np.arange(1, ranks.shape[1] + 1, dtype=np.int32)
    for column in ranks[::-1]:
        places = refine_order(column, places)
    return places


def moved_to_places(weights: Floats | Ints, places: Ranks, bounds: Ints) -> Floats:
    """The weights of the rows, from the order of the input to that of their `places`."""
    group_starts = np.repeat(bounds[:-1], np.diff(bounds))
    moved = np.empty(weights.size)
    moved[group_starts + places - 1] = weights
    return moved


def rank_levels_by_content(ranks: Ranks, is_category: Flags, variables: int) -> None:
    """Rank the levels of one group's categories anew, in place, so that no label matters.

    Levels are ordered by their size, and then by a hash of what their rows hold: in the ordered
    ones among the first so many `variables`, and in the categories that have been ranked already.
    """
    row_hashes = np.zeros(ranks.shape[1], np.uint64)
    for ordered in np.flatnonzero(~is_category[:variables]):
        row_hashes = _hashed_with(row_hashes, ranks[ordered])

    for category in np.flatnonzero(is_category):
        # The old rank is the index of a level here.
        old_ranks = ranks[category]
        sizes = np.bincount(old_ranks)
        level_hashes = np.bincount(old_ranks, row_hashes >> _BITS_DROPPED)
        order = np.lexsort((level_hashes, sizes))
        sizes[0] = 0  # Gaps take up no ranks.
        new_ranks = np.zeros(sizes.size, np.int32)
        new_ranks[order] = np.cumsum(sizes[order])
        new_ranks[0] = 0
        ranks[category] = new_ranks[old_ranks]
        row_hashes = _hashed_with(row_hashes, ranks[category])


def _hashed_with(row_hashes: Words, column: Ranks) -> Words:
    mixed = (row_hashes + column.astype(np.uint64)) * _HASH_MULTIPLIER
    mixed ^= mixed >> _HASH_FOLD
    return mixed
