"""Window counts: the conditional distribution function of one column, given another, at each row.

Both kernels slide a window over the rows in conditioning order and keep its members in a counter,
so a pass costs O(n log n).
"""

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, Words
from polvine.kernels.counter import count_below, new_counter, toggle
from polvine.kernels.jit import helper, kernel
from polvine.kernels.ranks import placed, slots_of
from polvine.kernels.sorting import HALF, LOW_HALF, sort_by_high_half
from polvine.kernels.trend import standardize

MIN_HALF_WINDOW = 4


@kernel
def classic_conditional(target: Ranks, condition: Ranks, half_window: int) -> Floats:
    """Among rows s with |condition[s] - condition[t]| <= half_window, the share with
    target[s] <= target[t]: the estimator of Hobæk Haff and Segers, for each row t."""
    n = target.size
    slots = slots_of(condition)
    centres, limits = placed(condition, slots), placed(target, slots)
    members = slots_of(limits)
    bits, counts = new_counter(n)
    shares = np.zeros(n)
    low = high = 0
    for place in range(n):
        while high < n and centres[high] <= centres[place] + half_window:
            toggle(bits, counts, members[high], 1)
            high += 1
        while centres[low] < centres[place] - half_window:
            toggle(bits, counts, members[low], -1)
            low += 1
        shares[place] = count_below(bits, counts, limits[place]) / (high - low)
    by_row = np.zeros(n)
    for row in range(n):
        by_row[row] = shares[np.uint32(slots[row])]
    return by_row


@kernel
def corrected_conditional(
    target: Ranks,
    places: Ranks,
    covariate: Floats,
    run_starts: Ints,
    run_is_flat: Flags,
    scores: Floats,
    half_window: int,
    scratch: Words,
    ranks: Ranks,
) -> int:
    """Fill `ranks` with the ranks of F(target | condition); return the trend parameters fitted.

    `target` and `places` are permutations of 1..n. `places` lays the rows out in runs, each
    sorted by the `covariate`, which is given in that layout. No window leaves its run, and a flat
    run is one window. `scores[r - 1]` is the normal score of rank r. `scratch` holds 2 n words.
    """
    n = target.size
    items, spare = scratch[:n], scratch[n : 2 * n]
    residuals = spare.view(np.float64)
    for row in range(n):
        ranks[np.uint32(places[row] - 1)] = target[row]
    for place in range(n):
        residuals[place] = scores[np.uint32(ranks[place] - 1)]
    fitted = 0
    for run in range(run_is_flat.size):
        start, stop = run_starts[run], run_starts[run + 1]
        fitted += standardize(covariate[start:stop], residuals[start:stop], run_is_flat[run])

    for place in range(n):
        bits = np.int64(np.float32(residuals[place]).view(np.int32))
        key = (bits ^ ((bits >> 31) & (2**31 - 1))) + 2**31
        items[place] = (np.uint64(key) << HALF) | np.uint64(place)
    sort_by_high_half(items, spare)
    for rank in range(n):
        ranks[spare[rank] & LOW_HALF] = rank

    # The sort has finished with `items`: its halves now hold each place's level and final rank.
    halves = items.view(np.int32)
    levels, final = halves[:n], halves[n:]
    next_rank = _window_levels(ranks, run_starts, run_is_flat, half_window, levels)
    for rank in range(n):
        place = spare[rank] & LOW_HALF
        level = np.uint32(levels[place])
        next_rank[level] += 1
        final[place] = next_rank[level]
    for row in range(n):
        ranks[row] = final[np.uint32(places[row] - 1)]
    return fitted


@helper
def _window_levels(
    members: Ranks, run_starts: Ints, run_is_flat: Flags, half_window: int, levels: Ranks
) -> Ranks:
    """Fill in each place's mid-rank in its window, on the scale of a full window.

    Returns the number of places below each level.
    """
    bits, counts = new_counter(members.size)
    full = 2 * half_window + 1
    below = np.zeros(full + 1, np.int32)
    low = high = 0
    for run in range(run_is_flat.size):
        start, stop = run_starts[run], run_starts[run + 1]
        for place in range(start, stop):
            reach = min(half_window, max(MIN_HALF_WINDOW, min(place - start, stop - 1 - place)))
            if run_is_flat[run]:
                reach = stop - start
            while high < min(stop, place + reach + 1):
                toggle(bits, counts, members[np.uint64(high)], 1)
                high += 1
            while low < max(start, place - reach):
                toggle(bits, counts, members[np.uint64(low)], -1)
                low += 1
            level = count_below(bits, counts, members[np.uint64(place)])
            if high - low != full:
                level = (2 * level + 1) * full // (2 * (high - low))
            levels[np.uint64(place)] = level
            below[np.uint64(level + 1)] += 1
    for level in range(full):
        below[level + 1] += below[level]
    return below
