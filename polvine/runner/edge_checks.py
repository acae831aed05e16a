"""Applies the checks that every verb on edges makes, to each batch and then to the whole call."""

from polvine.checks import diagnostics, serial
from polvine.checks.edges import classic_tie_notes
from polvine.checks.notes import Note
from polvine.checks.panels import panel_notes
from polvine.frames.design import weight_notes
from polvine.frames.ranking import Rows
from polvine.frames.request import Request
from polvine.runner.walk import Recipe
from polvine.vine.batch import Batch
from polvine.vine.structure.layers import Reported

#: Columns of a group whose rows seem to depend on each other.
Suspects = list[serial.Suspect]


def notes_before_the_walk(batch: Batch) -> list[Note]:
    return weight_notes(batch)


def notes_after_the_walk(batch: Batch, edges: Reported, recipe: Recipe) -> list[Note]:
    notes = diagnostics.copy_notes(batch) + serial.unit_notes(batch)
    if recipe.estimator.keeps_ties:
        notes += classic_tie_notes(batch)
    notes += diagnostics.bandwidth_notes(batch, recipe.bandwidth)
    return notes + diagnostics.size_notes(batch, edges, recipe.is_direct)


def suspects_in(batch: Batch, rows: Rows) -> Suspects:
    """With the call's numbers for their groups. Only the whole call can say what to advise."""
    if batch.units is not None:
        return []
    suspects = serial.serial_suspects(batch)
    return [suspect._replace(group=int(rows.groups[suspect.group])) for suspect in suspects]


def notes_on_dependent_rows(request: Request, suspects: Suspects, takes_time: bool) -> list[Note]:
    notes = serial.serial_notes(suspects, request.data, request.series, takes_time)
    return notes + panel_notes(request)
