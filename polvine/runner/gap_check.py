"""Reads what the check for gaps that follow a column needs, and finds an edge that they harm."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.checks.gap_causes import FALSE_ALARMS, Column, GapSearch, gaps_follow_note
from polvine.checks.notes import Note
from polvine.frames.codec import Values
from polvine.frames.gaps import gaps_of
from polvine.frames.request import Request
from polvine.frames.results import ResultRows
from polvine.runner.result_edges import edges_where, is_given, is_paired
from polvine.runtime.blas import one_blas_thread
from polvine.vine.pair import units_of

# Fewer rows could show no relation beyond chance.
_FEWEST_ROWS = 20
# Smaller groups are only searched together, where they cost little and can show more.
_FEWEST_ROWS_OF_A_GROUP = 100
# A plain relation shows in some thousand rows, so a longer table is thinned to about so many
# values, within these numbers of rows.
_MOST_VALUES = 1_000_000
_THINNED_ROWS = (1_000, 20_000)


def gap_notes(request: Request, result: ResultRows) -> list[Note]:
    """Under missing="pairwise", notes if gaps follow a column that an edge is not given."""
    if request.options.missing != "pairwise" or not gaps_of(request.rows.columns):
        return []
    is_used = np.ones(request.rows.input_rows.size, bool)
    for values in request.rows.design:
        if values.missing is not None:
            is_used &= ~values.missing

    groups = request.groups
    group_of_row = np.zeros(is_used.size, np.int64) if groups is None else groups.group_of_row()
    row_sets = [] if groups is None or groups.keys.height == 1 else groups.row_sets()
    large = {
        group: rows[is_used[rows]]
        for group, rows in enumerate(row_sets)
        if rows.size >= _FEWEST_ROWS_OF_A_GROUP
    }

    def notes_on(rows: Ints, group: int | None, level: float) -> list[Note]:
        for name, cause in _gaps_and_causes(request, rows, group_of_row, level):
            table = result.table if group is None else result.table.filter(result.groups == group)
            is_harmed = (is_paired([name]) | is_given(name)) & ~is_given(cause)
            # An edge without the cause is the worse case, since its p-value is off too.
            apart = edges_where(table, is_harmed & ~is_paired([cause]))
            for edge in chain(apart, edges_where(table, is_harmed)):
                return [gaps_follow_note(name, cause, edge, group)]
        return []

    # Half of the false alarms go to all groups together, and half to the groups one by one.
    with one_blas_thread():
        if notes := notes_on(np.flatnonzero(is_used), None, FALSE_ALARMS / 2):
            return notes
        for group, rows in large.items():
            notes += notes_on(rows, group, FALSE_ALARMS / 2 / len(large))
    return notes


def _gaps_and_causes(
    request: Request, rows: Ints, group_of_row: Ints, level: float
) -> Iterator[tuple[str, str]]:
    """Each column with gaps among some `rows`, with each column that those follow."""
    if rows.size < _FEWEST_ROWS:
        return
    all_columns = dict(sorted(request.rows.columns.items()))
    rows = _thinned(all_columns, rows, group_of_row)
    given = request.given or []

    # A category that every edge is given is taken out exactly, however many levels it has.
    categories = [name for name in given if all_columns[name].is_category]
    keys = [group_of_row[rows], *(all_columns[name].array[rows] for name in categories)]
    strata = np.zeros(rows.size, np.int64)
    for key in keys:
        strata = _codes(strata * rows.size + _codes(key))

    columns = {name: _column(values.take(rows), strata) for name, values in all_columns.items()}
    ways = [
        units_of(_codes(values.array[rows]).astype(np.int32), is_serial=not values.is_category)
        for values in request.rows.units
    ]
    search = GapSearch(columns, given, strata, ways, level)
    for name in search.gappy:
        for cause in search.causes(name):
            yield name, cause


def _thinned(columns: dict[str, Values], rows: Ints, group_of_row: Ints) -> Ints:
    """Evenly spaced ones of many `rows`, in an order that follows from their ranks."""
    step = math.ceil(rows.size / np.clip(_MOST_VALUES // len(columns), *_THINNED_ROWS))
    if step == 1:
        return rows
    key = np.zeros(rows.size)
    for position, values in enumerate(columns.values()):
        column = _column(values.take(rows), group_of_row[rows])
        # A level counts by its size, since its label must not matter.
        numbers = _level_sizes(column.values) if column.is_category else column.values
        # With such weights, rows that differ seldom tie.
        key += math.log(position + math.pi) * np.nan_to_num(numbers, nan=-1.0)
    return np.asarray(rows[np.lexsort((key, group_of_row[rows]))[::step]])


def _level_sizes(levels: Floats) -> Floats:
    codes = _codes(levels)
    return np.where(np.isnan(levels), np.nan, np.bincount(codes)[codes] / codes.size)


def _codes(values: Floats | Ints) -> Ints:
    """The distinct values numbered from 0, in their order."""
    return np.unique(values, return_inverse=True)[1].astype(np.int64)


def _column(values: Values, strata: Ints) -> Column:
    numbers = np.full(strata.size, np.nan)
    is_present = np.ones(strata.size, bool) if values.missing is None else ~values.missing
    codes = _codes(values.array[is_present])
    numbers[is_present] = codes if values.is_category else _shares(codes, strata[is_present])
    return Column(numbers, values.is_category)


def _shares(codes: Ints, strata: Ints) -> Floats:
    """Each row's mid-rank in its stratum, as a share of the stratum's rows."""
    _, tie_of_row, ties = np.unique(
        strata * codes.size + codes, return_inverse=True, return_counts=True
    )
    sizes = np.bincount(strata)
    in_earlier_strata = (np.cumsum(sizes) - sizes)[strata]
    mid_ranks = (np.cumsum(ties) - ties / 2)[tie_of_row] - in_earlier_strata
    return np.asarray(mid_ranks / sizes[strata])
