"""Warns of groups of by= that could not be analysed, or whose pairing could not be used."""

from collections.abc import Callable, Mapping

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, DependentRowsWarning, PolvineError, listed

FAILED_GROUPS = Check("failed groups", AccuracyWarning)
CROSSED_PAIRING = Check("crossed pairing", DependentRowsWarning)

# How many failed groups a message names: if others go on, and if none does.
_NAMED_IN_A_WARNING = 50
_NAMED_IN_AN_ERROR = 5


def failed_groups_note(
    failures: Mapping[int, str], total: int, label: Callable[[int], str], consequence: str
) -> Note:
    """The note that names the failed groups, with their reasons. Raises if all `total` failed."""
    failed = sorted(failures)
    have_all_failed = len(failed) == total
    most = _NAMED_IN_AN_ERROR if have_all_failed else _NAMED_IN_A_WARNING
    named = [f"({label(group)}): {failures[group].rstrip('.')}" for group in failed[:most]]
    reasons = listed(named, most, total=len(failed))
    if have_all_failed:
        raise PolvineError(f"None of the {total} groups of by= could be analysed. {reasons}.")
    message = f"{len(failed)} of {total} groups could not be analysed, and {consequence}."
    return Note(FAILED_GROUPS, f"{message} {reasons}.")


def crossed_pairing_note() -> Note:
    message = (
        "Both columns of cluster= have clusters in several groups, and compare() can use only one "
        "such pairing. It has taken the groups as independent, so p-values are too large if their "
        "estimates move together, and too small if they move apart. Name only the clusters that "
        "pair the groups; or, if the other's labels merely repeat, give each group its own."
    )
    return Note(CROSSED_PAIRING, message)
