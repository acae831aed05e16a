"""Carries out impute(), from the data or from a stored model."""

from functools import partial
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.new_values import is_gap, predictor_notes
from polvine.errors import PolvineError, quoted
from polvine.frames.arguments import check_choice, check_flag, whole_number
from polvine.frames.columns import resolve
from polvine.frames.conversion import as_eager, as_polars
from polvine.frames.limits import MemoryCost
from polvine.frames.options import Columns, Table
from polvine.model.fitted import Needs
from polvine.model.prediction.by_regression import Center, centres, draws
from polvine.model.prediction.vine_fills import vine_fills
from polvine.model.sources import Applying, Source

MOST_COPIES = 10_000
#: For each column with gaps: their rows in the table, and their values in each copy.
Fills = dict[str, tuple[Ints, list[pl.Series]]]


class Filling(NamedTuple):
    """How to fill: with a `center`, or else with draws."""

    center: Center | None
    copies: int | None
    by_vine: bool


def checked_filling(draw: bool, center: Center, copies: int | None, by_vine: bool) -> Filling:
    check_flag("draw", draw)
    check_choice("center", center, get_args(Center))
    copies = None if copies is None else whole_number("copies", copies, 1, most=MOST_COPIES)
    if center == "mean" and (draw or copies):
        raise PolvineError("center='mean' cannot take draw=True or copies=, which fill at random.")
    if copies and by_vine:
        raise PolvineError(
            "copies= needs direct conditioning, which knows how uncertain its own fit is. Leave "
            "out structure= and conditioning='vine'."
        )
    return Filling(None if draw or copies else center, copies, by_vine)


def own_columns(frame: pl.DataFrame, columns: Columns, keys: list[str]) -> list[str]:
    chosen = resolve(frame, frame.columns, columns, keys)
    if derived := [column.name for column in chosen if column.expression is not None]:
        raise PolvineError(
            f"impute() fills the frame's own columns, and {quoted(derived)} is an expression. "
            "Add it with with_columns() first."
        )
    return [column.name for column in chosen]


def whole_table(table: Table, argument: str) -> pl.DataFrame:
    """Untouched columns of another library's table are converted for their labels, as keys are."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return as_eager(table, argument)
    names = getattr(table, "column_names", getattr(table, "columns", ()))
    return as_eager(as_polars(table, argument, keys=[str(name) for name in names]), argument)


def filled(
    source: Source, new: Table | None, whole: pl.DataFrame, wanted: list[str], how: Filling
) -> pl.DataFrame:
    """`whole` is the table to fill: `new`, or else the data."""
    if how.copies and "copy" in whole.columns:
        raise PolvineError("copies= adds a column 'copy', and the table has one. Rename it.")
    rows, count = source.new_rows(new, list(source.columns)), how.copies or 1
    wanted = [name for name in wanted if is_gap(rows.series[name]).any()]
    size = 70.0 * rows.height * len(rows.series) + count * (
        whole.estimated_size() + 8 * rows.height
    )
    cost = MemoryCost(size, "the filled table", "Fill fewer columns or copies at a time.")
    needs = Needs(is_vine_alone=True) if how.by_vine else Needs(tuple(wanted), False)
    parts = source.run(needs, partial(_fill, wanted, how), cost, rows, "keep their gaps")
    copies = []
    for copy in range(count):
        columns = {"copy": pl.Series(np.full(whole.height, copy))} if how.copies else {}
        columns |= {column.name: column for column in whole}
        for name in wanted:
            if fills := [part[name] for _, part in parts if name in part]:
                places = np.concatenate([own for own, _ in fills])
                values = pl.concat([own[copy] for _, own in fills])
                column = rows.series[name]
                if column.dtype == pl.Categorical and columns[name].dtype.is_numeric():
                    # A pandas category of numbers comes back as numbers.
                    column = columns[name].alias("")
                    values = values.cast(pl.String).cast(column.dtype)
                columns[name] = _with_fills(column, places, values)
        copies.append(pl.DataFrame(columns))
    source.warn()
    return pl.concat(copies)


def _fill(wanted: list[str], how: Filling, applying: Applying) -> Fills:
    fitted, _, new, seed, workers, notes = applying
    gaps = {name: is_gap(new.series[name]) for name in wanted if name in fitted.axes}
    if not (gaps := {name: own for name, own in sorted(gaps.items()) if own.any()}):
        return {}
    rows = np.flatnonzero(np.any(list(gaps.values()), axis=0))
    series = {name: new.series[name][rows] for name in fitted.axes}
    values = fitted.positions(series, rows.size)
    notes += predictor_notes(fitted, series, values)
    # Draws go to the rows in an order that is not the table's.
    order, names = np.lexsort(values), list(fitted.axes)
    rows, values, columns = rows[order], values[:, order], [names.index(name) for name in gaps]
    if how.by_vine:
        located = {k: fitted.axes[k].margin.codec.locate(own[order]) for k, own in series.items()}
        found = [vine_fills(fitted, located, values, columns, how.center, seed, workers)]
    elif how.center:
        found = [centres(fitted, values, columns, how.center, seed, workers, notes)]
    else:
        copies = range(how.copies) if how.copies else [None]
        found = [draws(fitted, values, columns, copy, seed, workers, notes) for copy in copies]
    fills = {}
    for (name, is_missing), k in zip(gaps.items(), columns, strict=True):
        # An unknown level is a gap to the model, but the table keeps it.
        is_filled = is_missing[rows[np.isnan(values[k])]]
        fills[name] = (
            new.rows[0][rows[is_missing[rows]]],
            [own[k].filter(is_filled) for own in found],
        )
    return fills


def _with_fills(column: pl.Series, rows: Ints, values: pl.Series) -> pl.Series:
    """In the column's dtype, unless new= has another than the data, which cannot hold the fills."""
    if column.dtype != values.dtype and is_gap(column).all():
        column = values.clear(column.len())
    elif column.dtype != values.dtype:
        is_text = column.dtype in (pl.String, pl.Categorical, pl.Enum)
        values = values.cast(pl.String) if is_text else values
        cast = values.cast(column.dtype, strict=False)
        is_whole = cast.count() == values.len()
        if is_whole and (column.dtype.is_float() or cast.cast(values.dtype).equals(values)):
            values = cast
        else:
            column = column.cast(values.dtype)
    places = np.arange(column.len())
    places[rows] = column.len() + np.arange(rows.size)
    return pl.concat([column, values])[places]
