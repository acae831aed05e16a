"""Where the walk starts: the columns of tree 1, which every higher column is made from."""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Ints, Ranks
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.columns import BLOCKED, COARSE, GAPPY, KEEPS_TIES, TIED, TreeColumns
from polvine.vine.estimator import Estimator
from polvine.vine.kernels.accuracy import ERROR, FREEDOM, ROUGH_RANK_ERROR, SHARED
from polvine.vine.pair import Cells, RankColumn
from polvine.vine.ranks import mid_ranks_doubled, refine_order, restricted
from polvine.vine.scores import default_bandwidth, is_heavily_tied
from polvine.vine.strata import blocks_of


class Recipe(NamedTuple):
    """How a call wants its conditional ranks estimated."""

    estimator: Estimator
    is_direct: bool = False
    bandwidth: float | None = None
    seed: int = 0
    #: Whether the verb reads the ranks themselves, and so needs even the data's ties broken.
    reads_ranks: bool = False


class FirstTree:
    """The data's ranks, as the columns of tree 1. Ties are broken here if a later tree needs it."""

    def __init__(self, batch: Batch, recipe: Recipe, climbs: bool, workers: Workers) -> None:
        self.batch, self.estimator, self._recipe = batch, recipe.estimator, recipe
        keeps_ties = self.estimator.traits & KEEPS_TIES
        self._breaks_ties = (recipe.reads_ranks or climbs) and not keeps_ties
        self._traits = TIED * batch.is_tied + GAPPY * batch.has_gaps + self.estimator.traits
        self.blocks: dict[tuple[int, int], Cells] = {}
        #: The data's ranks, and the same with doubled mid-ranks where they tie.
        self.ranks = self.correlated = batch.ranks
        if not keeps_ties and batch.is_tied.any():
            self.correlated = batch.ranks.copy()
            self.ranks = batch.ranks.copy() if self._breaks_ties else batch.ranks
            workers.map(self._untie, np.argwhere(batch.is_tied).tolist(), int(batch.sizes.mean()))

    def bandwidth(self, n: int) -> float:
        return self._recipe.bandwidth or default_bandwidth(n)

    def half_window(self, n: int) -> int:
        return max(math.floor(self.bandwidth(n) * (n + 1)), self.estimator.least_half_window)

    def shuffled(self, group: int, variable: int, depth: int, n: int) -> Ranks:
        draws = np.arange(1, n + 1)
        fingerprint = self.batch.fingerprint(group)
        stream(self._recipe.seed, "ties", fingerprint, variable, depth).shuffle(draws)
        return draws.astype(np.int32)

    def columns(self) -> TreeColumns:
        batch, d = self.batch, len(self.batch.names)
        node = np.arange(batch.groups * d)
        group, variable = np.divmod(node, d)
        accuracy = np.ones((node.size, 4))
        accuracy[:, ERROR], accuracy[:, SHARED] = ROUGH_RANK_ERROR / batch.sizes[group], 0.0
        return TreeColumns(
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
            accuracy,
            not self._traits.any(),
            {},
        )

    def ranks_of(self, columns: TreeColumns, index: int) -> Ranks:
        start = columns.start[index]
        return columns.ranks[start : start + self.batch.sizes[columns.group[index]]]

    def correlated_ranks_of(self, columns: TreeColumns, index: int) -> Ranks:
        """The column that rank correlations read."""
        ranks, traits = self.ranks_of(columns, index), columns.traits[index]
        if not traits & TIED:
            return ranks
        own = self.correlated[columns.variable[index], self.batch.rows(columns.group[index])]
        return own * (ranks > 0) if traits & GAPPY else own

    def shared_rows(self, columns: TreeColumns, first: int, second: int) -> Ints | None:
        """The rows that two columns both have; None for all."""
        if not (columns.traits[first] | columns.traits[second]) & GAPPY:
            return None
        return np.flatnonzero(
            (self.ranks_of(columns, first) > 0) & (self.ranks_of(columns, second) > 0)
        )

    def rank_column(self, columns: TreeColumns, index: int, rows: Ints | None) -> RankColumn:
        """One column, ranked anew on some `rows`."""

        def on_rows(ranks: Ranks) -> Ranks:
            return ranks if rows is None else restricted(ranks, rows)

        variable, traits = int(columns.variable[index]), int(columns.traits[index])
        depth, cells = int(columns.depth[index]), columns.cells.get(index)
        data = variable, self.batch.rows(columns.group[index])
        mid_ranks = heavy_ties = None
        if traits & TIED and not traits & KEEPS_TIES:
            mid_ranks = self.correlated[data]
            mid_ranks = mid_ranks if rows is None else mid_ranks_doubled(on_rows(mid_ranks))
        is_tied = (traits & TIED and not self._breaks_ties) or (depth and traits & KEEPS_TIES)
        if cells is not None and rows is not None:
            cells = Cells(cells.labels[rows], cells.is_flat)
        if traits & COARSE:
            heavy_ties = on_rows(self.batch.ranks[data]), on_rows(self.ranks[data])
        name, ranks = self.batch.names[variable], on_rows(self.ranks_of(columns, index))
        freedom = float(columns.accuracy[index, FREEDOM])
        return RankColumn(name, ranks, depth, not is_tied, mid_ranks, freedom, cells, heavy_ties)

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
