"""Window counts: the conditional distribution function of one column, given another, at each row.

These are the paper's equations (10), at the ground level, and (14), above it. They differ only in
the columns that they are given. For row t, with the target U and the condition V:

F(t) = #{s: U[s] <= U[t] and |V[s] - V[t]| <= h} / #{s: |V[s] - V[t]| <= h}

A window slides over the rows in the order of V and keeps its members in a counter, so all rows
together cost O(n log n). A row's position in that order is its *place*.

The default estimator splits the places into *runs*, which no window leaves. A run is *flat* if its
rows agree exactly on every conditioning column. See `strata.py`.
"""

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, Shorts, Words
from polvine.runtime.jit import helper, inner, kernel
from polvine.runtime.kernels.instructions import viewed
from polvine.vine.kernels.counter import Counter, count_below, new_counter, toggle
from polvine.vine.ranks import placed, slots_of

#: A narrower window would hold too few rows to give a share.
MIN_HALF_WINDOW = 4
#: The share of a window's sampling noise that is left once the trend is gone. It was chosen by
#: simulation; see docs/method.md.
NOISE_SHARE = 0.55
# Up to this half-window, comparing each row with its whole window in vector code beats the counter.
_MOST_COMPARED = 128
# Those comparisons hold ranks in 16 bits.
_MOST_SHORT_RANKS = 2**15


@kernel
def classic_conditional(target: Ranks, condition: Ranks, half_window: int) -> Floats:
    """Equations (10) and (14) to the letter, for each row. `half_window` is h, in ranks."""
    n = target.size
    places = slots_of(condition)
    condition_at, target_at = placed(condition, places), placed(target, places)
    # The counter holds distinct numbers, so tied targets enter it as their slots.
    member_at = slots_of(target_at)
    counter = new_counter(n)
    share_at = np.zeros(n)
    low = high = 0  # The window is the places from `low` up to, but not including, `high`.
    for place in range(n):
        while high < n and condition_at[high] <= condition_at[place] + half_window:
            toggle(counter, member_at[high], 1)
            high += 1
        while condition_at[low] < condition_at[place] - half_window:
            toggle(counter, member_at[low], -1)
            low += 1
        share_at[place] = count_below(counter, target_at[place]) / (high - low)
    shares = np.zeros(n)
    for row in range(n):
        shares[row] = share_at[np.uint32(places[row])]
    return shares


@helper
def shrunk_conditional(
    members: Ranks,
    run_starts: Ints,
    run_is_flat: Flags,
    half_window: int,
    steps: Ranks,
    spare: Words,
) -> None:
    """Fill `steps` with the default estimator's less noisy form of equations (10) and (14).

    `members` has the rank, from 0, of the target's residual at each place. A place's probability is
    its mid-rank among all of those, moved towards its mid-rank in its window by as much as the
    windows differ beyond their noise. It is stored as floor(probability * rows in a full window).
    No window leaves its run of places, and a flat run is one window.
    """
    n = members.size
    counter = new_counter(n)
    # The counts, the departures and the steps take turns in the same memory.
    departures = viewed(steps, np.float32)
    per_row = 1.0 / n
    squared_departures = inverse_sizes = 0.0
    for run in range(run_is_flat.size):
        start, stop = run_starts[run], run_starts[run + 1]
        in_run, counts, size = members[start:stop], steps[start:stop], stop - start
        least = size if run_is_flat[run] else MIN_HALF_WINDOW
        most = max(half_window, least)
        if most <= _MOST_COMPARED and n <= _MOST_SHORT_RANKS:
            _compare_in_windows(in_run, least, most, counts, viewed(spare, np.int16))
        else:
            _count_in_windows(in_run, least, most, counts, counter)
        per_full_window = 1.0 / (2 * most + 1)
        for place in range(size):
            per_member = per_full_window
            if not most <= place < size - most:
                low, high = _window(place, size, least, most)
                per_member = 1.0 / (high - low)
            departure = (counts[place] + 0.5) * per_member - (in_run[place] + 0.5) * per_row
            departures[np.uint64(start + place)] = departure
            squared_departures += departure * departure
            inverse_sizes += per_member

    # A share of m rows out of n has a variance of (1 / m - 1 / n) / 6, on average.
    # Summed over all n places, the 1 / n makes the 1.
    by_chance = (inverse_sizes - 1.0) / 6.0
    weight = 0.0
    if squared_departures > 0.0:
        weight = max(0.0, 1.0 - NOISE_SHARE * by_chance / squared_departures)
    full_window = 2 * half_window + 1
    for place in range(n):
        share = (members[place] + 0.5) * per_row + weight * departures[place]
        steps[place] = min(int(share * full_window), full_window - 1)


@inner
def _window(place: int, size: int, least: int, most: int) -> tuple[int, int]:
    """A window's start and stop. It reaches as far as the nearer end of its run, within limits."""
    reach = min(most, max(least, min(place, size - 1 - place)))
    return max(place - reach, 0), min(place + reach + 1, size)


@inner
def _count_in_windows(
    members: Ranks, least: int, most: int, counts: Ranks, counter: Counter
) -> None:
    """Fill `counts` with the number of smaller members in each place's window.

    The counter is empty before and after.
    """
    size = members.size
    low = high = 0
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
    """Fill `counts` as `_count_in_windows` does, by comparing rows, one distance at a time."""
    size = members.size
    short, smaller = spare[:size], spare[size : 2 * size]
    for place in range(size):
        short[place], smaller[place] = members[place], 0
    for distance in range(1, min(most, size - 1) + 1):
        before, centre, after = short, short[distance:], short[2 * distance :]
        totals = smaller[distance:]
        for k in range(size - 2 * distance):
            totals[k] += np.int16(before[k] < centre[k]) + np.int16(after[k] < centre[k])
        if distance <= least:
            # Rows this near an end have a neighbour on one side alone.
            for k in range(min(distance, size - distance)):
                smaller[k] += short[k + distance] < short[k]
                smaller[size - 1 - k] += short[size - 1 - k - distance] < short[size - 1 - k]
    for place in range(size):
        counts[place] = smaller[place]
