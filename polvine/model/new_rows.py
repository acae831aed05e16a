"""Reads the rows of new= that a model is applied to, and puts its results back in their order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.new_values import unknown_group_notes
from polvine.checks.notes import Note
from polvine.errors import PolvineError, quoted
from polvine.frames.codec import matching_rows
from polvine.frames.columns import Chosen, Frame, names_read, read_columns, resolve_columns
from polvine.frames.conversion import as_polars, check_values_are_kept
from polvine.frames.groups import split_into_groups
from polvine.frames.options import Table
from polvine.frames.results import ResultRows


class NewRows(NamedTuple):
    """The table that a model is applied to."""

    #: The columns that the model reads.
    series: dict[str, pl.Series]
    #: The columns of by=, with a row for each row. Without by=, there are none.
    keys: pl.DataFrame
    #: Which rows belong to each group, by that group's number in the model.
    rows: dict[int, Ints]

    @property
    def height(self) -> int:
        return next(iter(self.series.values())).len()

    def of_group(self, group: int) -> "NewRows":
        """That group's rows alone, as group 0. `rows` still has their places in the whole."""
        rows = self.rows.get(group, np.zeros(0, np.int64))
        series = {
            name: column if rows.size == column.len() else column[rows]
            for name, column in self.series.items()
        }
        return NewRows(series, keys=pl.DataFrame(), rows={0: rows})

    def row_for_row(self, parts: Sequence[tuple[int, ResultRows]]) -> pl.DataFrame:
        """The groups' results as one table: the keys, and one row for each of these rows.

        Here, a part's `groups` say which row each result is for. A row that has none is null.
        """
        answered_rows = np.concatenate([part.groups for _, part in parts])
        tables = [part.table for _, part in parts]
        results = tables[0] if len(tables) == 1 else pl.concat(tables, how="diagonal")
        check_key_names(self.keys.columns, results.columns)
        if not np.array_equal(answered_rows, np.arange(self.height)):
            results = _moved_to_rows(results, answered_rows, self.height)
        return self.keys.hstack(results) if self.keys.width else results


def check_key_names(keys: Sequence[str], columns: Sequence[str]) -> None:
    """Refuse a by= column that has the name of one of a result's `columns`."""
    clashes = [key for key in keys if key in columns]
    if clashes:
        raise PolvineError(
            f"The by= column {quoted(clashes)} has the name of a result column. Rename it."
        )


def read_new_rows(
    new: Table,
    chosen: list[Chosen],
    keys: list[Chosen],
    known_keys: pl.DataFrame | None,
    notes: list[Note],
) -> NewRows:
    """The `chosen` columns of `new` and its `keys`, read as those of the data were.

    `known_keys` has a row for each group of the model. The rows of any other get a note.
    """
    series = _read_columns(new, chosen, keys)
    key_columns = {key.name: series.pop(key.name) for key in keys}
    check_values_are_kept(new, series)
    height = series[chosen[0].name].len()
    if known_keys is None or height == 0:
        return NewRows(series, pl.DataFrame(key_columns), rows={0: np.arange(height)})

    new_groups = split_into_groups(key_columns)
    numbers_in_model = matching_rows(known_keys, new_groups.keys)
    rows_by_group: dict[int, Ints] = {}
    unknown = []
    for new_group, rows in enumerate(new_groups.row_sets()):
        number = numbers_in_model[new_group]
        if number is None:
            unknown.append(new_groups.label(new_group))
        elif number in rows_by_group:  # Two keys can match one, as null and NaN do a gap.
            rows_by_group[number] = np.union1d(rows_by_group[number], rows)
        else:
            rows_by_group[number] = rows
    notes += unknown_group_notes(unknown)
    return NewRows(series, pl.DataFrame(key_columns), rows_by_group)


def _read_columns(new: Table, chosen: list[Chosen], keys: list[Chosen]) -> dict[str, pl.Series]:
    """The `chosen` columns and the `keys`. An error says that the fault lies with new=."""
    selectors = [
        column.name if column.expression is None else column.expression for column in chosen + keys
    ]
    key_names = [key.name for key in keys]
    frame = as_polars(new, "new", names_read(selectors), key_names)
    try:
        is_eager = isinstance(frame, pl.DataFrame)
        present = frame.columns if is_eager else frame.collect_schema().names()
        # This refuses any name that the frame lacks.
        resolve_columns(frame, present, [name for name in selectors if isinstance(name, str)])
        _check_expressions_give(chosen, frame, present, key_names)
        return read_columns(frame, present, chosen, keys, key_names)
    except PolvineError as error:
        raise PolvineError(f"new= lacks what the model needs. {error}") from None


def _check_expressions_give(
    chosen: list[Chosen], frame: Frame, present: list[str], key_names: list[str]
) -> None:
    """An expression that picks its columns by a pattern may find fewer here than in the data."""
    derived = {column.name: column.expression for column in chosen if column.expression is not None}
    # Several columns can come from one expression.
    expressions = {id(expression): expression for expression in derived.values()}
    given = [
        column.name for column in resolve_columns(frame, present, expressions.values(), key_names)
    ]
    absent = [name for name in derived if name not in given]
    if absent:
        raise PolvineError(f"The expressions give no column {quoted(absent)} there.")


def _moved_to_rows(results: pl.DataFrame, rows: Ints, height: int) -> pl.DataFrame:
    """A table of this `height`, which has the results in these `rows`, and nulls in the others."""
    null_row = results.height
    sources = np.full(height, null_row)
    sources[rows] = np.arange(rows.size)
    padded = {column.name: column.alias("").extend_constant(None, 1) for column in results}
    return pl.DataFrame({name: column[sources] for name, column in padded.items()})
