"""The kinds of table that polvine accepts."""

import sys
from collections import Counter
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from polvine.errors import PolvineError, quoted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Table: TypeAlias = "pl.DataFrame | pl.LazyFrame | pa.Table | pa.RecordBatch | pd.DataFrame"


def as_polars(table: Table, argument: str = "data") -> pl.DataFrame | pl.LazyFrame:
    """A polars frame with the same columns. A pandas index is not a column."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table
    # A library that is not imported cannot have made the table.
    pandas, pyarrow = sys.modules.get("pandas"), sys.modules.get("pyarrow")
    if pandas and isinstance(table, pandas.DataFrame):
        names = [str(name) for name in table.columns]
        columns = [_from_pandas(table.iloc[:, i]) for i in range(len(names))]
    elif pyarrow and isinstance(table, pyarrow.Table | pyarrow.RecordBatch):
        names, columns = table.column_names, table.columns
    else:
        raise PolvineError(
            f"{argument} must be a polars, pandas or pyarrow table, not {type(table).__name__}. "
            "For an array, use pl.DataFrame(array, schema=names)."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise PolvineError(f"{argument} has several columns named {quoted(repeated)}. Rename them.")
    return pl.DataFrame(
        {name: _from_arrow(name, c) for name, c in zip(names, columns, strict=True)}
    )


def as_eager(table: Table, argument: str) -> pl.DataFrame:
    """Like `as_polars`, with a lazy frame collected."""
    frame = as_polars(table, argument)
    return frame.collect() if isinstance(frame, pl.LazyFrame) else frame


def _from_pandas(column: Any) -> Any:
    import pyarrow as pa

    try:
        return pa.array(
            column.to_numpy() if hasattr(column, "sparse") else column, from_pandas=True
        )
    except (pa.ArrowException, OverflowError):
        # Mixed objects: as text they are named in a warning or refused, like any other text.
        return pa.array(column.astype(str), from_pandas=True)


def _from_arrow(name: str, column: Any) -> pl.Series:
    import pyarrow as pa

    if name == "given" and pa.types.is_nested(column.type):
        return pl.Series(
            column.to_pylist(), strict=False
        )  # polars 1.33 garbles Arrow's text lists.
    if pa.types.is_decimal256(column.type):  # polars has no such type; ranks keep the order.
        import pyarrow.compute as pc

        ranks = pc.rank(column, tiebreaker="dense")
        return pl.Series(pc.if_else(pc.is_valid(column), ranks, None))
    if not (pa.types.is_dictionary(column.type) and column.type.ordered):
        return pl.Series(column)
    # An ordered categorical is an Enum; polars would forget its order.
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    labels = [str(label) for label in whole.dictionary.to_pylist()]
    return pl.Series(labels, dtype=pl.Enum(labels)).gather(pl.Series(whole.indices).cast(pl.Int64))
