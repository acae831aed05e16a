"""Splits the rows of a table into the groups of by=."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Ints, bounds_of
from polvine.errors import PolvineError


class Groups(NamedTuple):
    """The groups of a table, sorted by key. Group g has `rows[bounds[g] : bounds[g + 1]]`."""

    keys: pl.DataFrame
    rows: Ints
    bounds: Ints

    def row_sets(self) -> list[Ints]:
        return np.split(self.rows, self.bounds[1:-1])

    def label(self, group: int) -> str:
        return label_of(self.keys.row(group, named=True))


def split(keys: Mapping[str, pl.Series]) -> Groups:
    """Each group's rows keep their order. Null is a key too."""
    for name, key in keys.items():
        if key.dtype.is_nested() or key.dtype == pl.Object:
            raise PolvineError(f"by= cannot use {name!r}, of dtype {key.dtype}. Use plain columns.")
    # Numbered names cannot clash with "rows" or be read as patterns.
    numbered = pl.DataFrame([key.alias(str(i)) for i, key in enumerate(keys.values())])
    groups = numbered.with_row_index("rows").group_by(numbered.columns).agg("rows")
    groups = groups.sort(numbered.columns)
    distinct = {name: groups.get_column(str(i)) for i, name in enumerate(keys)}
    rows = groups.get_column("rows")
    bounds = bounds_of(rows.list.len().to_numpy())
    return Groups(pl.DataFrame(distinct), rows.explode().cast(pl.Int64).to_numpy(), bounds)


def label_of(key: dict[str, Any]) -> str:
    """A group's name in a message or a title."""
    return ", ".join(
        f"{name}={value!r}" if isinstance(value, str) else f"{name}={value}"
        for name, value in key.items()
    )
