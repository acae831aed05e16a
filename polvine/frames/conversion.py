"""Takes any table that a user may pass, of polars, pandas or pyarrow, and gives a polars frame.

`argument` is the name under which the user passed it, for error messages.
"""

import sys
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import polars as pl

from polvine import dtypes
from polvine.errors import PolvineError, quoted
from polvine.frames.codec import MOST_DECIMAL_DIGITS
from polvine.frames.foreign_columns import from_arrow, from_pandas
from polvine.frames.options import Table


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
    names = _foreign_names(table, argument)
    wanted = set(names)
    if only is not None and wanted.issuperset(only):
        wanted = set(only)
    repeated = [name for name, count in Counter(names).items() if count > 1 and name in wanted]
    if repeated:
        raise PolvineError(f"{argument} has several columns named {quoted(repeated)}. Rename them.")
    columns = {
        name: _converted_column(table, position, name in keys)
        for position, name in enumerate(names)
        if name in wanted
    }
    return pl.DataFrame(columns)


def as_eager(table: Table, argument: str) -> pl.DataFrame:
    """Like `as_polars`, with a lazy frame collected."""
    frame = as_polars(table, argument)
    if isinstance(frame, pl.DataFrame):
        return frame
    with explaining_read_errors(argument):
        return frame.collect()


def first_rows(table: Any, count: int) -> pl.DataFrame:
    """The first `count` rows of any table, as a polars frame. Only those are converted."""
    head = table.head(count) if hasattr(table, "head") else table.slice(0, count)
    return as_eager(head, "data")


def column_names(table: Any, argument: str) -> list[str]:
    """The names of any table's columns, found without converting or collecting it."""
    if not isinstance(table, pl.DataFrame | pl.LazyFrame):
        return _foreign_names(table, argument)
    with explaining_read_errors(argument):
        return table.collect_schema().names()


def check_values_are_kept(table: Any, series: Mapping[str, pl.Series]) -> None:
    """Refuse the `series` that were converted to their ranks, for a verb that needs the values."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return
    # Only such a column comes as UInt64 when converted for its order, and as Enum for its labels.
    unsigned = [name for name, column in series.items() if dtypes.is_uint64(column.dtype)]
    as_keys = as_polars(table, only=unsigned, keys=unsigned).schema
    if ranked := [name for name in unsigned if name in as_keys and dtypes.is_enum(as_keys[name])]:
        raise PolvineError(
            f"Column {quoted(ranked)} has decimals of over {MOST_DECIMAL_DIGITS} digits, which "
            "polars cannot hold. Cast it to float64, or leave it out."
        )


def is_pandas(table: object) -> bool:
    # A library that is not imported cannot have made the table.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(table, pandas.DataFrame)


def _is_arrow(table: object) -> bool:
    pyarrow = sys.modules.get("pyarrow")
    return pyarrow is not None and isinstance(table, pyarrow.Table | pyarrow.RecordBatch)


def unreadable(error: Exception, what: str = "The chosen columns") -> PolvineError:
    """An error of polars as one of polvine, without the query plan that polars appends."""
    cause = str(error).split("\n\nResolved plan")[0].strip()
    return PolvineError(f"{what} cannot be read: {cause}")


@contextmanager
def explaining_read_errors(what: str = "The chosen columns") -> Iterator[None]:
    """Turns an error of polars into one that says `what` cannot be read."""
    try:
        yield
    except pl.exceptions.PolarsError as error:
        raise unreadable(error, what) from error


def _foreign_names(table: Any, argument: str) -> list[str]:
    """The names of the columns of a pandas or pyarrow table. Anything else is refused."""
    if is_pandas(table):
        return [str(name) for name in table.columns]
    if _is_arrow(table):
        return list(table.column_names)
    raise PolvineError(
        f"{argument} must be a polars, pandas or pyarrow table, not {type(table).__name__}. "
        "For an array, use pl.DataFrame(array, schema=names)."
    )


def _converted_column(table: Any, position: int, is_key: bool) -> pl.Series:
    if is_pandas(table):
        return from_pandas(table.iloc[:, position], is_key)
    return from_arrow(table.column(position), is_key)
