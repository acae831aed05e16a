"""Splits the rows of a table into the groups of by=."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Ints, bounds_of
from polvine.errors import PolvineError


class Groups(NamedTuple):
    """The groups of a table, sorted by key. Group g has `rows[bounds[g] : bounds[g + 1]]`."""

    #: One row per group, and one column per column of by=.
    keys: pl.DataFrame
    #: Positions in the table.
    rows: Ints
    bounds: Ints

    def row_sets(self) -> list[Ints]:
        """The rows of each group."""
        return np.split(self.rows, self.bounds[1:-1])

    def group_of_row(self) -> Ints:
        """The number of each row's group, in the order of the table."""
        groups = np.empty(self.rows.size, np.int64)
        groups[self.rows] = np.repeat(np.arange(self.keys.height), np.diff(self.bounds))
        return groups

    def label(self, group: int) -> str:
        return label_of(self.keys.row(group, named=True))


def split_into_groups(keys: Mapping[str, pl.Series]) -> Groups:
    """The groups of rows that agree on all `keys`. Rows keep their order, and null is a key too."""
    for name, key in keys.items():
        if dtypes.is_nested_or_object(key.dtype):
            raise PolvineError(f"by= cannot use {name!r}, of dtype {key.dtype}. Use plain columns.")
    # Numbers as names cannot clash with "rows", or be read as patterns.
    aliases = {name: str(number) for number, name in enumerate(keys)}
    table = pl.DataFrame([key.alias(aliases[name]) for name, key in keys.items()])
    grouped = table.with_row_index("rows").group_by(table.columns).agg("rows").sort(table.columns)
    row_lists = grouped.get_column("rows")
    return Groups(
        keys=pl.DataFrame({name: grouped.get_column(alias) for name, alias in aliases.items()}),
        rows=row_lists.explode().cast(pl.Int64).to_numpy(),
        bounds=bounds_of(row_lists.list.len().to_numpy()),
    )


def label_of(key: dict[str, Any]) -> str:
    """A group's name in a message or a title, such as "site='north', year=2020"."""
    return ", ".join(
        f"{name}={value!r}" if isinstance(value, str) else f"{name}={value}"
        for name, value in key.items()
    )
