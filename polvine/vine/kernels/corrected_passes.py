"""The default estimator's pass, from two columns of ranks to the ranks of one given the other."""

import numpy as np

from polvine.arrays import Flags, Floats, Floats2D, Ints, Ints2D, Ranks, Words
from polvine.runtime.jit import helper, inner, kernel
from polvine.runtime.kernels.instructions import viewed
from polvine.vine.kernels.accuracy import PARAMETERS, RESIDUAL
from polvine.vine.kernels.sorting import (
    HALF,
    LOW_HALF,
    deal_residuals,
    finish_sorting,
    sort_by_high_half,
)
from polvine.vine.kernels.trend import standardize
from polvine.vine.windows import shrunk_conditional

#: The table of passes has one row per pass. Its first four fields say where an array starts.
PASS_FIELDS = 6
TARGET, CONDITION, SCORES, RESULT, ROWS, HALF_WINDOW = range(PASS_FIELDS)
# Beyond this many rows, buckets no longer fit in cache, and a radix sort is faster.
_MOST_DEALT = 2**15


def scratch_words(n: int) -> int:
    """How much scratch `corrected_passes` needs for columns of `n` rows."""
    return 2 * n + 2 * min(n, _MOST_DEALT)


@kernel
def corrected_passes(
    source: Ranks,
    table: Ints2D,
    scores: Floats,
    covariates: Floats,
    run_starts: Ints,
    run_is_flat: Flags,
    scratch: Words,
    destination: Ranks,
    fits: Floats2D,
) -> None:
    """Rank the target of each pass in `table` given its condition, and fill in its `fits`.

    `source` holds both columns as permutations of 1..n. The condition gives each row its *place*.
    The places fall into runs, each sorted by the covariate, which is the condition's normal score
    at each place. All passes share `run_starts`, whose last entry is overwritten with n.

    The results go to `destination`, unless the condition fixes the target: then nothing is written,
    and the fit has no parameters.
    """
    for k in range(table.shape[0]):
        n = run_starts[-1] = table[k, ROWS]
        target, places = source[table[k, TARGET] :], source[table[k, CONDITION] :]
        score_of, covariate = scores[table[k, SCORES] :], covariates[table[k, SCORES] :]
        fits[k, PARAMETERS] = fits[k, RESIDUAL] = 0.0
        if run_is_flat.size == 1 and _determines(places, target, n):
            continue
        # Before and after the sort, its two buffers serve as other columns. All random access stays
        # in `scratch`, which is large enough to get huge pages.
        items, spare = scratch[:n], scratch[n : 2 * n]
        residuals, halves = viewed(spare, np.float64), viewed(items, np.int32)
        members, steps = halves[:n], halves[n:]

        # The target's normal score at each place, less its trend in the covariate.
        for row in range(n):
            members[np.uint32(places[row] - 1)] = target[row]
        for place in range(n):
            residuals[place] = score_of[np.uint32(members[place] - 1)]
        for run in range(run_is_flat.size):
            start, stop = run_starts[run], run_starts[run + 1]
            fit = standardize(covariate[start:stop], residuals[start:stop], run_is_flat[run])
            fits[k, PARAMETERS] += fit[PARAMETERS]
            fits[k, RESIDUAL] += fit[RESIDUAL] / n

        # The rank of each place's residual, from 0.
        _sort_residuals(residuals, items, spare, scratch[2 * n :])
        for rank in range(n):
            members[spare[rank] & LOW_HALF] = rank

        # Equation (10) or (14), on those residuals.
        half_window = table[k, HALF_WINDOW]
        shrunk_conditional(members, run_starts, run_is_flat, half_window, steps, spare)

        # Equation (11), on those probabilities.
        _rank_by_step(steps, 2 * half_window + 1, members, viewed(spare, np.int32))
        ranks = destination[table[k, RESULT] :]
        for row in range(n):
            ranks[row] = steps[np.uint32(places[row] - 1)]


@helper
def _rank_by_step(steps: Ranks, step_count: int, members: Ranks, by_member: Ranks) -> None:
    """Replace each place's step by its rank, from 1. Within one step, the `members` decide.

    This is a counting sort, with `by_member` as scratch. Each random access has a short loop to
    itself, so that many cache misses are under way at once.
    """
    n = steps.size
    last_rank = np.zeros(step_count + 1, np.int32)
    for place in range(n):
        last_rank[np.uint32(steps[place] + 1)] += 1
    for step in range(step_count):
        last_rank[step + 1] += last_rank[step]
    for place in range(n):
        by_member[np.uint32(members[place])] = steps[place]
    for member in range(n):
        its_step = np.uint32(by_member[member])
        last_rank[its_step] += 1
        by_member[member] = last_rank[its_step]
    for place in range(n):
        steps[place] = by_member[np.uint32(members[place])]


@helper
def _sort_residuals(residuals: Floats, items: Words, spare: Words, rest: Words) -> None:
    """Sort the places by their residuals, in single precision, into the low halves of `spare`.

    `residuals` shares the memory of `spare`, and so is lost. `items` and `rest` are overwritten.
    """
    n = items.size
    for place in range(n):
        bits = np.int64(np.float32(residuals[place]).view(np.int32))
        # From sign and magnitude to an unsigned number in the same order.
        key = (bits ^ ((bits >> 31) & (2**31 - 1))) + 2**31
        items[place] = (np.uint64(key) << HALF) | np.uint64(place)
    if n <= _MOST_DEALT:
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
    """Whether two permutations of 1..n are equal or mirrored."""
    is_same = is_mirrored = True
    for row in range(n):
        is_same &= first[row] == second[row]
        is_mirrored &= first[row] + second[row] == n + 1
        if not (is_same or is_mirrored):
            return False
    return True
