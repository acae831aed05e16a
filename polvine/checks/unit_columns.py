"""Warns where a vine conditions on a column that describes whole clusters, or whole times.

A pass takes each cluster's level in the other column for a sharp bend of its trend, and fits it
away. What lies between the clusters is then lost.
"""

import numpy as np

from polvine.arrays import Ranks
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning
from polvine.runtime.kernels.products import design_effect
from polvine.vine.batch import Batch
from polvine.vine.pair import Units, described_units
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import Reported

UNIT_COLUMNS = Check("unit columns", AccuracyWarning)

#: A column with so few values pools many clusters in each, which does no harm.
FEW_VALUES = 12
# With fewer rows in a unit on average, there are hardly any blocks.
_ROWS_PER_UNIT = 2
# The share of a column's variance, between units, from which it has much to lose.
_MOSTLY = 0.5


def unit_column_notes(batch: Batch, edges: Reported) -> list[Note]:
    """A note on each group's lowest edge of that kind."""
    if batch.units is None or edges.layers[-1].tree == 1:
        return []
    notes = []
    group_of_edge = edges.joined("group")
    for group in np.flatnonzero(batch.is_tied.any(axis=1)).tolist():
        losses = _columns_that_lose(batch, group)
        if not losses:
            continue
        for edge in map(edges.edge, np.flatnonzero(group_of_edge == group).tolist()):
            harmful = [
                name for name in edge.given if losses.get(name, set()) & {edge.var1, edge.var2}
            ]
            if harmful:
                notes.append(_note(edge, harmful[0], group))
                break
    return notes


def _columns_that_lose(batch: Batch, group: int) -> dict[str, set[str]]:
    """For each column that describes units, those that vary mostly between those units."""
    units, losses = batch.units_of(group, None), {}
    for variable in np.flatnonzero(batch.is_tied[group]).tolist():
        ranks = batch.column(group, variable)
        described = described_units([ranks], units)
        if described is None or described.sizes.mean() < _ROWS_PER_UNIT:
            continue
        if np.count_nonzero(np.bincount(ranks)) > FEW_VALUES:
            losses[batch.names[variable]] = {
                name
                for other, name in enumerate(batch.names)
                if _share_between(batch.column(group, other), described) > _MOSTLY
            }
    return losses


def _share_between(ranks: Ranks, units: Units) -> float:
    """The correlation of two rows of one unit."""
    partners = float(units.sizes @ (units.sizes - 1)) / ranks.size
    return (design_effect(ranks.astype(float), units.codes, units.sizes) - 1) / partners


def _note(edge: Edge, given: str, group: int) -> Note:
    message = (
        f"On edge ({edge.brief()}), {given!r} has one value for a whole cluster or time, and one "
        "of the pair varies mostly between those. Vine conditioning then takes too much out, so "
        "rho may be far too close to 0. Pass conditioning='direct' to indep_test() or "
        "spearman()."
    )
    return Note(UNIT_COLUMNS, message, group, edge.tree)
