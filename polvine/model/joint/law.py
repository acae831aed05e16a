"""The joint law of a table: a vine for its ordered columns, then a logit for each of the others."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ranks
from polvine.frames.codec import Located
from polvine.model.joint.latent import SWEEPS, Chain, ShareRanges, untied_scores
from polvine.model.joint.order import can_come_first
from polvine.model.joint.vine import Transport, Vine, fitted_vine
from polvine.model.margins.axis import Axis
from polvine.model.regression.equations import Equation, fitted_equation
from polvine.model.regression.formulas import Training
from polvine.model.regression.inputs import loadings_of
from polvine.model.regression.scales import Scale, on_both_scales, scale_of
from polvine.runtime.randomness import RowRandom, stream
from polvine.runtime.workers import Workers
from polvine.vine.structure.edges import Trees

# A vine that is fitted to so many draws of another adds little noise to it.
_DRAWS_FOR_A_REFIT = 50_000
_MOST_REMEMBERED = 32


class Later(NamedTuple):
    """The columns that are drawn after the vine, each given all that come before it."""

    #: The columns that the equations read, and then their own.
    names: tuple[str, ...] = ()
    scales: tuple[Scale, ...] = ()
    equations: tuple[Equation, ...] = ()

    @property
    def first(self) -> int:
        return len(self.names) - len(self.equations)

    @property
    def drawn(self) -> tuple[str, ...]:
        return self.names[self.first :]


@dataclass(frozen=True, eq=False)
class Joint:
    """A vine's variables are columns; in a series, also the earlier values of columns."""

    vine: Vine
    #: Of the Gaussian copula that draws tied scores, in the order of the vine's names.
    correlation: Floats
    later: Later

    def transport(
        self, first: Collection[str], workers: Workers, then: Collection[str] = ()
    ) -> Transport:
        """With the `first` variables in front, and those in `then` as early as the vine allows.

        If it allows no such order, a vine that does is fitted to many draws from it.
        """
        key = frozenset(first), frozenset(then)
        if (found := self._transports.get(key)) is None:
            vine = self.vine
            if not can_come_first(vine.names, vine.edges, first):
                whole, shape = self.transport((), workers), (len(vine.names), _DRAWS_FOR_A_REFIT)
                scores = stream(0, "refit").standard_normal(shape, np.float32)
                whole.apply(scores, 0)
                columns = dict(sorted(zip(whole.names, scores, strict=True)))
                vine = fitted_vine(columns, None, first, workers)
            found = vine.transport(first, then)
            if len(self._transports) < _MOST_REMEMBERED:
                self._transports[key] = found
        return found

    def correlation_of(self, names: Sequence[str]) -> Floats:
        own = [self.vine.names.index(name) for name in names]
        return self.correlation[np.ix_(own, own)]

    def settled_chain(
        self, ranges: ShareRanges, names: Sequence[str], generator: np.random.Generator | RowRandom
    ) -> tuple[Chain, Floats | None]:
        """A chain of new rows' scores, and the correlation that moves it if any can move."""
        chain, correlation = Chain(ranges, generator, Workers(1)), None
        if ranges.is_wide:
            correlation = self.correlation_of(names)
            chain.sweep(correlation, SWEEPS // 2 if len(names) > 1 else 0)
        return chain, correlation

    @cached_property
    def _transports(self) -> dict[tuple[frozenset[str], frozenset[str]], Transport]:
        return {}


def share_ranges(
    axes: Mapping[str, Axis], new: Mapping[str, Located], names: Sequence[str]
) -> ShareRanges:
    """The shares of the data's rows that new rows stand for, in some columns."""
    low, high = zip(*(axes[name].margin.shares(new[name]) for name in names), strict=True)
    return ShareRanges(np.column_stack(low), np.column_stack(high))


def fitted_joint(
    ranks: Mapping[str, Ranks],
    trees: Trees | None,
    first: Collection[str],
    later: Later,
    seed: int,
    workers: Workers,
) -> Joint:
    """`ranks` are those of the vine's variables, with no gaps."""
    names = sorted(ranks)
    if not names:
        return Joint(Vine((), (), ()), np.zeros((0, 0)), later)
    stacked = np.array([ranks[name] for name in names])
    scores, correlation = untied_scores(stacked, stream(seed, "model", "ties"), workers)
    vine = fitted_vine(dict(zip(names, scores, strict=True)), trees, first, workers)
    return Joint(vine, correlation, later)


def fitted_later(
    positions: Mapping[str, Floats],
    axes: Mapping[str, Axis],
    count: int,
    seed: int,
    workers: Workers,
) -> Later:
    """The last `count` of the columns are drawn, and all are without gaps."""
    names, values = tuple(positions), np.array(list(positions.values()))
    scales = tuple(scale_of(positions[name], axes[name].kind) for name in names)
    table = on_both_scales(scales, values)

    def equation(k: int) -> Equation:
        own = table[:, : k + 1].copy()
        training = Training(scales[: k + 1], own, loadings_of(own[0]), True)
        return fitted_equation(training, k, values[k], stream(seed, "later", k), all_are_atoms=True)

    drawn = range(len(names) - count, len(names))
    return Later(names, scales, tuple(workers.map(equation, drawn, 100_000)))


def later_table(later: Later, axes: Mapping[str, Axis], known: Mapping[str, pl.Series]) -> Floats:
    """What the equations read, on both scales. Columns that are not `known` are left at 0."""
    table = np.zeros((2, len(later.names), max((own.len() for own in known.values()), default=0)))
    for k, (name, scale) in enumerate(zip(later.names, later.scales, strict=True)):
        if name in known:
            table[:, k] = on_both_scales([scale], axes[name].nearest_positions(known[name])[None])[
                :, 0
            ]
    return table


def draw_later(later: Later, table: Floats, shares: Floats) -> Floats:
    """Positions of the later columns, from one row of uniform `shares` each. Completes `table`."""
    positions = np.empty(shares.shape)
    for index, equation in enumerate(later.equations):
        k = later.first + index
        positions[index] = equation.drawn(later.scales, table[:, : k + 1], shares[index])
        table[:, k] = on_both_scales(later.scales[k : k + 1], positions[index, None])[:, 0]
    return positions
