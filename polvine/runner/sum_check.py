"""Reads what the check for totals and shares needs, and little else on a table that has none."""

from contextlib import nullcontext

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints
from polvine.checks.edges import UNDEFINED
from polvine.checks.fixed_columns import SPARE_ROWS, Sums, fixed_column_notes, may_hold_a_sum
from polvine.checks.notes import Note
from polvine.frames.codec import Codec
from polvine.frames.gaps import gaps_of
from polvine.frames.request import Request
from polvine.runner.result_edges import edges_where, is_paired
from polvine.runtime.blas import one_blas_thread

# A column and two parts make the smallest sum, so the edge is given two columns or more.
_LOWEST_TREE = 3
# The work grows with the cube of the columns, and would outweigh that of a truncated vine.
_MOST_COLUMNS = 1_000
# The first look reads so many rows beyond two for each column.
_SAMPLE_ROWS = 60
# On so few columns BLAS starts no threads, and to hold it would cost more than that look.
_FEW_COLUMNS = 30


def sum_notes(request: Request, table: pl.DataFrame) -> list[Note]:
    """A note if an edge of the result `table` has a column that its conditioning columns fix."""
    if not _LOWEST_TREE < len(request.series) <= _MOST_COLUMNS or table.is_empty():
        return []
    if table.get_column("tree").to_numpy().max() < _LOWEST_TREE:
        return []
    names, rows = _columns_and_complete_rows(request)
    if len(names) < _LOWEST_TREE or rows.size < len(names) + SPARE_ROWS:
        return []

    step = max(rows.size // (2 * len(names) + _SAMPLE_ROWS), 1)
    sample = _finite_values(request, names, rows[::step])
    if sample.shape[1] >= len(names) + SPARE_ROWS:
        with nullcontext() if len(names) <= _FEW_COLUMNS else one_blas_thread():
            if not may_hold_a_sum(sample):
                return []
    values = _finite_values(request, names, rows)
    if values.shape[1] < len(names) + SPARE_ROWS:
        return []
    with one_blas_thread():
        return _notes_from_all_rows(request, table, names, values)


def _notes_from_all_rows(
    request: Request, table: pl.DataFrame, names: list[str], values: Floats
) -> list[Note]:
    decimals = {
        name: Codec(name, pl.Series(column)).decimals
        for name, column in zip(names, values, strict=True)
    }
    sums = Sums(names, values, list(decimals.values()))
    suspects = sums.suspects()
    # A sum of a few whole numbers is fitted exactly. Its edges are null, and have their warning.
    has_null_edges = any(note.check == UNDEFINED for note in request.notes)
    if not suspects or (has_null_edges and all(decimals[name] == 0 for name in suspects)):
        return []
    other_suspects = pl.col("given").list.eval(pl.element().is_in(suspects)).list.any()
    may_be_fixed = is_paired(suspects) & other_suspects & (pl.col("tree") >= _LOWEST_TREE)
    return fixed_column_notes(sums, suspects, edges_where(table, may_be_fixed))


def _columns_and_complete_rows(request: Request) -> tuple[list[str], Ints]:
    """The numeric columns, and the rows that have them all.

    Under missing="pairwise", those with the most gaps are left out if too few rows would remain.
    """
    columns = request.rows.columns
    names = [
        name
        for name in sorted(columns)
        if dtypes.is_numeric_or_boolean(request.series[name].dtype)
        and not columns[name].is_category
    ]
    is_complete: Flags = np.ones(request.rows.input_rows.size, bool)
    for values in request.rows.design:
        if values.missing is not None:
            is_complete &= ~values.missing
    gaps = gaps_of(columns)
    for name in sorted(gaps, key=lambda name: (np.count_nonzero(gaps[name]), name)):
        is_still_complete = is_complete & ~gaps[name]
        has_rows_enough = np.count_nonzero(is_still_complete) >= len(names) + SPARE_ROWS
        if request.options.missing != "pairwise" or (name in names and has_rows_enough):
            is_complete = is_still_complete
        elif name in names:
            names.remove(name)
    return names, np.flatnonzero(is_complete)


def _finite_values(request: Request, names: list[str], rows: Ints) -> Floats:
    """Shape (columns, rows), without the rows that hold an infinity."""
    values = np.empty((len(names), rows.size))
    for position, name in enumerate(names):
        series = request.series[name]
        if dtypes.is_float(series.dtype) or dtypes.fits_in_int64(series.dtype):
            values[position] = request.rows.columns[name].array[rows]
        else:  # It has been encoded by its ranks.
            values[position] = series[rows].cast(pl.Float64).to_numpy()
    is_finite = np.isfinite(values).all(axis=0)
    return values if is_finite.all() else values[:, is_finite]
