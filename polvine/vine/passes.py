"""Steps 4 and 5(c) of the paper: the next tree's columns, from this tree's edges.

A *pass* conditions one column of an edge, its *target*, on the other, its *condition*: from
U(i | v) and U(j | v) to U(i | v, j). The estimator says how, and `windows.py` does the counting.
This file lays the passes out. Those on plain permutations go to a kernel together, and each other
one goes through `single_pass.py`.
"""

from functools import cached_property, partial

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, bounds_of
from polvine.runtime.schedule import Schedule
from polvine.runtime.workers import Task
from polvine.vine.columns import Tree, TreeColumns
from polvine.vine.corrected import plain_passes
from polvine.vine.ground_level import GroundLevel
from polvine.vine.kernels.accuracy import PARAMETERS, carried_accuracy, unfitted
from polvine.vine.kernels.corrected_passes import (
    CONDITION,
    HALF_WINDOW,
    PASS_FIELDS,
    RESULT,
    ROWS,
    SCORES,
    TARGET,
)
from polvine.vine.pair import Cells
from polvine.vine.scores import normal_scores
from polvine.vine.single_pass import hand_up, shuffle, single_pass
from polvine.vine.traits import are_plain, inherited_traits, plain_traits


class Passes:
    """The scores, window widths and memory that all passes of one vine share."""

    def __init__(self, ground: GroundLevel, schedule: Schedule) -> None:
        self.ground = ground
        self.workers = schedule.workers
        self._schedule = schedule
        self._buffers: list[Ranks] = [np.empty(0, np.int32), np.empty(0, np.int32)]

    def conditional_ranks(self, tree: Tree, needed: Ints) -> TreeColumns:
        """The results of the `needed` ones among `tree.passes()`."""
        level = _PassesOfOneTree(self, tree, needed)
        self._schedule.run(level.tasks(), level.rows)
        return level.results()

    @cached_property
    def scores(self) -> Floats:
        """The normal scores of 1..n for each size of group, end to end."""
        return np.concatenate([normal_scores(n) for n in self._distinct_sizes])

    @cached_property
    def table_by_group(self) -> Ints:
        """The fields of the kernel's table of passes that depend on the group alone."""
        sizes, distinct = self.ground.batch.sizes, self._distinct_sizes
        which_size = np.searchsorted(distinct, sizes)
        table = np.zeros((sizes.size, PASS_FIELDS), np.int64)
        table[:, ROWS] = sizes
        table[:, SCORES] = bounds_of(np.array(distinct))[which_size]
        table[:, HALF_WINDOW] = np.array([self.ground.half_window(n) for n in distinct])[which_size]
        return table

    def buffer(self, size: int) -> Ranks:
        """The memory of the tree before last. Fresh pages cost more than the work done in them."""
        self._buffers.reverse()
        if self._buffers[0].size < size:
            self._buffers[0] = np.empty(size, np.int32)
        return self._buffers[0]

    @cached_property
    def _distinct_sizes(self) -> list[int]:
        return sorted(set(self.ground.batch.sizes.tolist()))


class _PassesOfOneTree:
    """Pass k makes the next tree's column k. Run the `tasks`, and then take the `results`."""

    def __init__(self, shared: Passes, tree: Tree, needed: Ints) -> None:
        self._workers, self._scores = shared.workers, shared.scores
        self._tree, self._below = tree, tree.columns
        targets, conditions = tree.passes()
        self._target, self._condition = targets[needed], conditions[needed]
        self._edge = needed % tree.size
        self._is_pruned = tree.layer.pruned[self._edge]
        self._group = self._below.group[self._target]
        self._n = shared.ground.batch.sizes[self._group]
        ends = self._n.cumsum()
        self._start = ends - self._n
        self.rows = int(ends[-1])

        self._table = shared.table_by_group[self._group]
        self._table[:, TARGET] = self._below.start[self._target]
        self._table[:, CONDITION] = self._below.start[self._condition]
        self._table[:, RESULT] = self._start

        # What the tasks fill in.
        self._ranks = shared.buffer(self.rows)
        self._fits = unfitted(needed.size)
        self._cells: dict[int, Cells] = {}

    def tasks(self) -> list[Task]:
        """One task for each pass that must run by itself, and a few that share the plain passes."""
        is_single = self._is_single()
        singles = is_single.nonzero()[0].tolist()
        if not singles:
            return [partial(self._run_plain, share) for share in self._workers.shares(self._n)]
        plain = (~is_single).nonzero()[0]
        shares = self._workers.shares(self._n[plain])
        return [
            *(partial(self._run_single, k) for k in singles),
            *(partial(self._run_plain, plain[share]) for share in shares),
        ]

    def results(self) -> TreeColumns:
        """The next tree's columns, once all the tasks have run."""
        below, target, condition = self._below, self._target, self._condition
        depth = np.where(self._is_pruned, below.depth[target], below.depth[target] + 1)
        # A target that its condition fixes leaves a constant, which is independent of everything.
        for k in (self._fits[:, PARAMETERS] == 0).nonzero()[0].tolist():
            shuffle(below, target[k], condition[k], int(depth[k]), self._result(k))

        if below.is_plain:
            traits, is_plain = plain_traits(target.size), True
        else:
            with_cells = list(self._cells)
            traits = inherited_traits(below.traits, target, condition, self._is_pruned, with_cells)
            is_plain = are_plain(traits) and not below.ground.estimator.keeps_ties
        is_unsimplified = self._is_unsimplified(traits.is_coarse)
        return TreeColumns(
            ground=below.ground,
            ranks=self._ranks,
            start=self._start,
            group=self._group,
            variable=below.variable[target],
            node=self._edge,
            clique=below.node[condition],
            given_by_node=self._tree.layer.given,
            last_given=below.variable[condition],
            depth=depth,
            accuracy=carried_accuracy(
                below.accuracy, target, condition, self._fits, self._n, is_unsimplified
            ),
            traits=traits,
            is_plain=is_plain,
            cells=self._cells,
        )

    def _is_single(self) -> Flags:
        """Which passes the kernel cannot take together with others."""
        if self._below.is_plain:
            return self._is_pruned
        if self._below.ground.estimator.keeps_ties:
            return np.ones_like(self._is_pruned)
        traits = self._below.traits
        # A target's ties have been broken, but those of a condition shape the windows.
        shapes_windows = traits.is_tied | traits.has_blocks | traits.has_cells
        has_gaps = traits.has_gaps[self._target] | traits.has_gaps[self._condition]
        return np.asarray(self._is_pruned | has_gaps | shapes_windows[self._condition])

    def _is_unsimplified(self, is_coarse: Flags) -> Flags:
        """Which results break the simplifying assumption: heavily tied ones without flat cells."""
        in_exact_cells = [k for k, cells in self._cells.items() if cells.is_flat[1:].all()]
        if not in_exact_cells:
            return is_coarse
        is_unsimplified = is_coarse.copy()
        is_unsimplified[in_exact_cells] = False
        return is_unsimplified

    def _result(self, k: int) -> Ranks:
        return self._ranks[self._start[k] : self._start[k] + self._n[k]]

    def _run_plain(self, passes: Ints | slice) -> None:
        self._fits[passes] = plain_passes(
            self._below.ranks, self._table[passes], self._scores, self._ranks, self._workers.scratch
        )

    def _run_single(self, k: int) -> None:
        """Run pass k by itself, and store its ranks, its fit and its cells."""
        target, condition, result = int(self._target[k]), int(self._condition[k]), self._result(k)
        if self._is_pruned[k]:
            cells = hand_up(self._below, target, condition, result)
        else:
            scores = self._scores[self._table[k, SCORES] :][: result.size]
            self._fits[k], cells = single_pass(
                self._below, target, condition, result, scores, self._workers.scratch
            )
        if cells is not None:
            self._cells[k] = cells
