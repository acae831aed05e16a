"""The default conditional pass. docs/method.md describes it, and why it departs from the paper."""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.kernels.strata import lay_out, scores_by_place
from polvine.kernels.windows import MOST_DEALT, ROWS, corrected_passes
from polvine.ranked.pair import Cells, Margin
from polvine.scratch import Scratch
from polvine.walk.strata import crossed

_NOT_FLAT = np.zeros(1, bool)


def plain_passes(
    source: Ranks, passes: Ints, scores: Floats, destination: Ranks, scratch: Scratch
) -> Floats:
    """Passes on continuous columns, whose rows form one run. Returns each one's fit."""
    fits, one_run = np.empty((len(passes), 2)), np.zeros(2, np.int64)
    words = scratch.words(_words_for(int(passes[:, ROWS].max())))
    corrected_passes(source, passes, scores, scores, one_run, _NOT_FLAT, words, destination, fits)
    return fits


def single_pass(
    target: Margin,
    on: Margin,
    blocks: Cells | None,
    scores: Floats,
    half_window: int,
    ranks: Ranks,
    scratch: Scratch,
) -> tuple[Floats, Cells | None]:
    """Fill in `ranks` for any two columns. Returns the fit, and the cells of the result.

    `blocks` are those of the variable that is conditioned on.
    """
    n, fits = ranks.size, np.zeros((1, 2))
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
        starts, is_flat = lay_out(*cells, fallback.labels, fallback.is_flat.size, on.ranks, places)
    if cells is not None or on.mid_ranks is not None:
        covariate = words[-2 * n : -n].view(np.float64)
        scores_by_place(on.correlated, 2 if on.mid_ranks is None else 1, places, scores, covariate)
    passes = np.array([[0, n, 0, 0, n, half_window]])
    corrected_passes(source, passes, scores, covariate, starts, is_flat, words, ranks, fits)
    return fits[0], cells


def _words_for(n: int) -> int:
    return 2 * n + 2 * min(n, MOST_DEALT)


def _determines(first: Ranks, second: Ranks) -> bool:
    a, b, mirror = first.item(0), second.item(0), first.size + 1
    if a == b and np.array_equal(first, second):
        return True
    return a + b == mirror and bool((first + second == mirror).all())
