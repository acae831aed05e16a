"""Puts fills into the user's table, and keeps each column's dtype where that can hold them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Ints
from polvine.checks.new_values import is_gap
from polvine.frames.levels import labels_by_number, respelt
from polvine.model.margins.margin import with_values_at


class ColumnFills(NamedTuple):
    """One group's fills of one column."""

    #: Where the gaps are in the whole table.
    rows: Ints
    #: For each copy of the table, a value for each of those rows.
    copies: list[pl.Series]
    #: Whether the column may have been a category of numbers, which new= may spell otherwise.
    may_be_numbers: bool


def filled_table(
    table: pl.DataFrame,
    as_modelled: Mapping[str, pl.Series],
    fills: Mapping[str, Sequence[ColumnFills]],
    copies: int | None,
) -> pl.DataFrame:
    """The table with its `fills`, which come by column and then by group.

    `as_modelled` has the table's columns as the model has read them. With `copies`, so many tables
    are stacked, and numbered in a first column.
    """
    tables = []
    for copy in range(copies or 1):
        columns = {}
        if copies is not None:
            columns["copy"] = pl.Series(np.full(table.height, copy))
        columns |= {column.name: column for column in table}
        for name, groups in fills.items():
            if not groups:
                continue
            rows = np.concatenate([group.rows for group in groups])
            values = pl.concat([group.copies[copy] for group in groups])
            column = as_modelled[name]
            if dtypes.is_categorical(column.dtype) and dtypes.is_numeric(columns[name].dtype):
                # A pandas category of numbers comes back as numbers.
                column = columns[name].alias("")
                values = _labels_as_values(values, like=column)
            may_be_numbers = all(group.may_be_numbers for group in groups)
            column, values = _in_one_dtype(column, values, may_be_numbers)
            columns[name] = with_values_at(column, rows, values)
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables)


def _in_one_dtype(
    column: pl.Series, fills: pl.Series, may_be_numbers: bool
) -> tuple[pl.Series, pl.Series]:
    """Bring a column of new= and its fills, which have the dtype of the data, to one dtype.

    The column keeps its dtype, unless it has no values, or that dtype cannot hold the fills.
    """
    if is_gap(column).all() and not dtypes.are_same(column.dtype, fills.dtype):
        return fills.clear(column.len()), fills
    if dtypes.has_labels(column.dtype):
        if may_be_numbers:
            fills = respelt(fills, labels_by_number(column))
        return _as_labels(column, fills)
    if dtypes.has_labels(fills.dtype) and dtypes.is_numeric_or_boolean(column.dtype):
        fills = _labels_as_values(fills, like=column)
        if dtypes.has_labels(fills.dtype):
            return column.cast(pl.String), fills.cast(pl.String)
    if dtypes.are_same(column.dtype, fills.dtype):
        return column, fills
    converted = fills.cast(column.dtype, strict=False)
    none_is_lost = converted.count() == fills.len()
    # A float may round them. Any other dtype must give them back exactly.
    may_round = dtypes.is_float(column.dtype)
    if none_is_lost and (may_round or converted.cast(fills.dtype).equals(fills)):
        return column, converted
    return column.cast(fills.dtype), fills


def _as_labels(column: pl.Series, fills: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The column and its fills in the column's dtype; or as text, if that cannot hold the fills."""
    if dtypes.are_same(column.dtype, fills.dtype):
        return column, fills
    texts = fills.cast(pl.String)
    try:
        return column, texts.cast(column.dtype)
    except pl.exceptions.PolarsError:  # An Enum lacks a level, or named categories are full.
        return column.cast(pl.String), texts


def _labels_as_values(labels: pl.Series, like: pl.Series) -> pl.Series:
    """The numbers or Booleans that the labels name, for a column of such. Others stay labels."""
    texts = labels.cast(pl.String)
    lower_case = texts.str.to_lowercase()
    if lower_case.is_in(["false", "true"]).all():
        return lower_case == "true"
    exact = like.dtype if dtypes.is_numeric(like.dtype) else pl.Int64()
    for dtype in (exact, pl.Float64()):
        numbers = texts.cast(dtype, strict=False)
        if numbers.count() == texts.count():
            return numbers
    return labels
