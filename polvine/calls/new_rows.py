"""Reads the rows of new= that a model is applied to, and puts its results back in their order."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.errors import PolvineError, listed, quoted
from polvine.intake.codec import Located, matching_rows
from polvine.intake.columns import Chosen, names_read, read, resolve
from polvine.intake.frames import as_polars, check_values_are_kept, first_rows
from polvine.intake.options import Table
from polvine.intake.request import Request
from polvine.model.sample import Sample
from polvine.notes import Note
from polvine.tables import groups
from polvine.tables.results import ResultRows

# The share of ordinary holdout samples that may be warned of values outside the range.
_FALSE_ALARMS = 0.005
# So many rows show whether an expression looks beyond its own row.
_ROWS_COMPARED = 1_000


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

    def located(
        self, sample: Sample, names: Sequence[str], notes: list[Note]
    ) -> tuple[Ints, dict[str, Located]]:
        """One group's rows without gaps, in an order that does not depend on the table's."""
        found = {k: sample.margins[k].codec.locate(self.series[k]) for k in sorted(names)}
        rows = self.rows[0]
        kept = np.flatnonzero(~np.isnan([own.numbers for own in found.values()]).any(axis=0))
        if kept.size < rows.size:
            message = (
                f"{rows.size - kept.size} of {rows.size} rows have gaps, and give null rows. "
                "impute() can fill those first."
            )
            notes.append(Note("null rows", message, 0))
        if sample.batch.is_tied.any():  # Only then is anything drawn for them.
            kept = kept[np.lexsort([key[kept] for own in found.values() for key in own[::-1]])]
        found = {name: own.take(kept) for name, own in found.items()}
        notes += range_notes(sample, found, _FALSE_ALARMS / len(found))
        return rows[kept], found


def range_notes(sample: Sample, new: Mapping[str, Located], level: float = np.inf) -> list[Note]:
    """A note on the values outside the data's range, unless chance explains them at this level."""
    columns = []
    for name, own in new.items():
        margin = sample.margins[name]
        if (count := margin.is_outside(own).sum()) and margin.chance_of_outside(own) < level:
            ends = (f"{v:.6g}" if isinstance(v, float) else v for v in margin.codec.sorted[[0, -1]])
            columns.append(f"{count} in {name!r} ({next(ends)} to {next(ends)})")
    message = (
        f"Some values lie outside the observed range: {listed(columns)}. The model knows nothing "
        "beyond it, and takes each as the nearest observed value."
    )
    return [Note("outside", message, 0)] if columns else []


def new_rows(request: Request, new: Table | None, names: Sequence[str]) -> NewRows:
    """The columns `names` of `new`, read as those of the data were."""
    split, chosen = request.groups, [c for c in request.chosen if c.name in names]
    if new is None:
        series = {name: request.series[name] for name in names}
        if split is None:
            return NewRows(series, pl.DataFrame(), {0: request.rows.input_rows})
        numbers = np.repeat(np.arange(split.keys.height), np.diff(split.bounds))
        return NewRows(
            series, split.keys[numbers[np.argsort(split.rows)]], dict(enumerate(split.row_sets()))
        )
    items = [c.name if c.expression is None else c.expression for c in chosen + request.keys]
    key_names = [key.name for key in request.keys]
    frame = as_polars(new, "new", names_read(items), key_names)
    try:
        present = frame.collect_schema().names()
        resolve(frame, present, [item for item in items if isinstance(item, str)])
        expressions = {id(c.expression): c.expression for c in chosen if c.expression is not None}
        made = [own.name for own in resolve(frame, present, expressions.values(), key_names)]
        if absent := [c.name for c in chosen if c.expression is not None and c.name not in made]:
            raise PolvineError(f"The expressions give no column {quoted(absent)} there.")
        series = read(frame, present, chosen, request.keys, key_names)
    except PolvineError as error:
        raise PolvineError(f"new= lacks what the model needs. {error}") from None
    keys = {name: series.pop(name) for name in key_names}
    check_values_are_kept(new, series)
    request.notes += _whole_column_notes(request, [c for c in chosen if c.expression is not None])
    everything = np.arange(series[names[0]].len())
    if split is None or not everything.size:
        return NewRows(series, pl.DataFrame(keys), {0: everything})
    own = groups.split(keys)
    numbers_of = matching_rows(split.keys, own.keys)
    if strangers := [f"({own.label(k)})" for k, number in enumerate(numbers_of) if number is None]:
        message = f"The data has no group {listed(strangers)}, so those rows of new= are null."
        request.notes.append(Note("unknown groups", message))
    rows = {k: own for k, own in zip(numbers_of, own.row_sets(), strict=True) if k is not None}
    return NewRows(series, pl.DataFrame(keys), rows)


def _whole_column_notes(request: Request, derived: Sequence[Chosen]) -> list[Note]:
    """A note on expressions, such as a rank or a z-score, that mean something else on new rows."""
    if not derived:
        return []
    part = first_rows(request.data, min(request.rows.input_rows.size // 2, _ROWS_COMPARED))
    again = read(part, part.columns, derived, request.keys, [key.name for key in request.keys])
    before = {c.name: request.series[c.name].head(part.height) for c in derived}
    unstable = [name for name, own in before.items() if not own.equals(again[name])]
    message = (
        f"The expression for {quoted(unstable)} depends on the other rows of its table, so in new= "
        "it is on another scale, and the results may be far off. Add it to both tables as a column."
    )
    return [Note("whole column", message)] if unstable else []


def row_for_row(
    request: Request, new: NewRows, parts: Sequence[tuple[int, ResultRows]]
) -> pl.DataFrame:
    """One row for each of `new`, null where no part has it. A part's `groups` are its rows."""
    table = pl.concat([part.table for _, part in parts], how="diagonal")
    request.check_result_names(table.columns)
    rows = np.concatenate([part.groups for _, part in parts])
    places = np.full(new.height, table.height)
    places[rows] = np.arange(rows.size)
    padded = {own.name: own.alias("").extend_constant(None, 1) for own in table}
    table = pl.DataFrame({name: own[places] for name, own in padded.items()})
    request.warn()
    return new.keys.hstack(table) if new.keys.width else table
