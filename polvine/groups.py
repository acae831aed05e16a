"""Splitting rows by key columns."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.errors import PolvineError


def split(keys: Mapping[str, pl.Series]) -> tuple[pl.DataFrame, list[Ints]]:
    """The distinct keys, sorted, and each one's rows in input order. Null is a key too."""
    for name, key in keys.items():
        if key.dtype.is_nested() or key.dtype == pl.Object:
            raise PolvineError(f"by= cannot use {name!r}, of dtype {key.dtype}. Use plain columns.")
    # Numbered names cannot clash with "rows" or be read as patterns.
    numbered = pl.DataFrame([key.alias(str(i)) for i, key in enumerate(keys.values())])
    groups = numbered.with_row_index("rows").group_by(numbered.columns).agg("rows")
    groups = groups.sort(numbered.columns)
    distinct = {name: groups.get_column(str(i)) for i, name in enumerate(keys)}
    return pl.DataFrame(distinct), [rows.to_numpy().astype(np.int64) for rows in groups["rows"]]


def label_of(key: dict[str, Any]) -> str:
    """A group's name in a message or a title."""
    return ", ".join(
        f"{name}={value!r}" if isinstance(value, str) else f"{name}={value}"
        for name, value in key.items()
    )


def lookup_key(values: Sequence[Any]) -> Hashable:
    """Key values in a form that equals itself, NaN included."""
    return tuple(("NaN",) if value != value else value for value in values)
