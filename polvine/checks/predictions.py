"""Warns of predictions and fills about which the data say little."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, ExtrapolationWarning, listed, quoted

UNOBSERVED_LEVELS = Check("unobserved levels", ExtrapolationWarning)
PILED_AT_AN_END = Check("piled", AccuracyWarning)

_MOST_LEVELS_NAMED = 3
# A larger share of results at the ends of a range is more than the extremes of a sample give. In
# a small sample, the limit is the share of so many of its rows instead.
_PILED_SHARE = 0.05
_PILED_ROWS = 10
# Draws reach an end more often than medians do, and may do so this many times as often.
_LEEWAY_OF_DRAWS = 4
# A result stands at an end if it is within this share of the range from it.
_AT_AN_END = 1e-6


class UnobservedLevels(NamedTuple):
    """Some levels of a `predictor`, at which the data have only gaps in the `target`."""

    target: str
    predictor: str
    levels: list[object]


class BoundedResults(NamedTuple):
    """One column's medians or draws, and what holds them back. The arrays are on one scale."""

    column: str
    results: Floats
    #: The values that are predicted apart, such as the zero of rain. Many results may be those.
    atoms: Floats
    #: The least and the greatest of the other values in the data, and the data's rows.
    ends: Floats
    data_rows: int


def unobserved_level_notes(unobserved: Sequence[UnobservedLevels]) -> list[Note]:
    """A note on results at levels where the target was never observed, if there are any."""
    if not unobserved:
        return []
    findings = [
        f"{target!r} where {predictor!r} is {quoted(levels, _MOST_LEVELS_NAMED)}"
        for target, predictor, levels in unobserved
    ]
    message = (
        f"The data have no value of {listed(findings)}. Each such level is treated as an average "
        "one, so those results may be far off. If the question does not apply there, leave "
        "those rows out."
    )
    return [Note(UNOBSERVED_LEVELS, message, group=0)]


def piled_notes(columns: Sequence[BoundedResults], are_draws: bool) -> list[Note]:
    """A note on the columns in which many results stand at an end of the observed range."""
    leeway = _LEEWAY_OF_DRAWS if are_draws else 1
    findings = []
    for bounded in columns:
        piled = _count_at_the_ends(bounded)
        most_share = leeway * max(_PILED_SHARE, _PILED_ROWS / bounded.data_rows)
        if piled >= leeway and piled > most_share * bounded.results.size:
            findings.append(f"{piled} of {bounded.results.size} in {bounded.column!r}")
    if not findings:
        return []
    message = (
        f"Some results stand at the very end of the observed range: {listed(findings)}. The truth "
        "may well lie beyond it, where the model cannot go."
    )
    return [Note(PILED_AT_AN_END, message, group=0)]


def _count_at_the_ends(bounded: BoundedResults) -> int:
    results = bounded.results[~np.isin(bounded.results, bounded.atoms)]
    distances = np.abs(results[:, None] - bounded.ends)
    return int(np.count_nonzero(distances <= _AT_AN_END * np.ptp(bounded.ends)))
