"""Converts one column of pandas or pyarrow into a polars Series.

Where polars has no dtype for it, something must be lost. A column that `is_key` keeps its labels,
which name groups in a result. Any other column keeps its order, which is all that ranks need.

Both libraries are optional, so they are imported where they are used.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from polvine.frames.codec import MOST_DECIMAL_DIGITS


def from_pandas(column: Any, is_key: bool) -> pl.Series:
    with suppress(*_conversion_errors()):
        return _arrow_to_polars(_pandas_to_arrow(column, is_key), is_key)
    return _as_text(column.where(column.notna(), None))


def from_arrow(column: Any, is_key: bool) -> pl.Series:
    with suppress(*_conversion_errors()):
        return _arrow_to_polars(column, is_key)
    return _as_text(column.to_pylist())


def _conversion_errors() -> tuple[type[BaseException], ...]:
    """What the three libraries raise on a column of mixed or exotic objects."""
    import pyarrow as pa

    of_polars = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
    return (pa.ArrowException, *of_polars, OverflowError, TypeError, ValueError)


def _as_text(objects: Iterable[Any]) -> pl.Series:
    """The objects as text, which is later warned of or refused like any other text."""
    # Only NaN differs from itself.
    texts = [None if value is None or value != value else str(value) for value in objects]
    return pl.Series(texts, dtype=pl.String)


def _pandas_to_arrow(column: Any, is_key: bool) -> Any:
    """Convert a pandas column to an Arrow array.

    Intervals become ordered labels. So do periods as keys; other periods become times.
    """
    import pandas as pd
    import pyarrow as pa

    is_period = isinstance(column.dtype, pd.PeriodDtype)
    if isinstance(column.dtype, pd.IntervalDtype) or (is_period and is_key):
        column = column.astype("category").cat.as_ordered()
    elif is_period:
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        if isinstance(levels, pd.IntervalIndex | pd.PeriodIndex):
            column = column.cat.rename_categories([str(level) for level in levels])
    if hasattr(column, "sparse"):
        column = column.to_numpy()
    return pa.array(in_native_byte_order(column), from_pandas=True)


def in_native_byte_order(values: Any) -> Any:
    """A pandas column or an array in native byte order. FITS and netCDF give big-endian."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return values.astype(dtype.newbyteorder("="))
    return values


def _arrow_to_polars(column: Any, is_key: bool) -> pl.Series:
    """Convert an Arrow column to a Series, mending the types that polars mishandles."""
    import pyarrow as pa

    arrow_type = column.type
    if pa.types.is_list(arrow_type) or pa.types.is_large_list(arrow_type):
        return pl.Series(column.to_pylist(), strict=False)  # polars 1.33 garbles lists of text.
    if pa.types.is_timestamp(arrow_type) and _is_offset(arrow_type.tz):
        return pl.Series(column.cast(pa.timestamp(arrow_type.unit, "UTC")))
    if pa.types.is_decimal256(arrow_type):
        return _from_wide_decimals(column, is_key)
    if pa.types.is_dictionary(arrow_type):
        return _from_dictionary(column, is_key)
    return pl.Series(column)


def _is_offset(zone: str | None) -> bool:
    """Whether it is one such as "+02:00". polars wants a named zone."""
    return zone is not None and zone.startswith(("+", "-"))


def _from_dictionary(column: Any, is_key: bool) -> pl.Series:
    """Convert an Arrow dictionary column to an Enum if it is ordered, else to a Categorical.

    polars itself would forget the order, and would take levels that are numbers as numbers.
    """
    import pyarrow as pa

    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    column = pa.chunked_array([_without_gap_levels(chunk) for chunk in chunks], column.type)
    is_ordered = column.type.ordered
    level_type = column.type.value_type
    has_text_levels = pa.types.is_string(level_type) or pa.types.is_large_string(level_type)
    if is_key and not is_ordered and not has_text_levels:
        return _arrow_to_polars(column.cast(level_type), is_key)
    column = column.combine_chunks()
    labels = [str(label) for label in column.dictionary.to_pylist()]
    dtype = pl.Enum(list(dict.fromkeys(labels))) if is_ordered else pl.Categorical()
    return pl.Series(labels, dtype=dtype).gather(pl.Series(column.indices).cast(pl.Int64))


def _without_gap_levels(chunk: Any) -> Any:
    """The dictionary chunk without null or NaN levels. Their rows get a null index instead."""
    import pyarrow as pa

    values = chunk.dictionary
    if pa.types.is_floating(values.type):
        is_gap = np.isnan(values.to_numpy(zero_copy_only=False))
    else:
        is_gap = values.is_null().to_numpy(zero_copy_only=False)
    if not is_gap.any():
        return chunk
    levels = pa.array(compress(values.to_pylist(), ~is_gap), values.type)
    new_indices = pa.array(np.cumsum(~is_gap) - 1, chunk.type.index_type, mask=is_gap)
    indices = new_indices.take(chunk.indices)
    return pa.DictionaryArray.from_arrays(indices, levels, ordered=chunk.type.ordered)


def _from_wide_decimals(column: Any, is_key: bool) -> pl.Series:
    """Convert 256-bit decimals: to a Decimal if they fit, else to an Enum (a key) or ranks."""
    import pyarrow as pa
    import pyarrow.compute as pc

    with suppress(pa.ArrowException, ValueError):
        return pl.Series(column.cast(pa.decimal128(MOST_DECIMAL_DIGITS, column.type.scale)))
    if is_key:
        labels = [str(value) for value in sorted(set(column.drop_null().to_pylist()))]
        texts = [None if value is None else str(value) for value in column.to_pylist()]
        return pl.Series(texts, dtype=pl.Enum(labels))
    ranks = pc.rank(column, tiebreaker="dense")
    return pl.Series(pc.if_else(pc.is_valid(column), ranks, None))
