"""Window counts: the conditional distribution function of one column, given another, at each row.

Both kernels slide a window over the rows in conditioning order and keep its members in a counter,
so a pass costs O(n log n).
"""

import numpy as np

from polvine.arrays import Flags, Floats, Floats2D, Ints, Ints2D, Ranks, Shorts, Words
from polvine.runtime.jit import helper, inner, kernel
from polvine.runtime.kernels.instructions import viewed
from polvine.vine.kernels.counter import Counter, count_below, new_counter, toggle
from polvine.vine.kernels.sorting import (
    HALF,
    LOW_HALF,
    deal_residuals,
    finish_sorting,
    sort_by_high_half,
)
from polvine.vine.kernels.trend import standardize
from polvine.vine.ranks import placed, slots_of

# A narrower window would hold too few rows to give a share.
MIN_HALF_WINDOW = 4
# The share of a window's sampling noise that is left once the trend is gone.
NOISE_SHARE = 0.55
#: Beyond this many rows, buckets no longer fit in cache, and a radix sort is faster.
MOST_DEALT = 2**15
# Up to this half-window, comparing each row with its whole window in vector code beats the counter.
_MOST_COMPARED = 128

# Columns of the table of passes: where four arrays start, their length, and the half-window.
PASS_FIELDS = 6
TARGET, CONDITION, SCORES, RESULT, ROWS, HALF_WINDOW = range(PASS_FIELDS)


def scratch_words(n: int) -> int:
    """How much scratch `corrected_passes` needs for columns of `n` rows."""
    return 2 * n + 2 * min(n, MOST_DEALT)


@kernel
def classic_conditional(target: Ranks, condition: Ranks, half_window: int) -> Floats:
    """Among rows s with |condition[s] - condition[t]| <= half_window, the share with
    target[s] <= target[t]: the estimator of Hobæk Haff and Segers, for each row t."""
    n = target.size
    slots = slots_of(condition)
    centres, limits = placed(condition, slots), placed(target, slots)
    members = slots_of(limits)
    counter = new_counter(n)
    shares = np.zeros(n)
    low = high = 0
    for place in range(n):
        while high < n and centres[high] <= centres[place] + half_window:
            toggle(counter, members[high], 1)
            high += 1
        while centres[low] < centres[place] - half_window:
            toggle(counter, members[low], -1)
            low += 1
        shares[place] = count_below(counter, limits[place]) / (high - low)
    by_row = np.zeros(n)
    for row in range(n):
        by_row[row] = shares[np.uint32(slots[row])]
    return by_row


@kernel
def corrected_passes(
    source: Ranks,
    passes: Ints2D,
    scores: Floats,
    covariates: Floats,
    run_starts: Ints,
    run_is_flat: Flags,
    scratch: Words,
    destination: Ranks,
    fits: Floats2D,
) -> None:
    """The ranks of F(target | condition), for each row of `passes`.

    The target and its places are permutations of 1..n in `source`. The places lay the rows out in
    runs, each sorted by the covariate, which is given in that layout. No window leaves its run, and
    a flat run is one window. All passes share `run_starts`, whose last entry gives way to n.
    `fits` gets the trend's parameters, none if nothing of the target is left, and its mean absolute
    residual. `scratch` holds 2 n words, and 2 min(n, MOST_DEALT) more.
    """
    for job in range(passes.shape[0]):
        n = run_starts[-1] = passes[job, ROWS]
        target, places = source[passes[job, TARGET] :], source[passes[job, CONDITION] :]
        own_scores, covariate = scores[passes[job, SCORES] :], covariates[passes[job, SCORES] :]
        fits[job, 0] = fits[job, 1] = 0.0
        if run_is_flat.size == 1 and _determines(places, target, n):
            continue
        items, spare = scratch[:n], scratch[n : 2 * n]
        # Before and after the sort, its two buffers serve as other columns. All random access stays
        # in `scratch`, which is large enough to get huge pages.
        residuals, halves = viewed(spare, np.float64), viewed(items, np.int32)
        members, levels = halves[:n], halves[n:]
        for row in range(n):
            members[np.uint32(places[row] - 1)] = target[row]
        for place in range(n):
            residuals[place] = own_scores[np.uint32(members[place] - 1)]
        for run in range(run_is_flat.size):
            start, stop = run_starts[run], run_starts[run + 1]
            fit = standardize(covariate[start:stop], residuals[start:stop], run_is_flat[run])
            fits[job, 0] += fit[0]
            fits[job, 1] += fit[1] / n

        _sort_residuals(residuals, items, spare, scratch[2 * n :])
        for rank in range(n):
            members[spare[rank] & LOW_HALF] = rank
        next_rank = _window_levels(
            members, run_starts, run_is_flat, passes[job, HALF_WINDOW], levels, spare
        )

        # Rank by level, then by residual. Each random access has a short loop to itself, so that
        # many cache misses are under way at once.
        by_member, ranks = viewed(spare, np.int32), destination[passes[job, RESULT] :]
        for place in range(n):
            by_member[np.uint32(members[place])] = levels[place]
        for member in range(n):
            level = np.uint32(by_member[member])
            next_rank[level] += 1
            by_member[member] = next_rank[level]
        for place in range(n):
            levels[place] = by_member[np.uint32(members[place])]
        for row in range(n):
            ranks[row] = levels[np.uint32(places[row] - 1)]


@helper
def _sort_residuals(residuals: Floats, items: Words, spare: Words, rest: Words) -> None:
    """Leave the places in `spare`, whose memory the residuals share, in single-precision order."""
    n = items.size
    for place in range(n):
        bits = np.int64(np.float32(residuals[place]).view(np.int32))
        key = (bits ^ ((bits >> 31) & (2**31 - 1))) + 2**31
        items[place] = (np.uint64(key) << HALF) | np.uint64(place)
    if n <= MOST_DEALT:
        halves = viewed(rest[: 2 * n], np.int32)
        buckets, starts = halves[:n], halves[n:]
        deal_residuals(residuals, buckets, starts)
        for place in range(n):
            bucket = np.uint32(buckets[place])
            spare[np.uint32(starts[bucket])] = items[place]
            starts[bucket] += 1
        if finish_sorting(spare, 4 * n):
            return
    sort_by_high_half(items, spare)


@inner
def _determines(first: Ranks, second: Ranks, n: int) -> bool:
    is_same = is_mirrored = True
    for row in range(n):
        is_same &= first[row] == second[row]
        is_mirrored &= first[row] + second[row] == n + 1
        if not (is_same or is_mirrored):
            return False
    return True


@inner
def _window(place: int, size: int, least: int, most: int) -> tuple[int, int]:
    """A window reaches as far as the nearer end of its run, within these limits."""
    reach = min(most, max(least, min(place, size - 1 - place)))
    return max(place - reach, 0), min(place + reach + 1, size)


@inner
def _count_in_windows(
    members: Ranks, least: int, most: int, counts: Ranks, counter: Counter
) -> None:
    """For each place, the smaller members in its window. The counter is empty before and after."""
    size, low, high = members.size, 0, 0
    for place in range(size):
        if most < place < size - most:  # Most rows: a full window moves on by one.
            toggle(counter, members[np.uint64(high)], 1)
            toggle(counter, members[np.uint64(low)], -1)
            low, high = low + 1, high + 1
        else:
            start, stop = _window(place, size, least, most)
            for entering in range(high, stop):
                toggle(counter, members[np.uint64(entering)], 1)
            for leaving in range(low, start):
                toggle(counter, members[np.uint64(leaving)], -1)
            low, high = start, stop
        counts[place] = count_below(counter, members[place])
    for leaving in range(low, high):
        toggle(counter, members[np.uint64(leaving)], -1)


@inner
def _compare_in_windows(
    members: Ranks, least: int, most: int, counts: Ranks, spare: Shorts
) -> None:
    """`_count_in_windows`, by comparing all rows with their neighbours, a distance at a time."""
    size = members.size
    short, smaller = spare[:size], spare[size : 2 * size]
    for place in range(size):
        short[place], smaller[place] = members[place], 0
    for distance in range(1, min(most, size - 1) + 1):
        before, own, after = short, short[distance:], short[2 * distance :]
        totals = smaller[distance:]
        for k in range(size - 2 * distance):
            totals[k] += np.int16(before[k] < own[k]) + np.int16(after[k] < own[k])
        for k in range(min(distance, size - distance) if distance <= least else 0):
            # Rows this near an end have a neighbour on one side alone.
            smaller[k] += short[k + distance] < short[k]
            smaller[size - 1 - k] += short[size - 1 - k - distance] < short[size - 1 - k]
    for place in range(size):
        counts[place] = smaller[place]


@helper
def _window_levels(
    members: Ranks,
    run_starts: Ints,
    run_is_flat: Flags,
    half_window: int,
    levels: Ranks,
    spare: Words,
) -> Ranks:
    """Fill in each place's conditional probability, in steps of one over a full window.

    That is its mid-rank among all residuals, moved towards its mid-rank in its window by as much
    as the windows differ beyond their noise. Returns the number of places below each level.
    """
    n = members.size
    counter = new_counter(n)
    departures = viewed(levels, np.float32)
    per_row, seen, expected = 1.0 / n, 0.0, 0.0
    for run in range(run_is_flat.size):
        start, stop = run_starts[run], run_starts[run + 1]
        own, counts, size = members[start:stop], levels[start:stop], stop - start
        least = size if run_is_flat[run] else MIN_HALF_WINDOW
        most = max(half_window, least)
        if most <= _MOST_COMPARED and n <= MOST_DEALT:
            _compare_in_windows(own, least, most, counts, viewed(spare, np.int16))
        else:
            _count_in_windows(own, least, most, counts, counter)
        per_full = 1.0 / (2 * most + 1)
        for place in range(size):
            per_member = per_full
            if not most <= place < size - most:
                low, high = _window(place, size, least, most)
                per_member = 1.0 / (high - low)
            departure = (counts[place] + 0.5) * per_member - (own[place] + 0.5) * per_row
            departures[np.uint64(start + place)] = departure
            seen += departure * departure
            expected += per_member
    expected = (expected - 1.0) / 6.0
    weight = max(0.0, 1.0 - NOISE_SHARE * expected / seen) if seen > 0.0 else 0.0
    full = 2 * half_window + 1
    below = np.zeros(full + 1, np.int32)
    for place in range(n):
        share = (members[place] + 0.5) * per_row + weight * departures[place]
        levels[place] = min(int(share * full), full - 1)
    for place in range(n):
        below[np.uint32(levels[place] + 1)] += 1
    for level in range(full):
        below[level + 1] += below[level]
    return below
