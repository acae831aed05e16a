"""Converts the pandas and pyarrow tables that users pass into polars frames."""

import sys
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.options import Table

_MOST_DIGITS = 38


def as_polars(
    table: Any,
    argument: str = "data",
    only: Collection[str] | None = None,
    keys: Collection[str] = (),
) -> pl.DataFrame | pl.LazyFrame:
    """A polars frame with the same columns. A pandas index is not a column.

    Of another library's table, `only` these columns are converted, if it has them all. The `keys`
    are converted for their labels, and the others for their order.
    """
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table
    names = _names_of(table, argument)
    wanted = names if only is None or not set(only) <= set(names) else only
    if repeated := [n for n, count in Counter(names).items() if count > 1 and n in wanted]:
        raise PolvineError(f"{argument} has several columns named {quoted(repeated)}. Rename them.")
    places = {name: k for k, name in enumerate(names) if wanted is names or name in wanted}
    return pl.DataFrame({name: _converted(table, k, name in keys) for name, k in places.items()})


def as_eager(table: Table, argument: str) -> pl.DataFrame:
    """Like `as_polars`, with a lazy frame collected."""
    frame = as_polars(table, argument)
    try:
        return frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    except pl.exceptions.PolarsError as error:
        raise unreadable(error, argument) from error


def check_values_are_kept(table: Any, series: Mapping[str, pl.Series]) -> None:
    """Refuse the `series` that were converted to their ranks, for a verb that needs the values."""
    names = [name for name, column in series.items() if column.dtype == pl.UInt64]
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return
    labels = as_polars(table, only=names, keys=names).schema
    if wide := [name for name in names if labels.get(name) == pl.Enum]:
        raise PolvineError(
            f"Column {quoted(wide)} has decimals of over {_MOST_DIGITS} digits, which polars "
            "cannot hold. Cast it to float64, or leave it out."
        )


def is_pandas(table: object) -> bool:
    # A library that is not imported cannot have made the table.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(table, pandas.DataFrame)


def column_names(table: Any, argument: str) -> list[str]:
    if not isinstance(table, pl.DataFrame | pl.LazyFrame):
        return _names_of(table, argument)
    try:
        return table.collect_schema().names()
    except pl.exceptions.PolarsError as error:
        raise unreadable(error, argument) from error


def first_rows(table: Any, count: int) -> pl.DataFrame:
    return as_eager(table.head(count) if hasattr(table, "head") else table.slice(0, count), "data")


def unreadable(error: Exception, what: str = "The chosen columns") -> PolvineError:
    cause = str(error).split("\n\nResolved plan")[0].strip()
    return PolvineError(f"{what} cannot be read: {cause}")


def _names_of(table: Any, argument: str) -> list[str]:
    pyarrow = sys.modules.get("pyarrow")
    if is_pandas(table):
        return [str(name) for name in table.columns]
    if pyarrow and isinstance(table, pyarrow.Table | pyarrow.RecordBatch):
        return list(table.column_names)
    raise PolvineError(
        f"{argument} must be a polars, pandas or pyarrow table, not {type(table).__name__}. "
        "For an array, use pl.DataFrame(array, schema=names)."
    )


def _converted(table: Any, position: int, is_key: bool) -> pl.Series:
    import pyarrow as pa

    column = table.iloc[:, position] if is_pandas(table) else table.column(position)
    problems = pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException
    with suppress(*problems, OverflowError, TypeError, ValueError):
        return _from_arrow(_from_pandas(column, is_key) if is_pandas(table) else column, is_key)
    # Mixed or exotic objects: as text they are named in a warning or refused, like any other text.
    values = column.where(column.notna(), None) if is_pandas(table) else column.to_pylist()
    return pl.Series([None if v is None or v != v else str(v) for v in values], dtype=pl.String)


def _from_pandas(column: Any, is_key: bool) -> Any:
    import pandas as pd
    import pyarrow as pa

    if isinstance(column.dtype, pd.IntervalDtype) or (
        is_key and isinstance(column.dtype, pd.PeriodDtype)
    ):
        column = column.astype("category").cat.as_ordered()
    elif isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype) and isinstance(
        column.cat.categories, pd.IntervalIndex | pd.PeriodIndex
    ):
        column = column.cat.rename_categories(list(map(str, column.cat.categories)))
    return pa.array(column.to_numpy() if hasattr(column, "sparse") else column, from_pandas=True)


def _from_arrow(column: Any, is_key: bool) -> pl.Series:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pl.Series(column.to_pylist(), strict=False)  # polars 1.33 garbles lists of text.
    if pa.types.is_timestamp(kind) and (kind.tz or " ")[0] in "+-":  # polars wants a named zone.
        return pl.Series(column.cast(pa.timestamp(kind.unit, "UTC")))
    if pa.types.is_decimal256(kind):
        return _from_wide_decimals(column, is_key)
    if not pa.types.is_dictionary(kind):
        return pl.Series(column)
    if is_key and not kind.ordered and not _is_text(kind.value_type):
        return _from_arrow(column.cast(kind.value_type), is_key)
    # An ordered categorical is an Enum; polars would forget its order, and take numbers as such.
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    labels = [str(label) for label in whole.dictionary.to_pylist()]
    levels = pl.Series(labels, dtype=pl.Enum(labels) if kind.ordered else pl.Categorical)
    return levels.gather(pl.Series(whole.indices).cast(pl.Int64))


def _is_text(kind: Any) -> bool:
    import pyarrow as pa

    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _from_wide_decimals(column: Any, is_key: bool) -> pl.Series:
    """polars has no such type. Where the values do not fit its own, ranks keep their order."""
    import pyarrow as pa
    import pyarrow.compute as pc

    with suppress(pa.ArrowException, ValueError):
        return pl.Series(column.cast(pa.decimal128(_MOST_DIGITS, column.type.scale)))
    if is_key:
        labels = [str(value) for value in sorted(set(column.drop_null().to_pylist()))]
        texts = [None if value is None else str(value) for value in column.to_pylist()]
        return pl.Series(texts, dtype=pl.Enum(labels))
    ranks = pc.rank(column, tiebreaker="dense")
    return pl.Series(pc.if_else(pc.is_valid(column), ranks, None))
