"""Measuring the edges of a tree: plain ones many at a time in kernels, and others as `Pair`s."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.direct.conditioner import Conditioner, TooFewRowsError
from polvine.inference.covariance import with_spectra
from polvine.kernels.trees import edge_spans
from polvine.notes import Note
from polvine.ranked.pair import FEWEST_UNITS, LEAST_OVERLAP, Pair, Units, units_of
from polvine.scratch import Scratch
from polvine.walk.ground import Ground
from polvine.walk.margins import COARSE, GAPPY, IN_CELLS, TIED, Tree
from polvine.workers import Task, Workers


class Measure(NamedTuple):
    """So many numbers of each edge, first its correlation if any. Too few rows give NaN."""

    width: int
    of_pair: Callable[[Pair], Sequence[float] | Floats]
    #: The same for many pairs of permutations, from the ranks, their spans and their freedom.
    of_plain: Callable[[Ranks, Ints, Floats, Scratch], Floats] | None = None
    #: Whether a heavily tied variable needs `of_pair` above tree 1 too.
    minds_coarse: bool = False


class Reader:
    """Hands out the columns of a tree's edges. Warnings are added to `notes`."""

    # Edges this short are mostly Python's work. Two threads would only pass its lock to and fro.
    _LIGHT_ROWS = 20_000

    def __init__(self, ground: Ground, workers: Workers, notes: list[Note]) -> None:
        self.ground, self.workers, self._notes = ground, workers, notes
        self._units: dict[int, Units] = {}

    def pair(self, tree: Tree, index: int, n: Ints) -> Pair | None:
        """One edge, if it has rows enough. Their number goes into `n`."""
        margins, first, second = tree.margins, int(tree.first[index]), int(tree.second[index])
        rows = self.ground.shared_rows(margins, first, second)
        if not self._suffice(tree, index, rows, n):
            return None
        edge, group = tree.layer.edge(index, self.ground.batch.names), int(tree.layer.group[index])
        columns = (self.ground.margin(margins, own, rows) for own in (first, second))
        pair = Pair(edge, next(columns), next(columns), group, rows)
        return self._with_units(pair)

    def is_plain(self, tree: Tree, measure: Measure) -> Flags | bool:
        """Which edges a kernel can measure together; a bool speaks for all."""
        ground, traits = self.ground, tree.margins.traits
        if measure.of_plain is None or ground.is_classic or ground.batch.units is not None:
            return False
        if tree.margins.is_plain:
            return True
        both = traits[tree.first] | traits[tree.second]
        is_plain = both & (TIED | GAPPY) == 0
        if measure.minds_coarse:
            depth = np.maximum(tree.margins.depth[tree.first], tree.margins.depth[tree.second])
            is_plain &= (both & COARSE == 0) | ((depth > 1) & (both & IN_CELLS == 0))
        return np.asarray(is_plain)

    def tasks(self, tree: Tree, measure: Measure, n: Ints) -> tuple[Floats, list[Task]]:
        """A table of one row an edge, and the tasks that fill it and correct `n`."""
        results, margins = np.full((tree.size, measure.width), np.nan), tree.margins

        def singly(indices: Iterable[int]) -> None:
            for index in indices:
                if (pair := self.pair(tree, index, n)) is None:
                    continue
                results[index] = numbers = measure.of_pair(pair)
                if math.isnan(numbers[0]):
                    message = (
                        f"Edge ({pair.edge.brief()}) has null estimates: on its rows, or given its "
                        "conditioning columns, one of its two columns is constant."
                    )
                    self._notes.append(Note("undefined", message, pair.group))

        def together(own: Ints | slice) -> None:
            assert measure.of_plain is not None
            spans, freedom = edge_spans(
                tree.first[own], tree.second[own], n[own], margins.start, margins.wear
            )
            results[own] = measure.of_plain(margins.ranks, spans, freedom, self.workers.scratch)

        # A row costs a measure about a quarter of what it costs a pass.
        is_plain, costs = self.is_plain(tree, measure), n // 4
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
        n = self.ground.batch.sizes[tree.layer.group]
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
        edge = tree.layer.edge(index, self.ground.batch.names)
        message = (
            f"Edges with too little overlap have null estimates; ({edge.brief()}), for one, has "
            f"{rows} complete rows. Leave out the columns with most gaps, or the high trees."
        )
        self._notes.append(Note("overlap", message, int(tree.layer.group[index])))

    def _with_units(self, pair: Pair) -> Pair:
        batch = self.ground.batch
        if batch.units is None:
            return pair
        ranks = batch.units[batch.rows(pair.group)]
        if pair.rows is not None:
            units = units_of(ranks[pair.rows], batch.is_serial)
            if units.sizes.size < FEWEST_UNITS:
                message = (
                    f"The complete rows of edge ({pair.edge.brief()}) have only "
                    f"{units.sizes.size} times or clusters, so its interval and p-value are rough."
                )
                self._notes.append(Note("few units on an edge", message, pair.group))
        elif pair.group in self._units:
            units = self._units[pair.group]
        else:
            units = self._units[pair.group] = units_of(ranks, batch.is_serial)
        return pair._replace(units=with_spectra(pair, units))


class DirectReader(Reader):
    """Takes each edge's columns from the data, and conditions them on all of `given` at once.

    With `needs_ranks`, ties are broken first, so that even a discrete column has conditional ranks.
    """

    _LIGHT_ROWS = 0

    def __init__(
        self, ground: Ground, workers: Workers, notes: list[Note], needs_ranks: bool
    ) -> None:
        super().__init__(ground, workers, notes)
        self._ranks = ground.ranks if needs_ranks else ground.batch.ranks
        self._latest: dict[int, Conditioner] = {}

    def is_plain(self, tree: Tree, measure: Measure) -> Flags | bool:
        return tree.layer.tree == 1 and super().is_plain(tree, measure)

    def pair(self, tree: Tree, index: int, n: Ints) -> Pair | None:
        if tree.layer.tree == 1:
            return super().pair(tree, index, n)
        batch, group = self.ground.batch, int(tree.layer.group[index])
        conditioner = self._latest.get(group)
        if conditioner is None:
            conditioner = Conditioner(batch, group, self._ranks, self.workers, self._notes)
            self._latest = {group: conditioner}
        edge = tree.layer.edge(index, batch.names)
        rows = conditioner.rows_of(edge)
        if not self._suffice(tree, index, rows, n):
            return None
        try:
            return self._with_units(conditioner.pair(edge, rows))
        except TooFewRowsError:
            if rows is None:
                raise
            self._note_overlap(tree, index, rows.size)
            return None
