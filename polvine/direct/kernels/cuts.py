"""Finds the value of a column at which a regression's residuals jump."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks2D
from polvine.runtime.jit import kernel

# Each window holds one in so many of the occupied bins. Narrow ones place a large jump exactly.
# The widest is about as far as a smooth fit smears a jump.
WINDOWS = (160, 50, 16)
# With fewer rows on one side, an outlier would pass for a jump.
FEWEST_A_SIDE = 4


@kernel
def sharpest_cuts(bins: Ranks2D, residuals: Floats2D, rows: Ints) -> tuple[Floats, Floats]:
    """For each row of `bins`: the largest contrast among some `rows`, and its cut between bins.

    A contrast is the squared z-value of the difference between the mean residuals just below and
    just above a cut, summed over the rows of `residuals`, which have variance 1.
    """
    targets = residuals.shape[0]
    best, cuts = np.zeros(bins.shape[0]), np.zeros(bins.shape[0])
    for column in range(bins.shape[0]):
        own, top = bins[column], 0
        for row in rows:
            top = max(top, own[np.uint64(row)])
        # The last entry of a bin counts its rows.
        sums, occupied = np.zeros((top + 2, targets + 1)), np.zeros(top + 1, np.int64)
        for row in rows:
            place = np.uint32(own[np.uint64(row)] + 1)
            sums[place, targets] += 1.0
            for target in range(targets):
                sums[place, target] += residuals[target, np.uint64(row)]
        levels = 0
        for value in range(top + 1):  # Cumulative sums over the occupied bins, in place.
            if sums[value + 1, targets] > 0.0:
                occupied[levels] = value
                levels += 1
                for part in range(targets + 1):
                    sums[levels, part] = sums[levels - 1, part] + sums[value + 1, part]
        for window in WINDOWS:
            width = max(levels // window, 1)
            for cut in range(1, levels):
                low, high = max(cut - width, 0), min(cut + width, levels)
                below = sums[cut, targets] - sums[low, targets]
                above = sums[high, targets] - sums[cut, targets]
                squares = 0.0
                for target in range(targets):
                    difference = below * (sums[high, target] - sums[cut, target])
                    difference -= above * (sums[cut, target] - sums[low, target])
                    squares += difference * difference
                contrast = squares / (below * above * (below + above))
                if contrast > best[column] and min(below, above) >= FEWEST_A_SIDE:
                    best[column], cuts[column] = (
                        contrast,
                        (occupied[cut - 1] + occupied[cut]) // 2 + 0.25,
                    )
    return best, cuts
