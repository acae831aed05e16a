"""From one tree's columns to the next tree's: plain passes many at a time, and others singly."""

from functools import cached_property, partial

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.groups import bounds_of
from polvine.kernels.windows import PLACES, REACH, RESULT, ROWS, SCORES, TARGET
from polvine.ranked.pair import LEAST_OVERLAP, Cells
from polvine.ranked.scores import normal_scores
from polvine.walk.classic import classic_pass
from polvine.walk.corrected import plain_passes, single_pass
from polvine.walk.drift import carried_drift
from polvine.walk.ground import Ground
from polvine.walk.margins import BLOCKED, COARSE, GAPPY, IN_CELLS, TIED, Margins, Tree
from polvine.workers import Task, Workers


class Passes:
    """What all the passes of one walk share."""

    def __init__(self, ground: Ground, workers: Workers) -> None:
        self.ground, self.workers = ground, workers
        self._buffers: list[Ranks] = [np.empty(0, np.int32)] * 2

    @cached_property
    def by_size(self) -> tuple[Floats, Ints, Ints]:
        """The normal scores of every size of group; each group's start there, and half-window."""
        sizes, index = np.unique(self.ground.batch.sizes, return_inverse=True)
        scores = np.concatenate([normal_scores(n) for n in sizes.tolist()])
        reaches = np.array([self.ground.half_window(n) for n in sizes.tolist()])
        return scores, bounds_of(sizes)[index], reaches[index]

    def buffer(self, size: int) -> Ranks:
        """The memory of the tree before last. Fresh pages cost more than the work done in them."""
        self._buffers.reverse()
        if self._buffers[0].size < size:
            self._buffers[0] = np.empty(size, np.int32)
        return self._buffers[0]


class Step:
    """The passes that make the `wanted` ones of a tree's offers. Run `tasks`, then `finish`."""

    def __init__(self, passes: Passes, tree: Tree, wanted: Ints) -> None:
        self._passes, self._ground, self._tree = passes, passes.ground, tree
        self._edge, margins = wanted % tree.size, tree.margins
        self._target, self._on = (columns[wanted] for columns in tree.offers())
        self._group = margins.group[self._target]
        self._n = self._ground.batch.sizes[self._group]
        bounds = bounds_of(self._n)
        self._start, self.rows = bounds[:-1], int(bounds[-1])
        self._ranks = passes.buffer(self.rows)
        self._is_pruned = tree.layer.pruned[self._edge]
        #: Each pass's trend parameters, and mean absolute residual.
        self._fits = np.ones((wanted.size, 2))
        self._cells: dict[int, Cells] = {}

        own, other = margins.traits[self._target], margins.traits[self._on]
        odd = (own & GAPPY) | (other & ~COARSE) | self._is_pruned | self._ground.is_classic
        plain = np.flatnonzero(odd == 0)
        self.tasks: list[Task] = [partial(self._single, k) for k in np.flatnonzero(odd).tolist()]
        if plain.size:
            table = self._table(plain)
            for share in passes.workers.shares(table[:, ROWS]):
                self.tasks.append(partial(self._plain, plain[share], table[share]))

    def finish(self) -> Margins:
        below, target, on, is_passed = self._tree.margins, self._target, self._on, ~self._is_pruned
        depth, variable = below.depth[target] + is_passed, below.variable[target]
        # Where nothing of the target is left, it is a constant, which is independent of everything.
        is_spent = self._fits[:, 0] == 0
        for k in np.flatnonzero(is_spent).tolist():
            column = self._ranks[self._start[k] : self._start[k] + self._n[k]]
            rows = self._ground.shared_rows(below, target[k], on[k])
            n = column.size if rows is None else rows.size
            draws = self._ground.shuffled(int(self._group[k]), int(variable[k]), int(depth[k]), n)
            column[slice(None) if rows is None else rows] = draws

        freedom, drift = below.freedom[target], below.drift[target]
        if not self._ground.is_classic:
            fitted = self._fits[:, 0] / self._n * is_passed
            freedom = np.where(is_spent, 1.0, freedom * (1 - fitted))
            carried = carried_drift(drift, below.drift[on], fitted, self._fits[:, 1], self._n)
            drift = np.where(is_passed[:, None], carried * ~is_spent[:, None], drift)
        traits = (below.traits[target] & ~((TIED | IN_CELLS) * is_passed)) | below.traits[
            on
        ] & GAPPY
        if self._cells:
            traits[list(self._cells)] |= IN_CELLS
        return Margins(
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
            freedom,
            drift,
            self._cells,
        )

    def _table(self, plain: Ints) -> Ints:
        _, score_starts, reaches = self._passes.by_size
        starts, group = self._tree.margins.start, self._group[plain]
        table = np.empty((plain.size, 6), np.int64)
        table[:, TARGET], table[:, PLACES] = starts[self._target[plain]], starts[self._on[plain]]
        table[:, SCORES], table[:, REACH] = score_starts[group], reaches[group]
        table[:, RESULT], table[:, ROWS] = self._start[plain], self._n[plain]
        return table

    def _plain(self, own: Ints, table: Ints) -> None:
        source, scores = self._tree.margins.ranks, self._passes.by_size[0]
        scratch = self._passes.workers.scratch
        self._fits[own] = plain_passes(source, table, scores, self._ranks, scratch)

    def _single(self, k: int) -> None:
        ground, below, group = self._ground, self._tree.margins, int(self._group[k])
        target, on = int(self._target[k]), int(self._on[k])
        column = self._ranks[self._start[k] : self._start[k] + self._n[k]]
        if self._is_pruned[k]:
            np.multiply(ground.column(below, target), ground.column(below, on) > 0, out=column)
            if target in below.cells:
                self._cells[k] = below.cells[target]
            return
        rows = ground.shared_rows(below, target, on)
        if rows is not None:
            column[:] = 0
            if rows.size < LEAST_OVERLAP:
                return
        margins = ground.margin(below, target, rows), ground.margin(below, on, rows)
        ranks = column if rows is None else np.empty(rows.size, np.int32)
        n, half_window = ranks.size, ground.half_window(ranks.size)
        if ground.is_classic:
            ranks[:] = classic_pass(*margins, half_window)
        else:
            blocks = (
                ground.blocks[group, below.variable[on]] if below.traits[on] & BLOCKED else None
            )
            if rows is None:
                scores, starts, _ = self._passes.by_size
                scores = scores[starts[group] : starts[group] + n]
            else:
                scores, blocks = (
                    normal_scores(n),
                    blocks and blocks._replace(labels=blocks[0][rows]),
                )
            scratch = self._passes.workers.scratch
            self._fits[k], cells = single_pass(
                *margins, blocks, scores, half_window, ranks, scratch
            )
            self._fits[k, 0] *= column.size / n
            if cells is not None:
                self._cells[k] = cells if rows is None else _spread_out(cells, rows, column.size)
        if rows is not None:
            column[rows] = ranks


def _spread_out(cells: Cells, rows: Ints, size: int) -> Cells:
    labels = np.zeros(size, np.int32)
    labels[rows] = cells.labels
    return Cells(labels, cells.is_flat)
