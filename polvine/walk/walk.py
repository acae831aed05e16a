"""The walk up a vine, tree by tree. Every verb is a function of one edge laid over it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeVar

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

    def in_turn(self, function: Callable[[Pair], Result]) -> tuple[list[Edge], list[Result]]:
        """`function` of each reported edge, for functions that use the workers themselves."""
        done = [(pair.edge, function(pair)) for tree in self._trees() for pair in tree]
        return [edge for edge, _ in done], [result for _, result in done]

    def measure(self, function: Callable[[Pair], Result]) -> tuple[list[Edge], list[Result]]:
        """`function` of each reported edge, in parallel."""
        edges: list[Edge] = []
        results: list[Result] = []
        pending: Iterator[Result] = iter(())
        for tree in self._trees():
            # The tree below was measured while this one was built, which fills idle threads.
            results += pending
            edges += [pair.edge for pair in tree]
            pending = self.workers.start(function, tree, self.sample.n)
            self.workers.advance(len(tree))
        return edges, [*results, *pending]

    def _trees(self) -> Iterator[list[Pair]]:
        names, estimator = self.sample.names, self._new_estimator()
        grounds = self.workers.map(estimator.ground, names, self.sample.n * bool(self.sample.tied))
        margins = {Conditional(margin.variable, frozenset()): margin for margin in grounds}
        del grounds
        last = self.plan.depth(len(names))
        for tree in range(1, last + 1):
            pairs = self.plan.pairs(tree, margins, self.workers)
            self.height = tree
            if self.plan.reports(tree):
                yield pairs
            if tree == last or self.plan.stops_after(pairs):
                return
            margins = self._next_margins(tree + 1, pairs, estimator)

    def _next_margins(
        self, tree: int, below: list[Pair], estimator: Estimator
    ) -> dict[Conditional, Margin]:
        """Only the conditional columns that `tree` can use are computed."""
        sources = {}
        for edge, first, second in below:
            first_out, second_out = edge.outputs()
            sources[first_out] = (first, second, edge.pruned)
            sources[second_out] = (second, first, edge.pruned)

        def margin(conditional: Conditional) -> Margin:
            target, on, pruned = sources[conditional]
            return target if pruned else estimator.condition(target, on)

        needed = self.plan.needs(tree, sources)
        return dict(zip(needed, self.workers.map(margin, needed, self.sample.n), strict=True))

    def _new_estimator(self) -> Estimator:
        half_window = math.floor(self.h * (self.sample.n + 1))
        if self.is_classic:
            return Classic(self.sample, half_window)
        return Corrected(self.sample, half_window, self.seed, self.workers.scratch)
