"""A density on each edge of a vine, fitted to columns of normal scores."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Singles
from polvine.frames.codec import Values
from polvine.frames.ranking import Rows, ranked_batch
from polvine.model.joint.density import fit_density
from polvine.model.joint.grid import SIDE
from polvine.model.joint.order import drawing_order
from polvine.model.joint.transport import OTHER, OTHER_OUT, condition, transport
from polvine.runtime.workers import Workers
from polvine.vine.algorithm import selected_structure
from polvine.vine.selection import Selection
from polvine.vine.structure.edges import Conditional, Edge, Trees

_NO_TABLES = np.zeros((0, SIDE, SIDE), np.float32)
# Fitting the grid costs about as much as so many rows of a conditional pass.
_GRID_COST = 15_000


class Density(NamedTuple):
    """One edge's fitted copula density.

    A Gaussian copula if it has no tables; independence if rho is 0 too.
    """

    rho: float = 0.0
    tables: Singles = _NO_TABLES

    @property
    def is_independent(self) -> bool:
        return not (self.rho or self.tables.size)


class Transport(NamedTuple):
    """A fitted vine with its variables in an order. transport.py describes the arrays."""

    names: list[str]
    steps: Ints
    bounds: Ints
    rhos: Floats
    tables: Singles

    def apply(self, values: Singles, known: int, logs: Floats | None = None) -> None:
        """See `transport`. `values` has one variable a row, in the order of `names`."""
        transport(values, known, *self[1:], np.zeros(0) if logs is None else logs)


def selected_trees(
    scores: Mapping[str, Singles], first: Collection[str], workers: Workers
) -> Trees:
    """The walk's vine on these columns, within which the `first` form one of their own.

    A link that rho cannot see would land in a high tree, where no simplified vine can hold it.
    """
    columns = {name: Values(column.astype(float), None) for name, column in scores.items()}
    n = next(iter(scores.values())).size
    rows = Rows(columns, (), np.arange(n), np.zeros(1, np.int64), np.array([0, n]))
    ranked = ranked_batch(rows, True, workers, {})
    assert ranked is not None
    core = tuple(first) if 1 < len(first) < len(scores) else ()
    return selected_structure(ranked[0], Selection(criterion="cvm", core=core), workers)


class Vine(NamedTuple):
    """A fitted vine: its variables, sorted; its edges, by tree; and a density for each edge."""

    names: tuple[str, ...]
    edges: tuple[Edge, ...]
    densities: tuple[Density, ...]

    def transport(self, first: Collection[str] = (), then: Collection[str] = ()) -> Transport:
        """With the `first` variables in front, which the vine must allow."""
        order = drawing_order(self.names, self.edges, first, then)
        assert order is not None
        densities = dict(zip(self.edges, self.densities, strict=True))
        slot = {Conditional(name, frozenset()): k for k, (name, _) in enumerate(order)}
        steps, bounds, rhos, tables = list[list[int]](), [0], [], list[Singles]()
        for name, edges in order:
            for edge in edges:
                density, turn = densities[edge], 1 if name == edge.var1 else -1
                inputs = outputs = [slot[own] for own in edge.inputs()[::turn]]
                if not density.is_independent:
                    outputs = [len(order) + 2 * len(steps) + k for k in range(2)]
                    table = len(tables) if density.tables.size else -1
                    steps.append([table, turn < 0, *inputs, *outputs])
                    rhos.append(density.rho)
                    tables += [density.tables] * (table >= 0)
                slot.update(zip(edge.outputs()[::turn], outputs, strict=True))
            bounds.append(len(steps))
        plan = np.array(steps, np.int64).reshape(-1, 6)
        plan[~np.isin(plan[:, OTHER_OUT], plan[:, OTHER]), OTHER_OUT] = -1
        names = [name for name, _ in order]
        return Transport(
            names,
            plan,
            np.array(bounds),
            np.array(rhos, float),
            np.concatenate([_NO_TABLES, *tables]),
        )


def fitted_vine(
    scores: Mapping[str, Singles], trees: Trees | None, first: Collection[str], workers: Workers
) -> Vine:
    """On the user's `trees`, or else on a vine that suits the `first` variables.

    Each tree's densities are fitted to the columns that those below it give.
    """
    if len(scores) < 2:
        return Vine(tuple(scores), (), ())
    trees, densities = trees or selected_trees(scores, first, workers), list[Density]()
    columns = {Conditional(name, frozenset()): column for name, column in scores.items()}
    rows = next(iter(scores.values())).size + _GRID_COST
    for tree, above in zip(trees, [*trees[1:], []], strict=True):
        needed = {own for edge in above for own in edge.inputs()}
        fits = workers.map(lambda edge: _fitted(edge, columns, needed), tree, rows)  # noqa: B023
        densities += [density for density, _ in fits]
        columns = {name: column for _, outputs in fits for name, column in outputs.items()}
        workers.advance(len(tree))
    return Vine(tuple(sorted(scores)), tuple(e for tree in trees for e in tree), tuple(densities))


def _fitted(
    edge: Edge, columns: Mapping[Conditional, Singles], needed: Collection[Conditional]
) -> tuple[Density, dict[Conditional, Singles]]:
    inputs, density, outputs = [columns[own] for own in edge.inputs()], Density(), {}
    if not edge.pruned:
        tables = np.empty((2, SIDE, SIDE), np.float32)
        rho, has_tables = fit_density(inputs[0], inputs[1], tables)
        density = Density(rho, tables if has_tables else _NO_TABLES)
    for side, name in enumerate(edge.outputs()):
        if name in needed and density.is_independent:
            outputs[name] = inputs[side]
        elif name in needed:
            outputs[name] = np.empty_like(inputs[side])
            condition(
                inputs[side], inputs[1 - side], density.rho, density.tables[side:], outputs[name]
            )
    return density, outputs
