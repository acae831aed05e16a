"""Takes a measure of every edge of one tree.

Edges without ties, gaps or dependent rows go to a kernel, many at a time. Each other edge is handed
to Python as a `Pair`.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from polvine.arrays import Ints
from polvine.checks.edges import undefined_note
from polvine.inference.measures import Measure
from polvine.runner.reader import Reader
from polvine.runtime.workers import Task, Workers
from polvine.vine.columns import Tree
from polvine.vine.kernels.trees import edge_spans

# A row costs a measure about a quarter of what it costs a conditional pass.
_MEASURES_PER_PASS = 4


class Measuring:
    """Its `tasks` fill in `table`, with one row an edge, and correct each edge's `n` for gaps.

    If it `advances`, each edge moves the progress bar.
    """

    def __init__(
        self,
        tree: Tree,
        n: Ints,
        measure: Measure,
        reader: Reader,
        workers: Workers,
        advances: bool,
    ) -> None:
        self.table = np.full((tree.size, len(measure.fields)), np.nan)
        self._tree, self._n, self._measure = tree, n, measure
        self._reader, self._workers = reader, workers
        self._advances = advances

    def tasks(self) -> list[Task]:
        is_plain = self._reader.plain_edges(self._tree, self._measure)
        work = self._n // _MEASURES_PER_PASS
        if np.count_nonzero(is_plain) == is_plain.size:
            return [partial(self._together, share) for share in self._workers.shares(work)]
        plain = is_plain.nonzero()[0]
        return [
            *self._single_tasks((~is_plain).nonzero()[0].tolist()),
            *(partial(self._together, plain[share]) for share in self._workers.shares(work[plain])),
        ]

    def _single_tasks(self, edges: list[int]) -> list[Task]:
        if self._n.max() > self._reader.light_rows:
            # Kernels do most of the work on a long edge, so all threads can take one.
            return [partial(self._singly, [edge]) for edge in edges]
        # On short edges two threads would only pass Python's lock to and fro. So two tasks share
        # one queue, and the second helps only once a thread has nothing else to do.
        queue = iter(edges)
        return [partial(self._singly, queue), partial(self._singly, queue)]

    def _singly(self, edges: Iterable[int]) -> None:
        for index in edges:
            pair = self._reader.pair(self._tree, index, self._n)
            if self._advances:
                self._workers.advance(1)
            if pair is None:
                continue
            self.table[index] = numbers = self._measure.of_pair(pair)
            # A measure starts with its estimate. A pair without order has only the p-value, last.
            if math.isnan(numbers[0] if pair.has_order else numbers[-1]):
                self._reader.notes.append(undefined_note(pair.edge, pair.group))

    def _together(self, edges: Ints | slice) -> None:
        tree, columns, of_plain = self._tree, self._tree.columns, self._measure.of_plain
        assert of_plain is not None
        spans, freedom = edge_spans(
            tree.first[edges], tree.second[edges], self._n[edges], columns.start, columns.accuracy
        )
        self.table[edges] = of_plain(columns.ranks, spans, freedom, self._workers.scratch)
        if self._advances:
            self._workers.advance(len(spans))
