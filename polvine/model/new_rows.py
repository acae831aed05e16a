"""Reads the rows of new= that a model is applied to, and puts its results back in their order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.notes import Check, Note
from polvine.errors import ExtrapolationWarning, PolvineError, listed, quoted
from polvine.frames import groups
from polvine.frames.codec import matching_rows
from polvine.frames.columns import Chosen, names_read, read, resolve
from polvine.frames.conversion import as_polars, check_values_are_kept
from polvine.frames.options import Table
from polvine.frames.results import ResultRows


class NewRows(NamedTuple):
    """The table that a model is applied to: its columns, its keys, and each group's rows in it."""

    series: dict[str, pl.Series]
    keys: pl.DataFrame
    rows: dict[int, Ints]

    @property
    def height(self) -> int:
        return next(iter(self.series.values())).len()

    def of_group(self, group: int) -> "NewRows":
        """That group's rows alone, as group 0. `rows` still has their places in the whole."""
        rows = self.rows.get(group, np.zeros(0, np.int64))
        series = {k: own if rows.size == own.len() else own[rows] for k, own in self.series.items()}
        return NewRows(series, pl.DataFrame(), {0: rows})

    def row_for_row(self, parts: Sequence[tuple[int, ResultRows]]) -> pl.DataFrame:
        """One row for each of these, null where no part has it. A part's `groups` are its rows."""
        rows = np.concatenate([part.groups for _, part in parts])
        table = parts[0][1].table
        if len(parts) > 1:
            table = pl.concat([part.table for _, part in parts], how="diagonal")
        check_key_names(self.keys.columns, table.columns)
        if not np.array_equal(rows, np.arange(self.height)):
            places = np.full(self.height, table.height)
            places[rows] = np.arange(rows.size)
            padded = {own.name: own.alias("").extend_constant(None, 1) for own in table}
            table = pl.DataFrame({name: own[places] for name, own in padded.items()})
        return self.keys.hstack(table) if self.keys.width else table


def check_key_names(keys: Sequence[str], columns: Sequence[str]) -> None:
    if clashes := [key for key in keys if key in columns]:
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
    """The `chosen` columns of `new`, read as those of the data were."""
    items = [c.name if c.expression is None else c.expression for c in chosen + keys]
    key_names = [key.name for key in keys]
    frame = as_polars(new, "new", names_read(items), key_names)
    try:
        present = (
            frame.columns if isinstance(frame, pl.DataFrame) else frame.collect_schema().names()
        )
        resolve(frame, present, [item for item in items if isinstance(item, str)])
        expressions = {id(c.expression): c.expression for c in chosen if c.expression is not None}
        made = [own.name for own in resolve(frame, present, expressions.values(), key_names)]
        if absent := [c.name for c in chosen if c.expression is not None and c.name not in made]:
            raise PolvineError(f"The expressions give no column {quoted(absent)} there.")
        series = read(frame, present, chosen, keys, key_names)
    except PolvineError as error:
        raise PolvineError(f"new= lacks what the model needs. {error}") from None
    found = {name: series.pop(name) for name in key_names}
    check_values_are_kept(new, series)
    everything = np.arange(series[chosen[0].name].len())
    if known_keys is None or not everything.size:
        return NewRows(series, pl.DataFrame(found), {0: everything})
    own = groups.split(found)
    numbers = matching_rows(known_keys, own.keys)
    if strangers := [f"({own.label(k)})" for k, number in enumerate(numbers) if number is None]:
        message = (
            f"The model has no group {listed(strangers)}, so nothing is computed for those rows "
            "of new=."
        )
        notes.append(Note(Check("unknown groups", ExtrapolationWarning), message))
    rows = {k: own for k, own in zip(numbers, own.row_sets(), strict=True) if k is not None}
    return NewRows(series, pl.DataFrame(found), rows)
