"""Fits a vine of densities to columns of normal scores, tree by tree."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from polvine.arrays import Singles
from polvine.frames.codec import Values
from polvine.frames.ranking import Rows, ranked_batch
from polvine.model.joint.density import fit_density
from polvine.model.joint.grid import SIDE
from polvine.model.joint.transport import condition
from polvine.model.joint.vine import Density, Vine
from polvine.runtime.workers import Workers
from polvine.vine.algorithm import selected_structure
from polvine.vine.selection import Selection
from polvine.vine.structure.edges import Conditional, Edge, Trees

# Fitting the grid costs about as much as so many rows of a conditional pass.
_GRID_COST = 15_000


def fitted_vine(
    scores: Mapping[str, Singles], trees: Trees | None, first: Collection[str], workers: Workers
) -> Vine:
    """A vine on the user's `trees`, or else on selected ones that can start with the `first`.

    Each tree's densities are fitted to the conditional columns that the tree below it gives.
    """
    if len(scores) < 2:
        return Vine(names=tuple(scores), edges=(), densities=())
    if not trees:
        trees = _selected_trees(scores, first, workers)
    columns = {Conditional(name, frozenset()): column for name, column in scores.items()}
    cost_of_an_edge = next(iter(scores.values())).size + _GRID_COST
    densities: list[Density] = []
    for tree, next_tree in zip(trees, [*trees[1:], []], strict=True):
        needed = {name for edge in next_tree for name in edge.inputs()}
        fits = workers.map(partial(_fitted_edge, columns, needed), tree, cost_of_an_edge)
        columns = {}
        for density, outputs in fits:
            densities.append(density)
            columns.update(outputs)
        workers.advance(len(tree))
    return Vine(
        names=tuple(sorted(scores)),
        edges=tuple(edge for tree in trees for edge in tree),
        densities=tuple(densities),
    )


def _selected_trees(
    scores: Mapping[str, Singles], first: Collection[str], workers: Workers
) -> Trees:
    """What select(criterion="cvm") finds, with the `first` columns as a vine within the vine.

    Under rho, a link such as a U shape would land in a high tree, where no simplified vine can hold
    it.
    """
    n = next(iter(scores.values())).size
    one_group = Rows(
        columns={name: Values(column.astype(float), None) for name, column in scores.items()},
        units=(),
        input_rows=np.arange(n),
        groups=np.zeros(1, np.int64),
        bounds=np.array([0, n]),
    )
    ranked = ranked_batch(one_group, True, workers, {})
    assert ranked is not None
    batch, _ = ranked
    # Any vine can start with one variable, or with all.
    core = tuple(first) if 1 < len(first) < len(scores) else ()
    return selected_structure(batch, Selection(criterion="cvm", core=core), workers)


def _fitted_edge(
    columns: Mapping[Conditional, Singles], needed: Collection[Conditional], edge: Edge
) -> tuple[Density, dict[Conditional, Singles]]:
    """The edge's density, and those of its two conditional columns that are `needed`."""
    inputs = [columns[name] for name in edge.inputs()]
    density = Density() if edge.pruned else _fitted_density(*inputs)
    outputs = {}
    for side, name in enumerate(edge.outputs()):
        if name not in needed:
            continue
        target, given = inputs[side], inputs[1 - side]
        if density.is_independent:
            outputs[name] = target
        else:
            outputs[name] = np.empty_like(target)
            condition(target, given, density.rho, density.tables[side:], outputs[name])
    return density, outputs


def _fitted_density(first: Singles, second: Singles) -> Density:
    tables = np.empty((2, SIDE, SIDE), np.float32)
    rho, has_tables = fit_density(first, second, tables)
    return Density(rho, tables) if has_tables else Density(rho)
