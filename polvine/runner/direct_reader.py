"""Hands out edges that are conditioned directly, and so need nothing from the lower trees."""

import numpy as np

from polvine.arrays import Flags, Ints, Ranks
from polvine.checks.notes import Note
from polvine.direct.conditioner import Conditioner, TooFewRowsError
from polvine.inference.measures import Measure
from polvine.runner.reader import Reader
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.columns import Tree
from polvine.vine.pair import Pair


class DirectReader(Reader):
    """Takes each edge's columns from the data's `ranks`, and conditions on all `given` at once."""

    light_rows = 0

    def __init__(
        self, batch: Batch, ranks: Ranks, workers: Workers, notes: list[Note], is_adaptive: bool
    ) -> None:
        super().__init__(batch, notes, is_adaptive)
        self._ranks = ranks
        self._workers = workers
        # Only the latest group's is kept, since each holds much memory.
        self._conditioners: dict[int, Conditioner] = {}

    def pair(self, tree: Tree, index: int, n: Ints) -> Pair | None:
        group = int(tree.layer.group[index])
        variables = tree.layer.var1[index], tree.layer.var2[index]
        has_nothing_to_fit = tree.layer.tree == 1 and not any(
            self.batch.lacks_order(group, variable) for variable in variables
        )
        if has_nothing_to_fit and self.batch.weights is None:
            return super().pair(tree, index, n)

        conditioner = self._conditioner_of(group)
        edge = tree.layer.edge(index, self.batch.names)
        rows = conditioner.rows_of(edge)
        if not self._has_rows_enough(tree, index, rows, n):
            return None
        if has_nothing_to_fit:
            weighted = conditioner.weighted_pair(edge, rows)
            if weighted is None:  # The weights are all equal.
                return super().pair(tree, index, n)
            return self._completed(weighted)
        try:
            return self._completed(conditioner.pair(edge, rows))
        except TooFewRowsError:
            if rows is None:
                raise
            # Gaps have cost this edge its rows, and other edges may have more.
            self._note_overlap(tree, index, rows.size)
            return None

    def plain_edges(self, tree: Tree, measure: Measure) -> Flags:
        if tree.layer.tree == 1 and self.batch.weights is None:
            return super().plain_edges(tree, measure)
        return np.zeros(tree.size, bool)

    def _conditioner_of(self, group: int) -> Conditioner:
        conditioner = self._conditioners.get(group)
        if conditioner is None:
            conditioner = Conditioner(
                self.batch, group, self._ranks, self._workers, self.notes, self.is_adaptive
            )
            self._conditioners = {group: conditioner}
        return conditioner
