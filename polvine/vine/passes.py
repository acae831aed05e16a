"""Makes the next tree's columns, by conditioning each column of an edge on the other.

One such step is a *conditional pass*. Plain ones go to a kernel together, and others singly.
"""

from functools import partial

import numpy as np

from polvine.arrays import Ints, Ranks, bounds_of
from polvine.runtime.workers import Task, Workers
from polvine.vine.columns import COARSE, GAPPY, IN_CELLS, TIED, Tree, TreeColumns
from polvine.vine.corrected import plain_passes
from polvine.vine.estimator import Window
from polvine.vine.first_tree import FirstTree
from polvine.vine.kernels.accuracy import carried_accuracy
from polvine.vine.pair import LEAST_OVERLAP, Cells
from polvine.vine.scores import normal_scores
from polvine.vine.windows import PLACES, REACH, RESULT, ROWS, SCORES, TARGET


class Passes:
    """The scores, window widths and memory that all conditional passes of one walk share."""

    def __init__(self, first_tree: FirstTree, workers: Workers) -> None:
        self.first_tree, self.workers = first_tree, workers
        self._buffers: list[Ranks] = [np.empty(0, np.int32)] * 2
        sizes = first_tree.batch.sizes
        distinct = sorted(set(sizes.tolist()))
        index = np.searchsorted(distinct, sizes)
        #: The normal scores of every size of group, and what a pass's group settles about it.
        self.scores = np.concatenate([normal_scores(n) for n in distinct])
        self.by_group = np.zeros((sizes.size, 6), np.int64)
        self.by_group[:, ROWS] = sizes
        self.by_group[:, SCORES] = bounds_of(np.array(distinct))[index]
        self.by_group[:, REACH] = np.array([first_tree.half_window(n) for n in distinct])[index]

    def buffer(self, size: int) -> Ranks:
        """The memory of the tree before last. Fresh pages cost more than the work done in them."""
        self._buffers.reverse()
        if self._buffers[0].size < size:
            self._buffers[0] = np.empty(size, np.int32)
        return self._buffers[0]


class Step:
    """The climb from one tree to the next: the passes for its `wanted` outputs.

    Run `tasks`, then call `finish`.
    """

    def __init__(self, passes: Passes, tree: Tree, wanted: Ints) -> None:
        self._passes, self._first_tree, self._tree = passes, passes.first_tree, tree
        columns, (target, on) = tree.columns, tree.passes()
        self._edge, self._target, self._on = wanted % tree.size, target[wanted], on[wanted]
        self._group = columns.group[self._target]
        # Columns of `by_group`, and so of this, are those of the kernel's table.
        self._table = table = passes.by_group[self._group]
        self._n = table[:, ROWS].copy()
        self._start = self._n.cumsum()
        self.rows = int(self._start[-1])
        self._start -= self._n
        table[:, TARGET], table[:, PLACES] = columns.start[self._target], columns.start[self._on]
        table[:, RESULT] = self._start
        self._ranks, self._scratch = passes.buffer(self.rows), passes.workers.scratch
        self._is_pruned = tree.layer.pruned[self._edge]
        #: Each pass's trend parameters, and mean absolute residual; NaN if it fitted nothing.
        self._fits = np.full((wanted.size, 2), np.nan)
        self._cells: dict[int, Cells] = {}

        self.tasks: list[Task] = []
        is_odd, shares = self._is_pruned, passes.workers.shares
        if not columns.is_plain:
            traits = (columns.traits[self._target] & GAPPY) | (columns.traits[self._on] & ~COARSE)
            is_odd = is_odd | (traits > 0)
        if odd := is_odd.nonzero()[0].tolist():
            plain = (~is_odd).nonzero()[0]
            self.tasks += [partial(self._single, k) for k in odd]
            self.tasks += [partial(self._plain, plain[own]) for own in shares(self._n[plain])]
        else:
            self.tasks += [partial(self._plain, own) for own in shares(self._n)]

    def finish(self) -> TreeColumns:
        below, target, on, is_passed = self._tree.columns, self._target, self._on, ~self._is_pruned
        depth, variable = below.depth[target] + is_passed, below.variable[target]
        # Where nothing of the target is left, it is a constant, which is independent of everything.
        for k in (self._fits[:, 0] == 0).nonzero()[0].tolist():
            column = self._ranks[self._start[k] : self._start[k] + self._n[k]]
            rows = self._first_tree.shared_rows(below, target[k], on[k])
            n = column.size if rows is None else rows.size
            draws = self._first_tree.shuffled(
                int(self._group[k]), int(variable[k]), int(depth[k]), n
            )
            column[slice(None) if rows is None else rows] = draws

        traits = below.traits[target]
        is_coarse = traits & COARSE > 0
        if not below.is_plain:
            # Within cells of discrete columns, nothing needs to be simplified.
            is_coarse[[k for k, cells in self._cells.items() if cells.is_flat[1:].all()]] = False
            traits = (traits & ~((TIED | IN_CELLS) * is_passed)) | below.traits[on] & GAPPY
            traits[np.array(list(self._cells), np.int64)] |= IN_CELLS
        return TreeColumns(
            self._ranks,
            self._start,
            self._group,
            variable,
            traits,
            self._edge,
            below.node[on],
            self._tree.layer.given,
            below.variable[on],
            depth,
            carried_accuracy(below.accuracy, target, on, self._fits, self._n, is_coarse),
            below.is_plain or not traits.any(),
            self._cells,
        )

    def _plain(self, own: Ints | slice) -> None:
        source, scores = self._tree.columns.ranks, self._passes.scores
        self._fits[own] = plain_passes(source, self._table[own], scores, self._ranks, self._scratch)

    def _single(self, k: int) -> None:
        first_tree, below, group = self._first_tree, self._tree.columns, int(self._group[k])
        target, on = int(self._target[k]), int(self._on[k])
        column = self._ranks[self._start[k] : self._start[k] + self._n[k]]
        if self._is_pruned[k]:
            np.multiply(
                first_tree.ranks_of(below, target), first_tree.ranks_of(below, on) > 0, out=column
            )
            if target in below.cells:
                self._cells[k] = below.cells[target]
            return
        rows = first_tree.shared_rows(below, target, on)
        if rows is not None:
            column[:] = 0
            if rows.size < LEAST_OVERLAP:
                return
        a, b = (first_tree.rank_column(below, own, rows) for own in (target, on))
        ranks = column if rows is None else np.empty(rows.size, np.int32)
        n, blocks = ranks.size, first_tree.blocks.get((group, below.variable[on]))
        if rows is None:
            scores = self._passes.scores[self._table[k, SCORES] :][:n]
        else:
            scores, blocks = normal_scores(n), blocks and blocks._replace(labels=blocks[0][rows])
        window, scratch = Window(first_tree.half_window(n), scores, blocks), self._scratch
        self._fits[k], cells = first_tree.estimator.conditional_pass(a, b, window, ranks, scratch)
        self._fits[k, 0] *= column.size / n
        if cells is not None:
            self._cells[k] = cells if rows is None else _spread_out(cells, rows, column.size)
        if rows is not None:
            column[rows] = ranks


def _spread_out(cells: Cells, rows: Ints, size: int) -> Cells:
    labels = np.zeros(size, np.int32)
    labels[rows] = cells.labels
    return Cells(labels, cells.is_flat)
