"""Warns of edges that have no estimate or a rough one, and of pairs in an unexpected order."""

from collections.abc import Sequence

import numpy as np

from polvine.checks.notes import Check, Note
from polvine.errors import (
    AccuracyWarning,
    ColumnsWarning,
    DependentRowsWarning,
    GapsWarning,
    quoted,
)
from polvine.vine.batch import Batch
from polvine.vine.pair import FEWEST_UNITS, Units
from polvine.vine.structure.edges import Edge

UNDEFINED = Check("undefined", ColumnsWarning)
OVERLAP = Check("overlap", GapsWarning)
FEW_UNITS_ON_AN_EDGE = Check("few units on an edge", DependentRowsWarning)
CLASSIC_TIES = Check("ties", AccuracyWarning)
PAIR_ORDER = Check("order", ColumnsWarning)


def undefined_note(edge: Edge, group: int) -> Note:
    message = (
        f"Edge ({edge.brief()}) has null estimates, as may others: one of its two columns is "
        "constant on its rows, or is fixed by its conditioning columns. Leave out a column that "
        "the others fix, such as one of a full set of dummies."
    )
    return Note(UNDEFINED, message, group)


def overlap_note(edge: Edge, rows: int, group: int) -> Note:
    message = (
        f"Edges with too little overlap have null estimates; ({edge.brief()}), for one, has "
        f"{rows} complete rows. Leave out the columns with most gaps, or the high trees."
    )
    return Note(OVERLAP, message, group)


def few_units_notes(edge: Edge, units: Units, group: int) -> list[Note]:
    """A note if gaps have left an edge with too few of its group's times or clusters."""
    count = min(way.sizes.size for way in units.ways)
    if count >= FEWEST_UNITS:
        return []
    message = (
        f"The complete rows of edge ({edge.brief()}) have only {count} times or clusters, so its "
        "interval and p-value are rough."
    )
    return [Note(FEW_UNITS_ON_AN_EDGE, message, group)]


def classic_tie_notes(batch: Batch) -> list[Note]:
    """A note for each group with ties, which the paper's estimator assumes away."""
    notes = []
    for group in np.flatnonzero(batch.is_tied.any(axis=1)).tolist():
        tied = [batch.names[variable] for variable in np.flatnonzero(batch.is_tied[group])]
        message = (
            f"Column {quoted(tied)} has ties, and estimator='classic' assumes none: with many ties "
            "its tests reject far too often. Use estimator='corrected', the default."
        )
        notes.append(Note(CLASSIC_TIES, message, group))
    return notes


def pair_order_notes(names: Sequence[str]) -> list[Note]:
    """A note if two columns are named out of alphabetical order, which a selected vine ignores."""
    if len(names) != 2 or names[0] < names[1]:
        return []
    message = (
        f"The columns were named as {quoted(names)}, but each edge of a selected vine has var1 and "
        "var2 in alphabetical order, and this result depends on which is which. For one pair in "
        "your own order, pass given=[]."
    )
    return [Note(PAIR_ORDER, message)]
