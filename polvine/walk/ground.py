"""The columns of tree 1, and the view of any tree's columns as single `Margin`s."""

import math

import numpy as np

from polvine.arrays import Ints, Ranks
from polvine.kernels.drift import ERROR, FREEDOM, ROUGH_RANK_ERROR, SHARED
from polvine.kernels.ranks import mid_ranks_doubled, refine_order, restricted
from polvine.kernels.windows import MIN_HALF_WINDOW
from polvine.randomness import stream
from polvine.ranked.batch import Batch
from polvine.ranked.pair import Cells, Margin
from polvine.ranked.scores import is_heavily_tied
from polvine.walk.margins import BLOCKED, COARSE, GAPPY, TIED, Margins
from polvine.walk.strata import blocks_of
from polvine.workers import Workers


class Ground:
    """The corrected estimator breaks ties at random, wherever something needs that."""

    def __init__(
        self,
        batch: Batch,
        is_classic: bool,
        breaks_ties: bool,
        bandwidth: float | None,
        seed: int,
        workers: Workers,
    ) -> None:
        self.batch = batch
        self.is_classic = is_classic
        self._bandwidth = bandwidth
        self._seed = seed
        self._breaks_ties = breaks_ties and not is_classic
        self._traits = TIED * batch.is_tied + GAPPY * batch.has_gaps
        self.blocks: dict[tuple[int, int], Cells] = {}
        #: The data's ranks, and the same with doubled mid-ranks where they tie.
        self.ranks = self.correlated = batch.ranks
        if not is_classic and batch.is_tied.any():
            self.correlated = batch.ranks.copy()
            self.ranks = batch.ranks.copy() if breaks_ties else batch.ranks
            workers.map(self._untie, np.argwhere(batch.is_tied).tolist(), int(batch.sizes.mean()))

    def bandwidth(self, n: int) -> float:
        return self._bandwidth or 0.5 * float(n ** (-1 / 3))

    def half_window(self, n: int) -> int:
        reach = math.floor(self.bandwidth(n) * (n + 1))
        return reach if self.is_classic else max(reach, MIN_HALF_WINDOW)

    def shuffled(self, group: int, variable: int, depth: int, n: int) -> Ranks:
        draws = np.arange(1, n + 1)
        stream(self._seed, "ties", self.batch.fingerprint(group), variable, depth).shuffle(draws)
        return draws.astype(np.int32)

    def margins(self) -> Margins:
        batch, d = self.batch, len(self.batch.names)
        node = np.arange(batch.groups * d)
        group, variable = np.divmod(node, d)
        wear = np.ones((node.size, 4))
        wear[:, ERROR], wear[:, SHARED] = ROUGH_RANK_ERROR / batch.sizes[group], 0.0
        return Margins(
            self.ranks.ravel(),
            variable * batch.bounds[-1] + batch.bounds[group],
            group,
            variable,
            self._traits.ravel(),
            node,
            group,
            np.zeros((node.size, 0), np.int64),
            None,
            np.zeros(node.size, np.int64),
            wear,
            not (self.is_classic or self._traits.any()),
            {},
        )

    def column(self, margins: Margins, index: int) -> Ranks:
        start = margins.start[index]
        return margins.ranks[start : start + self.batch.sizes[margins.group[index]]]

    def correlated_column(self, margins: Margins, index: int) -> Ranks:
        """The column that rank correlations read."""
        ranks, traits = self.column(margins, index), margins.traits[index]
        if not traits & TIED:
            return ranks
        own = self.correlated[margins.variable[index], self.batch.rows(margins.group[index])]
        return own * (ranks > 0) if traits & GAPPY else own

    def shared_rows(self, margins: Margins, first: int, second: int) -> Ints | None:
        """The rows that two columns both have; None for all."""
        if not (margins.traits[first] | margins.traits[second]) & GAPPY:
            return None
        return np.flatnonzero(
            (self.column(margins, first) > 0) & (self.column(margins, second) > 0)
        )

    def margin(self, margins: Margins, index: int, rows: Ints | None) -> Margin:
        """One column, ranked anew on some `rows`."""

        def on_rows(ranks: Ranks) -> Ranks:
            return ranks if rows is None else restricted(ranks, rows)

        variable, traits = int(margins.variable[index]), int(margins.traits[index])
        depth, cells = int(margins.depth[index]), margins.cells.get(index)
        data = variable, self.batch.rows(margins.group[index])
        mid_ranks = None
        if traits & TIED and not self.is_classic:
            mid_ranks = self.correlated[data]
            mid_ranks = mid_ranks if rows is None else mid_ranks_doubled(on_rows(mid_ranks))
        is_tied = (traits & TIED and not self._breaks_ties) or (depth and self.is_classic)
        return Margin(
            self.batch.names[variable],
            on_rows(self.column(margins, index)),
            depth,
            not is_tied,
            mid_ranks,
            float(margins.wear[index, FREEDOM]),
            cells if cells is None or rows is None else Cells(cells.labels[rows], cells.is_flat),
            (on_rows(self.batch.ranks[data]), on_rows(self.ranks[data]))
            if traits & COARSE
            else None,
        )

    def _untie(self, place: list[int]) -> None:
        group, variable = place
        whole, own = self.batch.column(group, variable), (variable, self.batch.rows(group))
        rows = whole > 0 if self.batch.has_gaps[group, variable] else slice(None)
        ranks = whole[rows]
        self.correlated[own][rows] = mid_ranks_doubled(ranks)
        self._traits[group, variable] |= COARSE * is_heavily_tied(ranks)
        if not self._breaks_ties:
            return
        self.ranks[own][rows] = refine_order(ranks, self.shuffled(group, variable, 0, ranks.size))
        if blocks := blocks_of(ranks, self.half_window(ranks.size)):
            labels = np.zeros(whole.size, np.int32)
            labels[rows] = blocks.labels
            self.blocks[group, variable] = Cells(labels, blocks.is_flat)
            self._traits[group, variable] |= BLOCKED
