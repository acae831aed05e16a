"""The joint law of a table: a vine for its ordered columns, then logits for each of the others."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.frames.codec import Located
from polvine.model.joint.fitting import fitted_vine
from polvine.model.joint.latent import SWEEPS, Chain, ShareRanges, untied_scores
from polvine.model.joint.logits import Logits
from polvine.model.joint.order import can_come_first
from polvine.model.joint.vine import Transport, Vine
from polvine.model.margins.axis import Axis
from polvine.runtime.randomness import RowRandom, stream
from polvine.runtime.workers import Workers
from polvine.vine.structure.edges import Trees

# A vine that is fitted to so many draws of another adds little noise to it.
_DRAWS_FOR_A_REFIT = 50_000
# A model keeps the transports of so many orders, each with its own copy of the tables.
_MOST_REMEMBERED = 32
# Half as many as at the fit. There the correlation is estimated too, and here it is known.
_SWEEPS_OF_NEW_ROWS = SWEEPS // 2


@dataclass(frozen=True, eq=False)
class Joint:
    """What simulates and scores rows. A column that is in neither of its parts is constant."""

    #: Its variables are columns; in a series, also the earlier values of columns.
    vine: Vine
    #: Of the Gaussian copula that draws tied scores, in the order of the vine's names.
    correlation: Floats
    logits: Logits

    def transport(
        self, first: Collection[str], workers: Workers, early: Collection[str] = ()
    ) -> Transport:
        """With the `first` variables in front, and the `early` ones as soon as the vine allows.

        If it allows no such order, a vine that does is fitted to many draws from it.
        """
        key = frozenset(first), frozenset(early)
        if key in self._transports:
            return self._transports[key]
        vine = self.vine
        if not can_come_first(vine.names, vine.edges, first):
            vine = self._refitted_vine(first, workers)
        transport = vine.transport(first, early)
        if len(self._transports) < _MOST_REMEMBERED:
            self._transports[key] = transport
        return transport

    def correlation_of(self, names: Sequence[str]) -> Floats:
        """The `correlation` of these variables, in their order."""
        numbers = [self.vine.names.index(name) for name in names]
        return self.correlation[np.ix_(numbers, numbers)]

    def settled_chain(
        self, ranges: ShareRanges, names: Sequence[str], generator: np.random.Generator | RowRandom
    ) -> tuple[Chain, Floats | None]:
        """A chain of new rows' scores that has left its random start, and its correlation.

        `names` are the columns of `ranges`. The correlation is None if no score can move.
        """
        chain = Chain(ranges, generator, Workers(1))
        if not ranges.is_wide:
            return chain, None
        correlation = self.correlation_of(names)
        if len(names) > 1:  # A single column has nothing to suit, so its start will do.
            chain.sweep(correlation, times=_SWEEPS_OF_NEW_ROWS)
        return chain, correlation

    def _refitted_vine(self, first: Collection[str], workers: Workers) -> Vine:
        """A vine of nearly the same law that can start with the `first` variables.

        It is fitted to draws from this one.
        """
        transport = self.transport((), workers)
        shape = len(self.vine.names), _DRAWS_FOR_A_REFIT
        scores = stream(0, "refit").standard_normal(shape, np.float32)
        transport.apply(scores, known=0)  # Turns the noise into draws, in place.
        by_name = dict(zip(transport.names, scores, strict=True))
        columns = {name: by_name[name] for name in sorted(by_name)}
        return fitted_vine(columns, trees=None, first=first, workers=workers)

    @cached_property
    def _transports(self) -> dict[tuple[frozenset[str], frozenset[str]], Transport]:
        return {}


def fitted_joint(
    ranks: Mapping[str, Ranks],
    trees: Trees | None,
    first: Collection[str],
    logits: Logits,
    seed: int,
    workers: Workers,
) -> Joint:
    """Fits a vine to the `ranks`, which have no gaps, and joins it to the `logits`.

    Without the user's `trees`, a vine is selected that can start with the `first` variables.
    """
    names = sorted(ranks)
    if not names:
        return Joint(Vine(names=(), edges=(), densities=()), np.zeros((0, 0)), logits)
    stacked = np.array([ranks[name] for name in names])
    scores, correlation = untied_scores(stacked, stream(seed, "model", "ties"), workers)
    vine = fitted_vine(dict(zip(names, scores, strict=True)), trees, first, workers)
    return Joint(vine, correlation, logits)


def share_ranges(
    axes: Mapping[str, Axis], new: Mapping[str, Located], names: Sequence[str]
) -> ShareRanges:
    """The shares of the data's rows that new rows stand for, in the columns `names`."""
    lows, highs = zip(*(axes[name].margin.shares(new[name]) for name in names), strict=True)
    return ShareRanges(np.column_stack(lows), np.column_stack(highs))
