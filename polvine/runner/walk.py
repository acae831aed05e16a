"""Estimates a vine from tree 1 upwards, and lets a verb take a statistic of each edge."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.checks.bias import bias_notes
from polvine.checks.notes import Note
from polvine.inference.rho import influence_of
from polvine.runner.measures import Measure
from polvine.runner.reader import DirectReader, Reader
from polvine.runtime.workers import Task, Workers
from polvine.vine.batch import Batch
from polvine.vine.columns import Tree
from polvine.vine.first_tree import FirstTree, Recipe
from polvine.vine.pair import Pair
from polvine.vine.passes import Passes, Step
from polvine.vine.plans import Cliques, Plan
from polvine.vine.structure.edges import Trees
from polvine.vine.structure.layers import Layer, Reported

Result = TypeVar("Result")
# Direct conditioning spends about so many times as long on a row as a pass does.
_DIRECT_COST = 100


class Walk:
    """The climb up the vines of a batch of groups. Warnings are added to `notes`."""

    def __init__(
        self, batch: Batch, plan: Plan, recipe: Recipe, workers: Workers, notes: list[Note]
    ) -> None:
        self.batch, self.plan, self.workers, self.notes = batch, plan, workers, notes
        self.estimator, self._recipe = recipe.estimator, recipe
        self._climbs = plan.climbs(len(batch.names))
        self.first_tree = FirstTree(batch, recipe, self._climbs, workers)
        self._by_vine = self._reader = Reader(self.first_tree, workers, notes)
        if recipe.is_direct:
            self._reader = DirectReader(self.first_tree, workers, notes, recipe.reads_ranks)
        self._cliques: list[Cliques] = []
        self._accuracy: list[tuple[Floats, Floats]] = []

    def seed_of(self, group: int) -> int:
        """The seed of one group's resamples."""
        return self._recipe.seed << 32 | self.batch.fingerprint(group)

    def hypotheses(self, edges: Reported) -> Ints:
        """How many tests each group's edges stand for, once the walk is done."""
        reported = np.bincount(edges.joined("group"), minlength=self.batch.groups)
        return self.plan.hypotheses(reported, self._cliques)

    def structure(self) -> Trees:
        """The vine of a batch of one group, with nothing measured."""
        layers, names = self._climb(lambda tree, n: [], advances=False).layers, self.batch.names
        return [[layer.edge(k, names) for k in range(layer.group.size)] for layer in layers]

    def numbers(self, measure: Measure) -> tuple[Reported, Floats]:
        """The reported edges, and a row of numbers for each."""
        parts = []

        def visit(tree: Tree, n: Ints) -> list[Task]:
            results, tasks = self._reader.tasks(tree, measure, n)
            parts.append(results)
            return tasks

        edges, results = self._climb(visit), np.concatenate(parts)
        results = results if edges.order is None else results[edges.order]
        self._warn_of_bias(results[:, 0])
        return edges, results

    def each(
        self, function: Callable[[Pair], Result], in_turn: bool = False, advances: bool = True
    ) -> tuple[Reported, list[Result | None]]:
        """`function` of each reported edge that has rows enough.

        A function that uses the workers itself is called `in_turn`. Unless the walk `advances` the
        progress bar, the verb does.
        """
        results: list[Result | None] = []
        rhos, tie_share = list[float](), self.estimator.tie_share

        def apply(tree: Tree, n: Ints, index: int, place: int) -> None:
            if (pair := self._reader.pair(tree, index, n)) is not None:
                results[place] = function(pair)
                rhos[place] = influence_of(pair, tie_share)[0] if pair.edge.given else 0.0

        def visit(tree: Tree, n: Ints) -> list[Task]:
            tasks = [partial(apply, tree, n, k, len(results) + k) for k in range(tree.size)]
            results.extend([None] * tree.size)
            rhos.extend([np.nan] * tree.size)
            for task in tasks if in_turn else ():
                task()
            return [] if in_turn else [*tasks]

        edges = self._climb(visit, advances and not in_turn)
        order = range(len(results)) if edges.order is None else edges.order
        self._warn_of_bias(np.array(rhos)[order])
        return edges, [results[k] for k in order]

    def _climb(self, visit: Callable[[Tree, Ints], list[Task]], advances: bool = True) -> Reported:
        plan, batch, depth = self.plan, self.batch, self.plan.depth(len(self.batch.names))
        passes = Passes(self.first_tree, self.workers) if self._climbs else None
        columns, layers, sizes = self.first_tree.columns(), list[Layer](), []
        for height in range(1, depth + 1):
            tree = plan.choose(height, columns, self._by_vine)
            self._cliques.append((columns.group, columns.clique))
            n, tasks, step = batch.sizes[tree.layer.group], [], None
            if is_reported := plan.reports(height):
                layers.append(tree.layer)
                sizes.append(n)
                self._accuracy.append((columns.accuracy[tree.first], columns.accuracy[tree.second]))
                tasks = visit(tree, n)
            rows = int(n.sum()) * (_DIRECT_COST if self._recipe.is_direct else 1)
            if passes and height < depth:
                step = Step(passes, tree, wanted) if (wanted := plan.wanted(tree)).size else None
            # One thread's measures overlap with the others' passes, which need no lock.
            self.workers.run(
                tasks[:1] + step.tasks + tasks[1:] if step else tasks,
                step.rows + rows if step else rows,
            )
            self.workers.advance(tree.size * (is_reported and advances))
            if step:
                columns = step.finish()
            elif passes:
                break
        self.reported = Reported(batch.names, layers, None, np.concatenate(sizes))
        if batch.groups > 1 and len(layers) > 1:
            order = np.argsort(self.reported.joined("group"), kind="stable")
            self.reported = Reported(batch.names, layers, order, np.concatenate(sizes)[order])
        return self.reported

    def _warn_of_bias(self, rho: Floats) -> None:
        if self._climbs and not self._recipe.is_direct:
            order = slice(None) if self.reported.order is None else self.reported.order
            first, second = (
                np.concatenate(side)[order] for side in zip(*self._accuracy, strict=True)
            )
            self.notes += bias_notes(self.reported, first, second, rho)
