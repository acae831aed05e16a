"""Warns of a scenario, from fixed= or where=, that the data say little about."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from polvine.checks.notes import Check, Note
from polvine.errors import ExtrapolationWarning, listed, quoted

FAR_SCENARIO = Check("far scenario", ExtrapolationWarning)
SNAPPED = Check("snapped", ExtrapolationWarning)

#: Tails have been measured up to events so many times as rare as the record; see docs/model.md.
BELIEVABLE_RARITY = 10


class TailReach(NamedTuple):
    """How far out one tail of a scenario's column can be believed, and where the scenario lies."""

    name: str
    #: 1 for the upper tail, and -1 for the lower.
    sign: float
    #: The value that has the `BELIEVABLE_RARITY`.
    limit: float
    #: The median of the column's draws.
    median: float


def far_scenario_notes(reaches: Iterable[TailReach]) -> list[Note]:
    """A note if a scenario's typical row lies further out than a tail can be believed."""
    too_far = [
        f"{reach.name!r} beyond {reach.limit:.3g}"
        for reach in reaches
        if reach.sign * (reach.median - reach.limit) > 0
    ]
    if not too_far:
        return []
    message = (
        f"This scenario has {listed(too_far)}, which is over {BELIEVABLE_RARITY} times as rare as "
        "the rarest row of the data. The other columns are then drawn from equally far in their "
        "own tails, and can move many times too much. Use a milder scenario, or fix those columns "
        "too."
    )
    return [Note(FAR_SCENARIO, message, group=0)]


def snapped_notes(names: Sequence[str]) -> list[Note]:
    """A note on columns that are fixed at a value between the only two that they have."""
    if not names:
        return []
    message = (
        f"Column {quoted(names)} has only two values, and fixed= gives one between them. The "
        "other columns are drawn as for the nearer of the two."
    )
    return [Note(SNAPPED, message, group=0)]
