"""A vine with a density on each edge, and the steps by which its rows are drawn and scored."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Singles
from polvine.model.joint.grid import SIDE
from polvine.model.joint.order import drawing_order
from polvine.model.joint.transport import (
    EARLIER_IN,
    EARLIER_OUT,
    NO_TABLE,
    STEP_FIELDS,
    UNREAD,
    transport,
)
from polvine.vine.structure.edges import Conditional, Edge

_NO_TABLES = np.zeros((0, SIDE, SIDE), np.float32)


class Density(NamedTuple):
    """One edge's fitted copula density.

    A Gaussian copula if it has no tables; independence if rho is 0 too.
    """

    rho: float = 0.0
    #: (2 or 0, SIDE, SIDE): for var1 given var2, and the reverse. See `tables.py`.
    tables: Singles = _NO_TABLES

    @property
    def is_independent(self) -> bool:
        return self.rho == 0 and self.tables.size == 0


class Transport(NamedTuple):
    """Rosenblatt's transform of a vine, in one drawing order. `transport.py` has the details."""

    #: The variables, in that order.
    names: list[str]
    #: (steps, STEP_FIELDS): one for each edge that is not independence.
    steps: Ints
    #: Where each variable's steps start, and where the last one's stop.
    bounds: Ints
    #: One for each step.
    rhos: Floats
    #: The edges' tables, end to end.
    tables: Singles

    def apply(self, values: Singles, known: int, logs: Floats | None = None) -> None:
        """Transform `values` in place. They have one variable a row, in the order of `names`.

        The first `known` rows hold scores, and become independent noise. The others hold noise, and
        become scores that are drawn given the known ones. The log density of the known ones is
        added to `logs`.
        """
        if logs is None:
            logs = np.zeros(0)
        transport(values, known, self.steps, self.bounds, self.rhos, self.tables, logs)


class Vine(NamedTuple):
    """A fitted vine: its variables, sorted; its edges, by tree; and a density for each edge."""

    names: tuple[str, ...]
    edges: tuple[Edge, ...]
    densities: tuple[Density, ...]

    def transport(self, first: Collection[str] = (), early: Collection[str] = ()) -> Transport:
        """With the `first` variables in front, which the vine must allow, and then the `early`."""
        order = drawing_order(self.names, self.edges, first, early)
        assert order is not None
        density_of = dict(zip(self.edges, self.densities, strict=True))
        builder = _TransportBuilder([name for name, _ in order])
        for name, edges in order:
            for edge in edges:
                builder.add_edge(edge, density_of[edge], later=name)
            builder.end_variable()
        return builder.built()


class _TransportBuilder:
    """Collects a transport's steps, and gives each conditional column a slot."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._slot_of = {Conditional(name, frozenset()): slot for slot, name in enumerate(names)}
        self._steps: list[list[int]] = []
        self._bounds = [0]
        self._rhos: list[float] = []
        self._tables: list[Singles] = []

    def add_edge(self, edge: Edge, density: Density, later: str) -> None:
        """`later` is the one of the edge's two variables that is drawn after the other."""
        later_side = 0 if later == edge.var1 else 1
        inputs, outputs = edge.inputs(), edge.outputs()
        later_in = self._slot_of[inputs[later_side]]
        earlier_in = self._slot_of[inputs[1 - later_side]]
        if density.is_independent:
            # Conditioning changes neither column, so it takes no step and no new slots.
            later_out, earlier_out = later_in, earlier_in
        else:
            later_out = len(self._names) + 2 * len(self._steps)
            earlier_out = later_out + 1
            table = NO_TABLE
            if density.tables.size:
                table = len(self._tables)
                self._tables.append(density.tables)
            self._steps.append([table, later_side, later_in, earlier_in, later_out, earlier_out])
            self._rhos.append(density.rho)
        self._slot_of[outputs[later_side]] = later_out
        self._slot_of[outputs[1 - later_side]] = earlier_out

    def end_variable(self) -> None:
        self._bounds.append(len(self._steps))

    def built(self) -> Transport:
        steps = np.array(self._steps, np.int64).reshape(-1, STEP_FIELDS)
        is_read = np.isin(steps[:, EARLIER_OUT], steps[:, EARLIER_IN])
        steps[~is_read, EARLIER_OUT] = UNREAD
        return Transport(
            names=self._names,
            steps=steps,
            bounds=np.array(self._bounds),
            rhos=np.array(self._rhos, float),
            tables=np.concatenate([_NO_TABLES, *self._tables]),
        )
