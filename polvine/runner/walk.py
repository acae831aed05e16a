"""Visits every edge that a plan gives, and lets a verb take a statistic of each.

`vine/algorithm.py` makes the trees. This file stands beside it: it has their edges read, tree by
tree or directly, shares the threads between that and the climb, and moves the progress bar.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.checks.bias import bias_notes
from polvine.checks.notes import Note
from polvine.frames.results import Schema
from polvine.inference.measures import (
    Measure,
    Numbers,
    Test,
    independence_measure,
    named_numbers,
    p_values,
)
from polvine.inference.rho import rho_and_influence
from polvine.runner.code_check import smoothed_codes_notes
from polvine.runner.direct_reader import DirectReader
from polvine.runner.measuring import Measuring
from polvine.runner.plans import Candidates, Plan
from polvine.runner.reader import Reader
from polvine.runtime.schedule import Schedule
from polvine.runtime.workers import Task, Workers
from polvine.vine.batch import Batch
from polvine.vine.columns import Tree
from polvine.vine.estimator import Estimator
from polvine.vine.ground_level import GroundLevel
from polvine.vine.pair import Pair
from polvine.vine.structure.layers import Layer, Reported, reported_edges

Result = TypeVar("Result")
#: Gives the tasks that read one tree. They correct the second argument, each edge's n, for gaps.
Visit = Callable[[Tree, Ints], list[Task]]

# Direct conditioning spends about so many times as long on a row as a pass does.
_DIRECT_COST = 100


class Recipe(NamedTuple):
    """How a call wants its edges' columns estimated."""

    estimator: Estimator
    is_direct: bool = False
    bandwidth: float | None = None
    seed: int = 0
    #: Whether the verb reads the ranks themselves, and so needs even the data's ties broken.
    reads_ranks: bool = False
    #: The test of independence, wherever the call makes one.
    test: Test = "cvm"


class Walk:
    """One visit to the edges of a batch of groups. Warnings are added to `notes`."""

    #: The edges of the result, once `numbers` or `each` has been called.
    reported: Reported

    def __init__(
        self, batch: Batch, plan: Plan, recipe: Recipe, workers: Workers, notes: list[Note]
    ) -> None:
        self.batch, self.plan, self.workers, self.notes = batch, plan, workers, notes
        self.estimator, self._recipe = recipe.estimator, recipe
        self._climbs = plan.climbs(len(batch.names))
        self.ground = GroundLevel(
            batch,
            recipe.estimator,
            workers,
            breaks_ties=recipe.reads_ranks or self._climbs,
            bandwidth=recipe.bandwidth,
            seed=recipe.seed,
        )
        is_adaptive = recipe.test == "adaptive"
        self._reader = self._vine_reader = Reader(batch, notes, is_adaptive)
        if recipe.is_direct:
            # With its ties broken, even a discrete column has conditional ranks.
            ranks = self.ground.ranks if recipe.reads_ranks else batch.ranks
            self._reader = DirectReader(batch, ranks, workers, notes, is_adaptive)
        self._candidates: list[Candidates] = []
        self._first_accuracy: list[Floats] = []
        self._second_accuracy: list[Floats] = []

    def seed_of(self, group: int) -> int:
        """The seed of one group's resamples."""
        return self._recipe.seed << 32 | self.batch.fingerprint(group)

    def details(self, schema: Schema, edges: Reported) -> dict[str, list[str | None]]:
        """How each edge was conditioned, as a result column, if the `schema` asks for that."""
        if "conditioning" not in schema:
            return {}
        kind = "direct" if self._recipe.is_direct else "vine"
        trees = edges.joined("tree").tolist()
        return {"conditioning": [kind if tree > 1 else None for tree in trees]}

    def hypotheses(self, edges: Reported) -> Ints:
        """How many tests each group's edges stand for, once the walk is done."""
        reported = np.bincount(edges.joined("group"), minlength=self.batch.groups)
        return self.plan.hypotheses(reported, self._candidates)

    def numbers(self, measure: Measure) -> tuple[Reported, Numbers]:
        """The reported edges, and the numbers of a `measure` that has an "estimate"."""
        tables = []

        def visit(tree: Tree, n: Ints) -> list[Task]:
            measuring = Measuring(tree, n, measure, self._reader, self.workers, advances=True)
            tables.append(measuring.table)
            return measuring.tasks()

        edges = self._visit_trees(visit)
        numbers = named_numbers(measure.fields, edges.in_order(np.concatenate(tables)))
        self._check_bias(numbers["estimate"])
        return edges, numbers

    def each(
        self, function: Callable[[Pair], Result], in_turn: bool = False, advances: bool = True
    ) -> tuple[Reported, list[Result | None]]:
        """`function` of each reported edge; None for one that has too few rows.

        A function that uses the workers itself is called `in_turn`, and moves the progress bar
        too. A verb that moves it later turns `advances` off.
        """
        results: list[Result | None] = []
        rhos: list[float] = []

        def apply(tree: Tree, n: Ints, index: int, place: int) -> None:
            pair = self._reader.pair(tree, index, n)
            if pair is not None:
                results[place] = function(pair)
                rhos[place] = self._rho_for_bias(pair)
            if advances and not in_turn:
                self.workers.advance(1)

        def visit(tree: Tree, n: Ints) -> list[Task]:
            start = len(results)
            results.extend([None] * tree.size)
            rhos.extend([np.nan] * tree.size)
            tasks: list[Task] = [partial(apply, tree, n, k, start + k) for k in range(tree.size)]
            if not in_turn:
                return tasks
            for task in tasks:
                task()
            return []

        edges = self._visit_trees(visit)
        self._check_bias(edges.in_order(np.array(rhos)))
        return edges, [results[place] for place in edges.in_order(np.arange(len(results)))]

    def _visit_trees(self, visit: Visit) -> Reported:
        schedule = Schedule(self.workers)
        cost_of_a_row = _DIRECT_COST if self._recipe.is_direct else 1
        layers: list[Layer] = []
        sizes: list[Ints] = []
        for tree in self.plan.trees(self.ground, schedule, self._p_values):
            self._candidates.append(Candidates(tree.columns.group, tree.columns.clique))
            if not self.plan.reports(tree.layer.tree):
                continue
            if self.plan.is_one_pair and self._climbs:
                self.notes += smoothed_codes_notes(tree)
            n = self.batch.sizes[tree.layer.group]
            layers.append(tree.layer)
            sizes.append(n)
            self._first_accuracy.append(tree.columns.accuracy[tree.first])
            self._second_accuracy.append(tree.columns.accuracy[tree.second])
            # The tree is read while the passes of the next one run.
            work = int(n.sum()) * cost_of_a_row
            schedule.postpone(visit(tree, n), work)
            if not self._climbs:
                schedule.run()
        schedule.run()
        self.reported = reported_edges(self.batch.names, layers, np.concatenate(sizes))
        return self.reported

    def _p_values(self, tree: Tree) -> Floats:
        """The tests that prune a selection, which is always made tree by tree."""
        measure = independence_measure(self.estimator, self._recipe.test)
        n = self.batch.sizes[tree.layer.group]
        measuring = Measuring(tree, n, measure, self._vine_reader, self.workers, advances=False)
        self.workers.run(measuring.tasks(), int(n.sum()))
        return p_values(named_numbers(measure.fields, measuring.table), n, self.estimator)

    def _rho_for_bias(self, pair: Pair) -> float:
        """An edge of tree 1 inherits no error, so its rho need not be found."""
        return rho_and_influence(pair, self.estimator.tie_share)[0] if pair.edge.given else 0.0

    def _check_bias(self, rho: Floats) -> None:
        if self._climbs and not self._recipe.is_direct:
            first = self.reported.in_order(np.concatenate(self._first_accuracy))
            second = self.reported.in_order(np.concatenate(self._second_accuracy))
            self.notes += bias_notes(self.reported, first, second, rho)
