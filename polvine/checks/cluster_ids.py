"""Warns where a column of cluster= is conditioned on as a number, or tested as a category."""

from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning
from polvine.vine.structure.edges import Edge

SMOOTHED_ID = Check("smoothed id", ColumnsWarning)
PAIRED_ID = Check("paired id", ColumnsWarning)


def smoothed_id_note(name: str, edge: Edge) -> Note:
    message = (
        f"Column {name!r} names the clusters, but edge ({edge.brief()}) is conditioned on it as on "
        "a smooth number. What the rows of a cluster share then stays in the pair, and can pass "
        f"for dependence. To make it a category, name the pair, with {name!r} in given=, "
        "conditioning='direct' and no bandwidth=, in a verb that takes those, such as "
        "indep_test()."
    )
    return Note(SMOOTHED_ID, message, tree=edge.tree)


def paired_id_note(name: str, edge: Edge) -> Note:
    message = (
        f"Column {name!r} names the clusters, which may differ by chance, so edge ({edge.brief()}) "
        "and its like can find nothing, and their p-values mean nothing. Other edges are sound. "
        f"Move {name!r} to given=; or, to test whether the clusters differ, leave out cluster=."
    )
    return Note(PAIRED_ID, message, tree=edge.tree)
