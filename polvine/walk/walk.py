"""The walk up a vine, tree by tree, for many groups at once. Every verb lays a measure over it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.inference.rho import influence_of
from polvine.notes import Note
from polvine.ranked.batch import Batch
from polvine.ranked.pair import Pair
from polvine.structure.edges import Trees
from polvine.structure.layers import Layer, Reported
from polvine.walk.cautions import drift_notes
from polvine.walk.ground import Ground
from polvine.walk.margins import Tree
from polvine.walk.passes import Passes, Step
from polvine.walk.plans import Fixed, Listed, Plan
from polvine.walk.reader import DirectReader, Measure, Reader
from polvine.workers import Task, Workers

EstimatorName = Literal["corrected", "classic"]
Conditioning = Literal["vine", "direct"]
Result = TypeVar("Result")
# Direct conditioning spends about so many times as long on a row as a pass does.
_DIRECT_COST = 100


class Recipe(NamedTuple):
    """How conditional ranks are formed."""

    estimator: EstimatorName = "corrected"
    conditioning: Conditioning = "vine"
    bandwidth: float | None = None
    seed: int = 0
    #: Whether the verb reads the ranks themselves, and so needs even the data's ties broken.
    needs_ranks: bool = False


@dataclass
class Walk:
    """A batch of groups, and how to climb their vines."""

    batch: Batch
    plan: Plan
    recipe: Recipe
    workers: Workers
    #: Warnings that are added on the way.
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        recipe, batch = self.recipe, self.batch
        self._depth = self.plan.depth(len(batch.names))
        self._climbs = self._depth > 1 and not isinstance(self.plan, Listed)
        breaks_ties = recipe.needs_ranks or self._climbs
        self.is_classic, self.is_direct = recipe[0] == "classic", recipe[1] == "direct"
        self.ground = Ground(
            batch, self.is_classic, breaks_ties, recipe.bandwidth, recipe.seed, self.workers
        )
        self._by_vine = self._reader = Reader(self.ground, self.workers, self.notes)
        if self.is_direct:
            self._reader = DirectReader(self.ground, self.workers, self.notes, recipe.needs_ranks)
        self._cliques: list[tuple[Ints, Ints]] = []
        self._wear: list[tuple[Floats, Floats]] = []

    def seed_of(self, group: int) -> int:
        """The seed of one group's resamples."""
        return self.recipe.seed << 32 | self.batch.fingerprint(group)

    def tests(self, edges: Reported) -> Ints:
        """How many hypotheses each group's edges stand for, once the walk is done."""
        plan, counts = self.plan, np.bincount(edges.joined("group"), minlength=self.batch.groups)
        if isinstance(plan, Listed):
            return np.full(counts.size, plan.tests)
        if isinstance(plan, Fixed):
            return np.full(counts.size, plan.compared()) if plan.is_selected else counts
        if plan.top:
            return counts
        # Each of a clique's k columns was compared with the k - 1 others.
        partners = sum(np.bincount(g, np.bincount(c)[c] - 1, counts.size) for g, c in self._cliques)
        return np.asarray(partners // 2, np.int64)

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
        self._caution(results[:, 0])
        return edges, results

    def each(
        self, function: Callable[[Pair], Result], in_turn: bool = False, advances: bool = True
    ) -> tuple[Reported, list[Result | None]]:
        """`function` of each reported edge that has rows enough.

        A function that uses the workers itself is called `in_turn`. Unless the walk `advances` the
        progress bar, the verb does.
        """
        results: list[Result | None] = []
        rhos: list[float] = []

        def apply(tree: Tree, n: Ints, index: int, place: int) -> None:
            if (pair := self._reader.pair(tree, index, n)) is not None:
                results[place] = function(pair)
                rhos[place] = influence_of(pair, self.is_classic)[0] if pair.edge.given else 0.0

        def visit(tree: Tree, n: Ints) -> list[Task]:
            tasks = [partial(apply, tree, n, k, len(results) + k) for k in range(tree.size)]
            results.extend([None] * tree.size)
            rhos.extend([np.nan] * tree.size)
            for task in tasks if in_turn else ():
                task()
            return [] if in_turn else [*tasks]

        edges = self._climb(visit, advances and not in_turn)
        order = range(len(results)) if edges.order is None else edges.order
        self._caution(np.array(rhos)[order])
        return edges, [results[k] for k in order]

    def _climb(self, visit: Callable[[Tree, Ints], list[Task]], advances: bool = True) -> Reported:
        plan, batch = self.plan, self.batch
        passes = Passes(self.ground, self.workers) if self._climbs else None
        margins, layers, sizes = self.ground.margins(), list[Layer](), []
        for height in range(1, self._depth + 1):
            tree = plan.choose(height, margins, self._by_vine)
            self._cliques.append((margins.group, margins.clique))
            n, tasks, step = batch.sizes[tree.layer.group], [], None
            if is_reported := plan.reports(height):
                layers.append(tree.layer)
                sizes.append(n)
                self._wear.append((margins.wear[tree.first], margins.wear[tree.second]))
                tasks = visit(tree, n)
            rows = int(n.sum()) * (_DIRECT_COST if self.is_direct else 1)
            if passes and height < self._depth and not isinstance(plan, Listed):
                step = Step(passes, tree, wanted) if (wanted := plan.wanted(tree)).size else None
            # One thread's measures overlap with the others' passes, which need no lock.
            self.workers.run(
                tasks[:1] + step.tasks + tasks[1:] if step else tasks,
                step.rows + rows if step else rows,
            )
            self.workers.advance(tree.size * (is_reported and advances))
            if step:
                margins = step.finish()
            elif passes:
                break
        self.reported = Reported(batch.names, layers, None, np.concatenate(sizes))
        if batch.groups > 1 and len(layers) > 1:
            order = np.argsort(self.reported.joined("group"), kind="stable")
            self.reported = Reported(batch.names, layers, order, np.concatenate(sizes)[order])
        return self.reported

    def _caution(self, rho: Floats) -> None:
        if self._climbs and not (self.is_direct or self.is_classic):
            order = slice(None) if self.reported.order is None else self.reported.order
            first, second = (np.concatenate(side)[order] for side in zip(*self._wear, strict=True))
            self.notes += drift_notes(self.reported, first, second, rho)
