"""Window counts: the conditional distribution function of one column, given another, at each row.

Both kernels slide a window over the rows in conditioning order and keep its members in a counter,
so a pass costs O(n log n).
"""

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, Words
from polvine.kernels.counter import count_below, new_counter, toggle
from polvine.kernels.jit import helper, inner, kernel
from polvine.kernels.ranks import placed, slots_of
from polvine.kernels.sorting import HALF, LOW_HALF, sort_by_high_half
from polvine.kernels.trend import standardize

MIN_HALF_WINDOW = 4
# The share of a window's sampling noise that is left once the trend is gone.
NOISE_SHARE = 0.55

# Columns of the table of passes: where four arrays start, their length, and the half-window.
TARGET, PLACES, SCORES, RESULT, ROWS, REACH = range(6)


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
    passes: Ints,
    scores: Floats,
    covariates: Floats,
    run_starts: Ints,
    run_is_flat: Flags,
    scratch: Words,
    destination: Ranks,
    fits: Floats,
) -> None:
    """The ranks of F(target | condition), for each row of `passes`.

    The target and its places are permutations of 1..n in `source`. The places lay the rows out in
    runs, each sorted by the covariate, which is given in that layout. No window leaves its run, and
    a flat run is one window. All passes share `run_starts`, whose last entry gives way to n.
    `fits` gets the trend's parameters, none if nothing of the target is left, and its mean absolute
    residual. `scratch` holds 2 n words.
    """
    for job in range(passes.shape[0]):
        n = run_starts[-1] = passes[job, ROWS]
        target, places = source[passes[job, TARGET] :], source[passes[job, PLACES] :]
        own_scores, covariate = scores[passes[job, SCORES] :], covariates[passes[job, SCORES] :]
        fits[job, 0] = fits[job, 1] = 0.0
        if run_is_flat.size == 1 and _determines(places, target, n):
            continue
        items, spare = scratch[:n], scratch[n : 2 * n]
        # Before and after the sort, its two buffers serve as other columns. All random access stays
        # in `scratch`, which is large enough to get huge pages.
        residuals, halves = spare.view(np.float64), items.view(np.int32)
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

        for place in range(n):
            bits = np.int64(np.float32(residuals[place]).view(np.int32))
            key = (bits ^ ((bits >> 31) & (2**31 - 1))) + 2**31
            items[place] = (np.uint64(key) << HALF) | np.uint64(place)
        sort_by_high_half(items, spare)
        for rank in range(n):
            members[spare[rank] & LOW_HALF] = rank
        next_rank = _window_levels(members, run_starts, run_is_flat, passes[job, REACH], levels)

        # Rank by level, then by residual. Each random access has a short loop to itself, so that
        # many cache misses are under way at once.
        by_member, ranks = spare.view(np.int32), destination[passes[job, RESULT] :]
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


@inner
def _determines(first: Ranks, second: Ranks, n: int) -> bool:
    is_same = is_mirrored = True
    for row in range(n):
        is_same &= first[row] == second[row]
        is_mirrored &= first[row] + second[row] == n + 1
        if not (is_same or is_mirrored):
            return False
    return True


@helper
def _window_levels(
    members: Ranks, run_starts: Ints, run_is_flat: Flags, half_window: int, levels: Ranks
) -> Ranks:
    """Fill in each place's conditional probability, in steps of one over a full window.

    That is its mid-rank among all residuals, moved towards its mid-rank in its window by as much
    as the windows differ beyond their noise. Returns the number of places below each level.
    """
    n = members.size
    counter = new_counter(n)
    departures = levels.view(np.float32)
    low = high = 0
    per_row, per_member, seen, expected = 1.0 / n, 0.0, 0.0, 0.0
    for run in range(run_is_flat.size):
        start, stop = run_starts[run], run_starts[run + 1]
        for place in range(start, stop):
            if start + half_window < place < stop - half_window and not run_is_flat[run]:
                # Most rows: a full window moves on by one.
                toggle(counter, members[np.uint64(high)], 1)
                toggle(counter, members[np.uint64(low)], -1)
                low, high = low + 1, high + 1
            else:
                reach = min(half_window, max(MIN_HALF_WINDOW, min(place - start, stop - 1 - place)))
                reach = n if run_is_flat[run] else reach
                while high < min(stop, place + reach + 1):
                    toggle(counter, members[np.uint64(high)], 1)
                    high += 1
                while low < max(start, place - reach):
                    toggle(counter, members[np.uint64(low)], -1)
                    low += 1
                per_member = 1.0 / (high - low)
            member = members[np.uint64(place)]
            departure = (count_below(counter, member) + 0.5) * per_member
            departure -= (member + 0.5) * per_row
            departures[np.uint64(place)] = departure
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
