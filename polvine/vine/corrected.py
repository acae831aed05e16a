"""The default estimator: the paper's window counts, once the target's trend has been taken out.

The conditional distribution moves inside a window, and under strong dependence that leaves the
same error in both columns of the next edge. Without the trend, little is left to move.
`kernels/corrected_passes.py` does the work, and docs/method.md gives the recipe in full.
"""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.runtime.scratch import Scratch
from polvine.vine.estimator import Estimator, PassOutcome, Window
from polvine.vine.kernels.corrected_passes import (
    CONDITION,
    HALF_WINDOW,
    PASS_FIELDS,
    ROWS,
    corrected_passes,
    scratch_words,
)
from polvine.vine.kernels.strata import lay_out, scores_by_place
from polvine.vine.pair import RankColumn
from polvine.vine.strata import crossed
from polvine.vine.windows import MIN_HALF_WINDOW

# Without cells, all rows form one run, within which the condition varies.
_ONE_SLOPING_RUN = np.zeros(1, bool)


class Corrected(Estimator):
    """The default estimator: it takes a trend out before counting, and breaks ties at random."""

    statistic = "centred"
    keeps_ties = False
    tie_share = 0.5
    least_half_window = MIN_HALF_WINDOW
    corrects_intervals = True
    takes_dependent_rows = True

    def conditional_pass(
        self,
        target: RankColumn,
        condition: RankColumn,
        window: Window,
        ranks: Ranks,
        scratch: Scratch,
    ) -> PassOutcome:
        """Fill in `ranks` by one pass that has ties, gaps or cells.

        All other passes go to `plain_passes`, many at a time.
        """
        n, fits = ranks.size, np.zeros((1, 2))
        cells = window.blocks
        if condition.depth:
            cells = crossed(condition.cells, window.blocks, window.half_width)
        # Once the rows are laid out in cells, the kernel can no longer see this for itself.
        if cells is not None and _determines(condition.ranks, target.ranks):
            return PassOutcome(fits[0], cells)

        # The scratch holds the kernel's own words, then the covariate, then the two columns.
        words = scratch.words(scratch_words(n) + 2 * n)
        source = words[-n:].view(np.int32)
        source[:n] = target.ranks
        places = source[n:]
        if cells is None:
            places[:] = condition.ranks
            run_starts, run_is_flat = np.zeros(2, np.int64), _ONE_SLOPING_RUN
        else:
            fallback = window.blocks or cells
            run_starts, run_is_flat = lay_out(
                *cells, fallback.labels, fallback.is_flat.size, condition.ranks, places
            )

        covariate = window.scores
        if cells is not None or condition.mid_ranks is not None:
            covariate = words[-2 * n : -n].view(np.float64)
            to_doubled = 2 if condition.mid_ranks is None else 1
            scores_by_place(condition.correlated, to_doubled, places, window.scores, covariate)

        table = np.zeros((1, PASS_FIELDS), np.int64)
        table[0, CONDITION] = table[0, ROWS] = n
        table[0, HALF_WINDOW] = window.half_width
        corrected_passes(
            source, table, window.scores, covariate, run_starts, run_is_flat, words, ranks, fits
        )
        return PassOutcome(fits[0], cells)


def plain_passes(
    source: Ranks, table: Ints, scores: Floats, destination: Ranks, scratch: Scratch
) -> Floats:
    """Run the passes of `table` into `destination`, and return their fits: shape (passes, 2).

    Their columns must have no ties or gaps.
    """
    fits = np.empty((len(table), 2))
    run_starts = np.zeros(2, np.int64)
    words = scratch.words(scratch_words(int(table[:, ROWS].max())))
    # The condition's ranks are its places, so its scores in that layout are the scores themselves.
    covariates = scores
    corrected_passes(
        source, table, scores, covariates, run_starts, _ONE_SLOPING_RUN, words, destination, fits
    )
    return fits


def _determines(first: Ranks, second: Ranks) -> bool:
    """Whether two permutations are equal or mirrored. The first row mostly settles it."""
    mirror = first.size + 1
    if first.item(0) == second.item(0) and np.array_equal(first, second):
        return True
    return first.item(0) + second.item(0) == mirror and bool((first + second == mirror).all())
