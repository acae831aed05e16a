"""The ground level of a vine: the data's own ranks, from which every higher column is made."""

import math

import numpy as np

from polvine.arrays import Ranks
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.estimator import Estimator
from polvine.vine.pair import Cells
from polvine.vine.ranks import mid_ranks_doubled, refine_order
from polvine.vine.scores import default_bandwidth, is_heavily_tied
from polvine.vine.strata import blocks_of, on_all_rows


class GroundLevel:
    """The data's ranks, with their ties dealt with as the estimator asks.

    The paper assumes that nothing ties. The default estimator gives correlations mid-ranks, and
    breaks ties at random for a caller that `breaks_ties`, since a pass needs permutations.
    """

    def __init__(
        self,
        batch: Batch,
        estimator: Estimator,
        workers: Workers,
        *,
        breaks_ties: bool,
        bandwidth: float | None = None,
        seed: int = 0,
    ) -> None:
        self.batch = batch
        self.estimator = estimator
        self.breaks_ties = breaks_ties and not estimator.keeps_ties
        self._bandwidth = bandwidth
        self._seed = seed
        #: Shape (variables, rows of all groups), as in the batch.
        self.ranks = batch.ranks
        #: What rank correlations read: the same, but doubled mid-ranks for a variable with ties.
        self.correlated = batch.ranks
        #: Shape (groups, variables).
        self.is_heavily_tied = np.zeros_like(batch.is_tied)
        #: By group and variable, the wide blocks of ties that no window may leave.
        self.blocks: dict[tuple[int, int], Cells] = {}

        if batch.is_tied.any() and not estimator.keeps_ties:
            self.correlated = batch.ranks.copy()
            if self.breaks_ties:
                self.ranks = batch.ranks.copy()
            tied = np.argwhere(batch.is_tied).tolist()
            workers.map(lambda place: self._resolve_ties(*place), tied, int(batch.sizes.mean()))

    def bandwidth(self, n: int) -> float:
        """The paper's h, for `n` rows."""
        return self._bandwidth or default_bandwidth(n)

    def half_window(self, n: int) -> int:
        """h in whole ranks: two normalised ranks lie within h if the ranks lie within this."""
        return max(math.floor(self.bandwidth(n) * (n + 1)), self.estimator.least_half_window)

    def shuffled(self, group: int, variable: int, depth: int, n: int) -> Ranks:
        """A random permutation of 1..n, which is always the same for one column of one sample."""
        draws = np.arange(1, n + 1)
        stream(self._seed, "ties", self.batch.fingerprint(group), variable, depth).shuffle(draws)
        return draws.astype(np.int32)

    def _resolve_ties(self, group: int, variable: int) -> None:
        """Store a tied column's mid-ranks and, if ties are broken, its new ranks and its blocks."""
        column = self.batch.column(group, variable)
        rows = self.batch.rows(group)
        present = column > 0 if self.batch.has_gaps[group, variable] else slice(None)
        ranks = column[present]
        self.correlated[variable, rows][present] = mid_ranks_doubled(ranks)
        self.is_heavily_tied[group, variable] = is_heavily_tied(ranks)
        if not self.breaks_ties:
            return
        tie_breaker = self.shuffled(group, variable, depth=0, n=ranks.size)
        self.ranks[variable, rows][present] = refine_order(ranks, tie_breaker)
        blocks = blocks_of(ranks, self.half_window(ranks.size))
        if blocks is not None:
            self.blocks[group, variable] = on_all_rows(blocks, present, column.size)
