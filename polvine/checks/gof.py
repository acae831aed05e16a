"""Warns of columns on which the goodness-of-fit test rejects too often."""

from collections.abc import Collection

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, quoted
from polvine.vine.pair import Pair

BROKEN_TIES = Check("coarse", AccuracyWarning)


def with_broken_ties(pair: Pair) -> list[str]:
    """The pair's heavily tied variables whose ties were broken at random, to condition them."""
    return [
        column.variable
        for column in (pair.first, pair.second)
        if column.depth > 0 and column.heavy_ties is not None
    ]


def broken_tie_notes(variables: Collection[str]) -> list[Note]:
    """A note on the variables that `with_broken_ties` has found on any edge, if there are any."""
    if not variables:
        return []
    message = (
        f"Column {quoted(sorted(variables))} is heavily tied, so above tree 1 gof_test sees the "
        "copula of randomly broken ties, and rejects a true family too often. Rely on tree 1, "
        "or keep only rows without the common values (wet days, say)."
    )
    return [Note(BROKEN_TIES, message, group=0)]
