"""Finds the value of a column at which a regression's residuals jump."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints, Ranks2D
from polvine.runtime.jit import kernel

# Each window holds one in so many of the occupied bins. Narrow ones place a large jump exactly.
# The widest is about as far as a smooth fit smears a jump.
WINDOWS = (160, 50, 16)
# With fewer rows on one side, an outlier would pass for a jump.
FEWEST_PER_SIDE = 4


@kernel
def sharpest_cuts(bins: Ranks2D, residuals: Floats2D, rows: Ints) -> tuple[Floats, Floats]:
    """For each binned column, the largest contrast among some `rows`, and the cut that has it.

    A contrast is the squared z-value of the difference between the mean residuals just below and
    just above a cut, summed over the targets. `bins` has shape (columns, n). `residuals` has shape
    (targets, n), and variance 1.
    """
    targets = residuals.shape[0]
    count = targets  # A bin's sums have an entry for each target, and then one that counts rows.
    best = np.zeros(bins.shape[0])
    cuts = np.zeros(bins.shape[0])
    for column in range(bins.shape[0]):
        bin_of_row = bins[column]
        top = 0
        for row in rows:
            top = max(top, bin_of_row[np.uint64(row)])

        # Bin b has its sums at place b + 1, so that the cumulative sums below start from 0.
        sums = np.zeros((top + 2, targets + 1))
        for row in rows:
            place = np.uint32(bin_of_row[np.uint64(row)] + 1)
            sums[place, count] += 1.0
            for target in range(targets):
                sums[place, target] += residuals[target, np.uint64(row)]

        # In place, sums[k] becomes the sum over the first k occupied bins.
        occupied = np.zeros(top + 1, np.int64)
        levels = 0
        for bin_number in range(top + 1):
            if sums[bin_number + 1, count] > 0.0:
                occupied[levels] = bin_number
                levels += 1
                for entry in range(targets + 1):
                    sums[levels, entry] = sums[levels - 1, entry] + sums[bin_number + 1, entry]

        for window in WINDOWS:
            width = max(levels // window, 1)
            for cut in range(1, levels):
                low = max(cut - width, 0)
                high = min(cut + width, levels)
                rows_below = sums[cut, count] - sums[low, count]
                rows_above = sums[high, count] - sums[cut, count]
                squares = 0.0
                for target in range(targets):
                    difference = rows_below * (sums[high, target] - sums[cut, target])
                    difference -= rows_above * (sums[cut, target] - sums[low, target])
                    squares += difference * difference
                # This is (difference of the means)^2 / (1 / rows_below + 1 / rows_above).
                contrast = squares / (rows_below * rows_above * (rows_below + rows_above))
                if contrast > best[column] and min(rows_below, rows_above) >= FEWEST_PER_SIDE:
                    best[column] = contrast
                    # About midway between the two occupied bins, and never on a bin.
                    cuts[column] = (occupied[cut - 1] + occupied[cut]) // 2 + 0.25
    return best, cuts
