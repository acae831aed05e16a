"""Warns of sampling weights so uneven that few of the rows count."""

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, PolvineError
from polvine.vine.batch import Batch
from polvine.vine.weighted_ranks import effective_rows

UNEVEN_WEIGHTS = Check("uneven weights", AccuracyWarning)

# With fewer effective rows, a variance is too noisy; see examples/studies/surveys.py.
_ENOUGH_EFFECTIVE_ROWS = 50


def uneven_weight_notes(batch: Batch, fewest_rows: int) -> list[Note]:
    """A note for each group with few effective rows, if those are under half of its rows.

    With under `fewest_rows` effective rows, the group fails.
    """
    notes = []
    for group in range(batch.groups):
        weights = batch.weights_of(group, None)
        if weights is None:
            continue
        rows = batch.sizes[group]
        effective = effective_rows(weights)
        if effective < fewest_rows:
            raise PolvineError(
                f"The weights are so uneven that the rows count as only {effective:.1f}. Check the "
                "largest weights."
            )
        if effective < min(_ENOUGH_EFFECTIVE_ROWS, rows / 2):
            message = (
                f"The weights are so uneven that the {rows:,} rows count as only "
                f"{effective:.0f}. Intervals may be too narrow, and p-values are rough. Check the "
                "largest weights, or trim them with .clip()."
            )
            notes.append(Note(UNEVEN_WEIGHTS, message, group))
    return notes
