"""The walk up a vine, tree by tree. Every verb is a function of one edge laid over it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeVar

from polvine.intake.sample import Sample
from polvine.notes import Note
from polvine.structure.edges import Conditional, Edge
from polvine.walk.classic import Classic
from polvine.walk.corrected import Corrected
from polvine.walk.margins import Estimator, Margin, Pair
from polvine.walk.plans import Plan
from polvine.workers import Workers

EstimatorName = Literal["corrected", "classic"]
Result = TypeVar("Result")
Task = Callable[[], Any]


@dataclass
class Walk:
    """One sample, and how to climb its vine."""

    sample: Sample
    plan: Plan
    estimator: EstimatorName
    bandwidth: float | None
    seed: int
    workers: Workers
    #: The highest tree reached so far.
    height: int = 0
    #: Warnings that a verb adds on the way.
    notes: list[Note] = field(default_factory=list)

    @property
    def h(self) -> float:
        return self.bandwidth or 0.5 * float(self.sample.n ** (-1 / 3))

    @property
    def sample_seed(self) -> int:
        """The seed of this sample's resamples."""
        return self.seed << 32 | self.sample.fingerprint

    @property
    def is_classic(self) -> bool:
        return self.estimator == "classic"

    def measure(self, function: Callable[[Pair], Result]) -> tuple[list[Edge], list[Result]]:
        """`function` of each reported edge, in parallel."""
        return self._climb(function, is_parallel=True)

    def in_turn(self, function: Callable[[Pair], Result]) -> tuple[list[Edge], list[Result]]:
        """Like `measure`, for functions that use the workers and the progress bar themselves."""
        return self._climb(function, is_parallel=False)

    def _climb(
        self, function: Callable[[Pair], Result], is_parallel: bool
    ) -> tuple[list[Edge], list[Result]]:
        n, names, estimator = self.sample.n, self.sample.names, self._new_estimator()
        margins = {
            Conditional(margin.variable, frozenset()): margin
            for margin in self.workers.map(estimator.ground, names, n * bool(self.sample.tied))
        }
        edges: list[Edge] = []
        results: list[Result] = []
        while margins:
            self.height += 1
            pairs = self.plan.pairs(self.height, margins, self.workers)
            reported = pairs if self.plan.reports(self.height) else []
            edges += [pair.edge for pair in reported]
            if not is_parallel:
                results += map(function, reported)
                reported = []
            # The short measures come last, and fill the threads that finish their passes early.
            passes = self._passes(pairs, estimator)
            tasks: list[Task] = [*passes.values(), *(partial(function, pair) for pair in reported)]
            done = self.workers.map(lambda task: task(), tasks, n)
            margins = dict(zip(passes, done, strict=False))
            results += done[len(passes) :]
            self.workers.advance(len(reported))
            del pairs, reported, passes, tasks, done  # Free this tree before choosing the next.
        return edges, results

    def _passes(self, pairs: list[Pair], estimator: Estimator) -> dict[Conditional, Task]:
        """How to make each conditional column that the next tree can use; none at the top."""
        if self.height == self.plan.depth(len(self.sample.names)) or self.plan.stops_after(pairs):
            return {}

        def margin(target: Margin, on: Margin, is_pruned: bool) -> Margin:
            return target if is_pruned else estimator.condition(target, on)

        offered = {}
        for edge, first, second in pairs:
            first_out, second_out = edge.outputs()
            offered[first_out] = partial(margin, first, second, edge.pruned)
            offered[second_out] = partial(margin, second, first, edge.pruned)
        return {needed: offered[needed] for needed in self.plan.needs(self.height + 1, offered)}

    def _new_estimator(self) -> Estimator:
        half_window = math.floor(self.h * (self.sample.n + 1))
        if self.is_classic:
            return Classic(self.sample, half_window)
        return Corrected(self.sample, half_window, self.seed, self.workers.scratch)
