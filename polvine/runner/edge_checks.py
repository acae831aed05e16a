"""Applies the checks that every verb on edges makes, to each batch and then to the whole call."""

import numpy as np
import polars as pl

from polvine.checks import panels, serial
from polvine.checks.cluster_ids import paired_id_note, smoothed_id_note
from polvine.checks.copies import copy_notes
from polvine.checks.edges import classic_tie_notes
from polvine.checks.notes import Note
from polvine.checks.sample_size import bandwidth_notes, few_rows_notes
from polvine.checks.unit_columns import unit_column_notes
from polvine.checks.units import unit_notes
from polvine.checks.weights import uneven_weight_notes
from polvine.errors import PolvineError
from polvine.frames.codec import Codec
from polvine.frames.conversion import first_rows
from polvine.frames.gaps import gaps_of
from polvine.frames.options import Table
from polvine.frames.ranking import MIN_ROWS, Rows
from polvine.frames.request import Request
from polvine.frames.results import ResultRows
from polvine.runner.gap_check import gap_notes
from polvine.runner.result_edges import edges_where, is_given, is_paired
from polvine.runner.sum_check import sum_notes
from polvine.runner.walk import Recipe
from polvine.vine.batch import Batch
from polvine.vine.structure.layers import Reported

#: Columns of a group whose rows seem to depend on each other.
Suspects = list[serial.Suspect]


def notes_before_the_walk(batch: Batch) -> list[Note]:
    """This comes first, since weights that leave next to no rows make the group fail."""
    return uneven_weight_notes(batch, fewest_rows=MIN_ROWS)


def notes_after_the_walk(batch: Batch, edges: Reported, recipe: Recipe) -> list[Note]:
    only_given: set[str] = set()
    if recipe.is_direct:  # Columns of equal ranks may differ in their amounts, which it reads too.
        paired = np.union1d(edges.joined("var1"), edges.joined("var2")).tolist()
        only_given = set(batch.names) - {batch.names[variable] for variable in paired}
    notes = copy_notes(batch, harmless=only_given)
    notes += unit_notes(batch)
    if not recipe.is_direct:
        notes += unit_column_notes(batch, edges)
    if recipe.estimator.keeps_ties:
        notes += classic_tie_notes(batch)
    notes += bandwidth_notes(batch, recipe.bandwidth)
    notes += few_rows_notes(batch, edges, recipe.is_direct)
    return notes


def notes_on_the_result(request: Request, result: ResultRows) -> list[Note]:
    """For faults of the data that matter only if they reach an edge that is reported."""
    notes = _cluster_id_notes(request, result.table)
    notes += sum_notes(request, result.table)
    notes += gap_notes(request, result)
    return notes


def _cluster_id_notes(request: Request, table: pl.DataFrame) -> list[Note]:
    for name in request.cluster_ids:
        if request.rows.columns[name].is_category:
            for edge in edges_where(table, is_paired([name])):
                return [paired_id_note(name, edge)]
        else:
            for edge in edges_where(table, is_given(name)):
                return [smoothed_id_note(name, edge)]
    return []


def suspects_in(batch: Batch, rows: Rows) -> Suspects:
    """With the call's numbers for their groups. Only the whole call can say what to advise."""
    if batch.units is not None:  # The call has time= or cluster=.
        return []
    suspects = serial.serial_suspects(batch)
    return [suspect._replace(group=int(rows.groups[suspect.group])) for suspect in suspects]


def notes_on_dependent_rows(request: Request, suspects: Suspects, takes_time: bool) -> list[Note]:
    """For a call that lacks time= or cluster=, or has the first and needs the second too."""
    notes = []
    if suspects:
        head = _head_if_readable(request.data, serial.rows_to_inspect(suspects))
        notes += serial.serial_notes(suspects, head, request.series, takes_time)
    has_time_alone = request.options.time is not None and len(request.rows.units) == 1
    if has_time_alone:
        notes += _panel_notes(request)
    return notes


def _panel_notes(request: Request) -> list[Note]:
    """Reads what the check for a panel needs, and no more of the table than that."""
    (time_column,) = request.rows.units
    rows = panels.rows_to_inspect(time_column.array.size, time_column.missing)
    if rows.size == 0:
        return []
    group_of_row = None if request.groups is None else request.groups.group_of_row()[rows]
    times = panels.time_codes(time_column.array[rows], group_of_row)
    if not panels.may_be_panel(times):
        return []

    given = request.given or ()
    head = _head_if_readable(request.data, int(rows[-1]) + 1)
    candidates = []
    for name in panels.candidate_names(head, given):
        values = Codec(name, head.get_column(name)).encode(may_be_category=True).take(rows)
        if values.missing is None or not values.missing.all():
            candidates.append(
                panels.Candidate(name, values.array, values.missing, values.is_category)
            )
    if not candidates:
        return []

    columns = {
        name: request.rows.columns[name].take(rows) for name in request.series if name not in given
    }
    tested = {name: values.array for name, values in columns.items()}
    return panels.panel_notes(times, candidates, tested, gaps_of(columns))


def _head_if_readable(data: Table, rows: int) -> pl.DataFrame:
    """The first rows, or else an empty table: columns that a call does not use may be faulty."""
    try:
        return first_rows(data, rows)
    except PolvineError:
        return pl.DataFrame()
