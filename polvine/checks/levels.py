"""Warns where the test of the simplifying assumption cannot compare all levels of a category."""

from collections.abc import Sequence

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, quoted

SMALL_LEVELS = Check("small levels", AccuracyWarning)
LEVELS_ARE_CLUSTERS = Check("levels are clusters", AccuracyWarning)

# To leave out a smaller share of the rows costs the test next to nothing.
_MANY_LEFT_OUT = 0.1


def small_levels_notes(
    names: Sequence[str], left_out: float, fewest_rows: int, most_levels: int, group: int
) -> list[Note]:
    """A note if a large share of the rows is `left_out`, since their levels are small."""
    if left_out <= _MANY_LEFT_OUT:
        return []
    result = "is null" if left_out == 1 else "holds for the others"
    message = (
        f"Only levels of {quoted(names)} with {fewest_rows} rows or more are compared, and at most "
        f"{most_levels} of them. That leaves out {left_out:.0%} of the rows, and the p-value "
        f"{result}. Group the levels yourself, or give fewer categories."
    )
    return [Note(SMALL_LEVELS, message, group)]


def levels_are_clusters_note(names: Sequence[str], group: int) -> Note:
    message = (
        f"Each level of {quoted(names)} lies within one cluster, and clusters may differ by "
        "chance, so the levels are not compared. If rows are independent within a level, leave "
        "out cluster=."
    )
    return Note(LEVELS_ARE_CLUSTERS, message, group)
