"""The default estimator. docs/method.md describes it, and why it departs from the paper."""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.copula import EmpiricalCopula
from polvine.inference.intervals import Spread, fisher_limits
from polvine.runtime.scratch import Scratch
from polvine.vine.estimator import Estimator, Window
from polvine.vine.kernels.strata import lay_out, scores_by_place
from polvine.vine.pair import Cells, RankColumn
from polvine.vine.strata import crossed
from polvine.vine.windows import MIN_HALF_WINDOW, MOST_DEALT, ROWS, corrected_passes

_NOT_FLAT = np.zeros(1, bool)


class Corrected(Estimator):
    """The default estimator: it takes a trend out before counting, and breaks ties at random."""

    statistic, tie_share, least_half_window = "centred", 0.5, MIN_HALF_WINDOW
    traits, takes_dependent_rows = 0, True

    def conditional_pass(
        self, target: RankColumn, on: RankColumn, window: Window, ranks: Ranks, scratch: Scratch
    ) -> tuple[Floats, Cells | None]:
        n, fits = ranks.size, np.zeros((1, 2))
        half_window, scores, blocks = window
        cells = crossed(on.cells, blocks, half_window) if on.depth else blocks
        words = scratch.words(_words_for(n) + 2 * n)
        source, covariate = words[-n:].view(np.int32), scores
        source[:n], places = target.ranks, source[n:]
        if cells is None:
            places[:], starts, is_flat = on.ranks, np.zeros(2, np.int64), _NOT_FLAT
        elif _determines(on.ranks, target.ranks):
            return fits[0], cells
        else:
            fallback = blocks or cells
            starts, is_flat = lay_out(
                *cells, fallback.labels, fallback.is_flat.size, on.ranks, places
            )
        if cells is not None or on.mid_ranks is not None:
            covariate = words[-2 * n : -n].view(np.float64)
            scores_by_place(
                on.correlated, 2 if on.mid_ranks is None else 1, places, scores, covariate
            )
        passes = np.array([[0, n, 0, 0, n, half_window]])
        corrected_passes(source, passes, scores, covariate, starts, is_flat, words, ranks, fits)
        return fits[0], cells

    correlation_limits = staticmethod(fisher_limits)

    def copula_limits(
        self, copula: EmpiricalCopula, spread: Spread, confidence: float
    ) -> tuple[Floats, Floats]:
        low, high = super().copula_limits(copula, spread, confidence)
        corner_low, corner_high = copula.corner_limits(confidence)
        return np.fmin(low, corner_low), np.fmax(high, corner_high)


def plain_passes(
    source: Ranks, passes: Ints, scores: Floats, destination: Ranks, scratch: Scratch
) -> Floats:
    """Many conditional passes on columns without ties or gaps, one for each row of `passes`."""
    fits, one_run = np.empty((len(passes), 2)), np.zeros(2, np.int64)
    words = scratch.words(_words_for(int(passes[:, ROWS].max())))
    corrected_passes(source, passes, scores, scores, one_run, _NOT_FLAT, words, destination, fits)
    return fits


def _words_for(n: int) -> int:
    return 2 * n + 2 * min(n, MOST_DEALT)


def _determines(first: Ranks, second: Ranks) -> bool:
    a, b, mirror = first.item(0), second.item(0), first.size + 1
    if a == b and np.array_equal(first, second):
        return True
    return a + b == mirror and bool((first + second == mirror).all())
