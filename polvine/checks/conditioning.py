"""Warns where direct conditioning cannot take out all that the conditioning columns explain."""

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning
from polvine.vine.structure.edges import Edge


def little_left_note(edge: Edge, first: float, second: float, group: int) -> Note:
    """`first` and `second` are the shares of variance that are left."""
    message = (
        f"The conditioning columns of edge ({edge.brief()}) leave too little of its pair: "
        f"{100 * first:.2g}% and {100 * second:.2g}% of their variance. The error of the fit can "
        "then pass for dependence, so the p-value may be far too small. Leave out a "
        "conditioning column that all but fixes one of them, or subtract the known relation first."
    )
    return Note(Check("little left", AccuracyWarning), message, group, edge.tree)
