"""Carries out impute(), from the data or from a stored model."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Floats
from polvine.checks.left_out import left_out_notes
from polvine.checks.new_values import is_gap
from polvine.errors import PolvineError, quoted
from polvine.frames.arguments import check_choice, check_flag, whole_number
from polvine.frames.columns import resolve_columns
from polvine.frames.conversion import as_eager, as_polars, column_names
from polvine.frames.limits import MemoryCost
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, Table
from polvine.frames.request import Request, read_request
from polvine.model.fitted import Needs
from polvine.model.new_rows import NewRows
from polvine.model.new_values import predictor_notes
from polvine.model.prediction.fill_values import Center
from polvine.model.prediction.filled_table import ColumnFills, filled_table
from polvine.model.prediction.impute_by_regression import central_fills, drawn_fills
from polvine.model.prediction.impute_by_vine import vine_fills
from polvine.model.sources import FromData, FromStore, GroupCall, Source
from polvine.model.stored import Stored

MOST_COPIES = 10_000

# About the memory that the work takes for each value that it reads, and that a copy's number takes.
_BYTES_PER_VALUE = 70.0
_BYTES_PER_COPY_NUMBER = 8


class Filling(NamedTuple):
    """How the gaps are to be filled."""

    #: None for random draws.
    center: Center | None
    #: How many numbered copies of the table are drawn; None for the table alone.
    copies: int | None
    by_vine: bool


def checked_filling(*, draw: bool, center: Center, copies: int | None, by_vine: bool) -> Filling:
    """What impute()'s arguments ask for, or an error if they do not go together."""
    check_flag("draw", draw)
    check_choice("center", center, get_args(Center))
    if copies is not None:
        copies = whole_number("copies", copies, 1, most=MOST_COPIES)
    is_random = draw or copies is not None
    if center == "mean" and is_random:
        raise PolvineError("center='mean' cannot take draw=True or copies=, which fill at random.")
    if copies is not None and by_vine:
        raise PolvineError(
            "copies= needs direct conditioning, which knows how uncertain its own fit is. Leave "
            "out structure= and conditioning='vine'."
        )
    return Filling(center=None if is_random else center, copies=copies, by_vine=by_vine)


def impute_from_data(
    data: Table, columns: Columns, new: Table | None, filling: Filling, options: Mapping[str, Any]
) -> pl.DataFrame:
    """The verb impute(), whose help explains the arguments."""
    # The whole table comes back, so a lazy one is collected here, once.
    frame = as_eager(data, "data")
    if isinstance(data, pl.LazyFrame):
        data = frame
    if isinstance(new, pl.LazyFrame):
        new = as_eager(new, "new")
    by = options.get("by")
    keys = [key.name for key in resolve_columns(frame, frame.columns, () if by is None else by)]
    named = _named_columns(frame, columns, keys)
    request = _read_data(data, named, new, filling.by_vine, options)

    if len(named) == 1:
        wanted = [name for name in request.series if name in named]
    elif named or options.get("structure") is not None:
        wanted = list(request.series)
    else:
        wanted = [
            name for name, column in request.series.items() if dtypes.is_numeric(column.dtype)
        ]

    table = _whole_table(data, "data") if new is None else _whole_table(new, "new")
    if len(named) > 1:
        whole_data = table if new is None else _whole_table(data, "data")
        could_predict = [column for column in whole_data if column.name not in keys]
        request.notes += left_out_notes(could_predict, named)
    return _imputed(FromData(request), new, table, wanted, filling)


def impute_from_store(
    stored: Stored,
    new: Table,
    columns: Columns,
    filling: Filling,
    *,
    seed: int | None,
    threads: int | None,
) -> pl.DataFrame:
    """Model.impute(). With no `columns`, it fills all of the model's targets."""
    if isinstance(new, pl.LazyFrame):
        new = as_eager(new, "new")
    table = _whole_table(new, "new")
    wanted = list(stored.targets)
    if columns:
        # A column that the model lacks is refused only if it has gaps, so that pl.all() works.
        wanted = [
            name
            for name in _named_columns(table, columns, list(stored.key_names))
            if name in stored.names or table.get_column(name).null_count()
        ]
    stored.check_targets(wanted)
    if not stored.targets:  # Even with nothing to fill, such a model is refused.
        stored.check_targets(stored.names[:1])
    return _imputed(FromStore(stored, seed=seed, threads=threads), new, table, wanted, filling)


def _imputed(
    source: Source, new: Table | None, table: pl.DataFrame, wanted: list[str], filling: Filling
) -> pl.DataFrame:
    """The `table` with the gaps of its `wanted` columns filled. It is all of `new`, or the data."""
    if filling.copies is not None and "copy" in table.columns:
        raise PolvineError("copies= adds a column 'copy', and the table has one. Rename it.")
    new_rows = source.new_rows(new, list(source.columns))
    wanted = [name for name in wanted if is_gap(new_rows.series[name]).any()]
    if filling.by_vine:
        needs = Needs(keeps_all_in_vine=True)
    else:
        needs = Needs(targets=tuple(wanted), has_joint=False, resamples=filling.copies is not None)
    cost = _memory_of_fills(table, new_rows, filling.copies or 1)
    fill_group = partial(_fills_of_group, wanted, filling)
    parts = source.run(needs, fill_group, cost, new_rows, failed_groups="keep their gaps")

    fills = {name: [part[name] for _, part in parts if name in part] for name in wanted}
    result = filled_table(table, new_rows.series, fills, filling.copies)
    source.warn()
    return result


def _fills_of_group(wanted: list[str], filling: Filling, call: GroupCall) -> dict[str, ColumnFills]:
    """The fills of each `wanted` column that has gaps in one group, and is in its model."""
    fitted, new = call.fitted, call.new
    gaps = {name: is_gap(new.series[name]) for name in sorted(wanted) if name in fitted.axes}
    gaps = {name: is_missing for name, is_missing in gaps.items() if is_missing.any()}
    if not gaps:
        return {}
    rows = np.flatnonzero(np.any(list(gaps.values()), axis=0))
    series = {name: new.series[name][rows] for name in fitted.axes}
    positions = fitted.positions(series, rows.size)
    call.notes.extend(predictor_notes(fitted, series, positions))

    # The rows are sorted by their values, so that no draw depends on the table's order.
    order = np.lexsort(positions)
    rows = rows[order]
    positions = positions[:, order]

    names = list(fitted.axes)
    columns = [names.index(name) for name in gaps]
    if filling.by_vine:
        sorted_series = {name: column[order] for name, column in series.items()}
        copies = [vine_fills(call, sorted_series, positions, columns, filling.center)]
    else:
        copies = _copies_by_regression(call, positions, columns, filling)

    fills = {}
    for name, column in zip(gaps, columns, strict=True):
        is_missing = gaps[name][rows]
        # An unknown level is a gap to the model, and so has a fill. But the table keeps the level.
        is_used = is_missing[np.isnan(positions[column])]
        fills[name] = ColumnFills(
            rows=new.rows[0][rows[is_missing]],
            copies=[copy[column].filter(is_used) for copy in copies],
            may_be_numbers=bool(fitted.axes[name].margin.codec.labels_by_number),
        )
    return fills


def _copies_by_regression(
    call: GroupCall, positions: Floats, columns: list[int], filling: Filling
) -> list[dict[int, pl.Series]]:
    """For each copy of the table, the fills of these `columns`."""
    if filling.center is not None:
        return [central_fills(call, positions, columns, filling.center)]
    if filling.copies is None:
        return [drawn_fills(call, positions, columns, copy=None)]
    return [drawn_fills(call, positions, columns, copy) for copy in range(filling.copies)]


def _read_data(
    data: Table, named: list[str], new: Table | None, by_vine: bool, options: Mapping[str, Any]
) -> Request:
    """Read the columns to model, keeping their incomplete rows."""
    reading = ModelColumns(
        takes_all_by_default=not by_vine,
        offered=None if new is None else column_names(new, "new"),
        takes_categories=not by_vine,
        is_lenient=True,
    )
    options = {**options, "missing": "pairwise"}
    if len(named) > 1:  # Several named columns predict only each other.
        return read_request(data, named, options, model=reading)
    return read_request(data, [], options, also=named, model=reading)


def _named_columns(frame: pl.DataFrame, columns: Columns, keys: list[str]) -> list[str]:
    """The names that `columns` picks in the frame, beside the `keys` of by=."""
    chosen = resolve_columns(frame, frame.columns, columns, keys)
    derived = [column.name for column in chosen if column.expression is not None]
    if derived:
        raise PolvineError(
            f"impute() fills the frame's own columns, and {quoted(derived)} is an expression. "
            "Add it with with_columns() first."
        )
    return [column.name for column in chosen]


def _whole_table(table: Table, argument: str) -> pl.DataFrame:
    """Every column of the table that was passed as this `argument`, as a polars frame."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return as_eager(table, argument)
    # pyarrow has `column_names`, and pandas `columns`.
    names = getattr(table, "column_names", getattr(table, "columns", ()))
    # Converted as keys are, the columns that are not filled keep their labels.
    return as_eager(as_polars(table, argument, keys=[str(name) for name in names]), argument)


def _memory_of_fills(table: pl.DataFrame, new: NewRows, copies: int) -> MemoryCost:
    work = _BYTES_PER_VALUE * new.height * len(new.series)
    one_copy = table.estimated_size() + _BYTES_PER_COPY_NUMBER * new.height
    remedy = "Fill fewer columns or copies at a time."
    return MemoryCost(work + copies * one_copy, "the filled table", remedy)
