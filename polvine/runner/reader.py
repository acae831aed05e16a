"""Takes a statistic of every edge of a tree.

Edges without ties, gaps or dependent rows go to a kernel, many at a time. Each other edge is handed
to Python as a `Pair`.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from polvine.arrays import Flags, Floats, Ints
from polvine.checks.notes import Check, Note
from polvine.direct.conditioner import Conditioner, TooFewRowsError
from polvine.errors import ColumnsWarning, DependentRowsWarning, GapsWarning
from polvine.inference.covariance import with_spectra
from polvine.runner.measures import Measure
from polvine.runtime.workers import Task, Workers
from polvine.vine.columns import COARSE, GAPPY, IN_CELLS, KEEPS_TIES, TIED, Tree
from polvine.vine.first_tree import FirstTree
from polvine.vine.kernels.trees import edge_spans
from polvine.vine.pair import FEWEST_UNITS, LEAST_OVERLAP, Pair, Units

# A row costs a statistic about a quarter of what it costs a conditional pass.
_MEASURES_A_PASS = 4


class Reader:
    """Gives each edge its two columns as the lower trees have made them. Warnings go to `notes`."""

    # Edges this short are mostly Python's work. Two threads would only pass its lock to and fro.
    _LIGHT_ROWS = 20_000

    def __init__(self, first_tree: FirstTree, workers: Workers, notes: list[Note]) -> None:
        self.first_tree, self.workers, self._notes = first_tree, workers, notes
        self._units: dict[int, Units] = {}

    def pair(self, tree: Tree, index: int, n: Ints) -> Pair | None:
        """One edge, if it has rows enough. Their number goes into `n`."""
        columns, first, second = tree.columns, int(tree.first[index]), int(tree.second[index])
        rows = self.first_tree.shared_rows(columns, first, second)
        if not self._suffice(tree, index, rows, n):
            return None
        edge = tree.layer.edge(index, self.first_tree.batch.names)
        a, b = (self.first_tree.rank_column(columns, own, rows) for own in (first, second))
        return self._with_units(Pair(edge, a, b, int(tree.layer.group[index]), rows))

    def is_plain(self, tree: Tree, measure: Measure) -> Flags | bool:
        """Which edges a kernel can measure together; a bool speaks for all."""
        traits = tree.columns.traits
        if measure.of_plain is None or self.first_tree.batch.units is not None:
            return False
        if tree.columns.is_plain:
            return True
        both = traits[tree.first] | traits[tree.second]
        is_plain = both & (TIED | GAPPY | KEEPS_TIES) == 0
        if measure.minds_coarse:
            depth = np.maximum(tree.columns.depth[tree.first], tree.columns.depth[tree.second])
            is_plain &= (both & COARSE == 0) | ((depth > 1) & (both & IN_CELLS == 0))
        return np.asarray(is_plain)

    def tasks(self, tree: Tree, measure: Measure, n: Ints) -> tuple[Floats, list[Task]]:
        """A table of one row an edge, and the tasks that fill it and correct `n`."""
        results, columns = np.full((tree.size, measure.width), np.nan), tree.columns

        def singly(indices: Iterable[int]) -> None:
            for index in indices:
                if (pair := self.pair(tree, index, n)) is None:
                    continue
                results[index] = numbers = measure.of_pair(pair)
                if math.isnan(numbers[0 if pair.has_order else -1]):
                    message = (
                        f"Edge ({pair.edge.brief()}) has null estimates, as may others: one of its "
                        "two columns is constant on its rows, or is fixed by its conditioning "
                        "columns. Leave out a column that the others fix, such as one of a full "
                        "set of dummies."
                    )
                    self._notes.append(
                        Note(Check("undefined", ColumnsWarning), message, pair.group)
                    )

        def together(own: Ints | slice) -> None:
            assert measure.of_plain is not None
            spans, freedom = edge_spans(
                tree.first[own], tree.second[own], n[own], columns.start, columns.accuracy
            )
            results[own] = measure.of_plain(columns.ranks, spans, freedom, self.workers.scratch)

        is_plain, costs = self.is_plain(tree, measure), n // _MEASURES_A_PASS
        if is_plain is True:
            return results, [partial(together, own) for own in self.workers.shares(costs)]
        is_plain = is_plain | np.zeros(tree.size, bool)
        plain, others = is_plain.nonzero()[0], (~is_plain).nonzero()[0].tolist()
        # Two tasks share one iterator: the second helps only once a thread has nothing else to do.
        is_light = others and n.max() <= self._LIGHT_ROWS
        bundles: list[Iterable[int]] = [iter(others)] * 2 if is_light else [[k] for k in others]
        return results, [
            *(partial(singly, bundle) for bundle in bundles),
            *(partial(together, plain[own]) for own in self.workers.shares(costs[plain])),
        ]

    def numbers(self, tree: Tree, measure: Measure) -> tuple[Floats, Ints]:
        """The measure of each edge now, and its number of rows."""
        n = self.first_tree.batch.sizes[tree.layer.group]
        results, tasks = self.tasks(tree, measure, n)
        self.workers.run(tasks, int(n.sum()))
        return results, n

    def _suffice(self, tree: Tree, index: int, rows: Ints | None, n: Ints) -> bool:
        if rows is None:
            return True
        n[index] = rows.size
        if rows.size < LEAST_OVERLAP:
            self._note_overlap(tree, index, rows.size)
        return rows.size >= LEAST_OVERLAP

    def _note_overlap(self, tree: Tree, index: int, rows: int) -> None:
        edge = tree.layer.edge(index, self.first_tree.batch.names)
        message = (
            f"Edges with too little overlap have null estimates; ({edge.brief()}), for one, has "
            f"{rows} complete rows. Leave out the columns with most gaps, or the high trees."
        )
        self._notes.append(
            Note(Check("overlap", GapsWarning), message, int(tree.layer.group[index]))
        )

    def _with_units(self, pair: Pair) -> Pair:
        batch = self.first_tree.batch
        if pair.rows is None and pair.group in self._units:
            units = self._units[pair.group]
        elif (found := batch.units_of(pair.group, pair.rows)) is None:
            return pair
        elif pair.rows is None:
            units = self._units[pair.group] = found
        else:
            units, count = found, min(way.sizes.size for way in found.ways)
            if count < FEWEST_UNITS:
                message = (
                    f"The complete rows of edge ({pair.edge.brief()}) have only "
                    f"{count} times or clusters, so its interval and p-value are rough."
                )
                self._notes.append(
                    Note(Check("few units on an edge", DependentRowsWarning), message, pair.group)
                )
        if not pair.has_order:
            return pair._replace(units=units)
        ranked = (column.correlated.astype(float) for column in (pair.first, pair.second))
        first, second = (pair.residuals and pair.residuals.centred) or ranked
        return pair._replace(units=with_spectra(first, second, units))


class DirectReader(Reader):
    """Takes each edge's columns from the data, and conditions them on all of `given` at once.

    With `reads_ranks`, ties are broken first, so that even a discrete column has conditional ranks.
    """

    _LIGHT_ROWS = 0

    def __init__(
        self, first_tree: FirstTree, workers: Workers, notes: list[Note], reads_ranks: bool
    ) -> None:
        super().__init__(first_tree, workers, notes)
        self._ranks = first_tree.ranks if reads_ranks else first_tree.batch.ranks
        self._latest: dict[int, Conditioner] = {}

    def is_plain(self, tree: Tree, measure: Measure) -> Flags | bool:
        is_unweighted = self.first_tree.batch.weights is None
        return tree.layer.tree == 1 and is_unweighted and super().is_plain(tree, measure)

    def pair(self, tree: Tree, index: int, n: Ints) -> Pair | None:
        batch, group = self.first_tree.batch, int(tree.layer.group[index])
        variables = tree.layer.var1[index], tree.layer.var2[index]
        is_bare = tree.layer.tree == 1 and not any(batch.lacks_order(group, k) for k in variables)
        if is_bare and batch.weights is None:
            return super().pair(tree, index, n)
        conditioner = self._latest.get(group)
        if conditioner is None:
            conditioner = Conditioner(batch, group, self._ranks, self.workers, self._notes)
            self._latest = {group: conditioner}
        edge = tree.layer.edge(index, batch.names)
        rows = conditioner.rows_of(edge)
        if not self._suffice(tree, index, rows, n):
            return None
        if is_bare:
            pair = conditioner.weighted_pair(edge, rows)
            return self._with_units(pair) if pair else super().pair(tree, index, n)
        try:
            return self._with_units(conditioner.pair(edge, rows))
        except TooFewRowsError:
            if rows is None:
                raise
            self._note_overlap(tree, index, rows.size)
            return None
