"""The default estimator. docs/method.md describes it, and why it departs from the paper."""

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats, Ranks
from polvine.intake.sample import Sample
from polvine.kernels.ranks import mid_ranks_doubled, refine_order
from polvine.scratch import Scratch
from polvine.kernels.strata import lay_out, scores_by_place
from polvine.kernels.windows import MIN_HALF_WINDOW, corrected_conditional
from polvine.randomness import stream
from polvine.walk.margins import Margin
from polvine.walk.strata import Cells, blocks_of, crossed


class Corrected:
    """Ties broken at random, trends removed, symmetric windows, every level a permutation."""

    def __init__(self, sample: Sample, half_window: int, seed: int, scratch: Scratch) -> None:
        self._sample, self._seed, self._scratch = sample, seed, scratch
        self._half_window = max(half_window, MIN_HALF_WINDOW)
        self._scores = normal_scores(sample.n)
        self._one_run = (np.array([0, sample.n], np.int64), np.zeros(1, bool))
        self._blocks: dict[str, Cells | None] = {}

    def ground(self, name: str) -> Margin:
        ranks = self._sample.ranks[name]
        if name not in self._sample.tied:
            return Margin(name, ranks)
        self._blocks[name] = blocks_of(ranks, self._half_window)
        broken = refine_order(ranks, self._shuffled(name, 0))
        return Margin(name, broken, mid_ranks=mid_ranks_doubled(ranks))

    def condition(self, target: Margin, on: Margin) -> Margin:
        n, depth = self._sample.n, target.depth + 1
        blocks = self._blocks.get(on.variable)
        cells = crossed(on.cells, blocks, self._half_window) if on.depth else blocks
        if _determines(on.ranks, target.ranks):
            # Nothing of the target is left, and a constant is independent of everything.
            return Margin(
                target.variable, self._shuffled(target.variable, depth), depth, cells=cells
            )

        scratch = self._scratch.words(3 * n)
        places, covariate, (starts, is_flat) = on.ranks, self._scores, self._one_run
        if cells is not None:
            places = np.empty(n, np.int32)
            fallback = blocks or cells
            starts, is_flat = lay_out(
                *cells, fallback.labels, fallback.is_flat.size, on.ranks, places
            )
        if cells is not None or on.mid_ranks is not None:
            covariate = scratch[2 * n :].view(np.float64)
            halves = 2 if on.mid_ranks is None else 1
            scores_by_place(on.correlated, halves, places, self._scores, covariate)

        ranks = np.empty(n, np.int32)
        fitted = corrected_conditional(
            target.ranks,
            places,
            covariate,
            starts,
            is_flat,
            self._scores,
            self._half_window,
            scratch,
            ranks,
        )
        freedom = target.freedom * (1 - fitted / n)
        return Margin(target.variable, ranks, depth, freedom=freedom, cells=cells)

    def _shuffled(self, name: str, depth: int) -> Ranks:
        position = self._sample.names.index(name)
        draws = np.arange(1, self._sample.n + 1)
        stream(self._seed, "ties", self._sample.fingerprint, position, depth).shuffle(draws)
        return draws.astype(np.int32)


def normal_scores(n: int) -> Floats:
    """The standard normal quantiles of 1 / (n + 1), ..., n / (n + 1), exactly symmetric."""
    lower = ndtri(np.arange(1, n // 2 + 1) / (n + 1))
    return np.concatenate([lower, np.zeros(n % 2), -lower[::-1]])


def _determines(first: Ranks, second: Ranks) -> bool:
    a, b, mirror = first.item(0), second.item(0), first.size + 1
    if a == b and np.array_equal(first, second):
        return True
    return a + b == mirror and bool((first + second == mirror).all())
