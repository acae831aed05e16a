"""What a fitted model shows of itself: a few lines of text, and the table of its edges."""

from collections import defaultdict

import numpy as np
import polars as pl

from polvine.errors import quoted
from polvine.model.joint.edge_table import edge_table
from polvine.model.margins.axis import Axis
from polvine.model.new_rows import check_key_names
from polvine.model.stored import Stored


def description_of(stored: Stored) -> str:
    """A heading, and then one line for each kind of column and each setting."""
    names_by_kind = defaultdict(list)
    for name in stored.names:
        names_by_kind[_kind_of_column(stored.axes_of(name))].append(name)
    lines = {kind: quoted(names) for kind, names in names_by_kind.items()}

    vines = [group.joint.vine for group in stored.groups if group.joint is not None]
    trees = max((edge.tree for vine in vines for edge in vine.edges), default=0)
    lines["trees"] = str(trees)
    if stored.targets == stored.names:
        lines["targets"] = "all"
    else:
        lines["targets"] = quoted(stored.targets) or "none"
    if stored.keys:
        lines["groups"] = f"{len(stored.groups):,}, by {quoted(stored.key_names)}"
    if stored.lags:
        lines["series"] = f"lags={stored.lags}"
    with_tails = [name for name in stored.names if stored.axes_of(name)[-1].margin.tails]
    if with_tails:
        lines["extrapolates"] = quoted(with_tails)

    rows = sum(group.columns[0].margin.rows for group in stored.groups)
    heading = f"polvine.Model of {len(stored.names):,} columns, fitted to {rows:,} rows"
    return "\n".join([heading, *(f"  {label}: {text}" for label, text in lines.items())])


def edges_of(stored: Stored) -> pl.DataFrame:
    """The edges of every group's vine, behind that group's keys."""
    tables = [
        edge_table(group.joint.vine, group.columns[0].margin.rows)
        for group in stored.groups
        if group.joint is not None
    ]
    keys = stored.key_table
    if keys is None:
        return tables[0]
    check_key_names(keys.columns, tables[0].columns)
    group_of_edge = np.arange(len(tables)).repeat([table.height for table in tables])
    return keys[group_of_edge].hstack(pl.concat(tables))


def _kind_of_column(axes: list[Axis]) -> str:
    """How a column is described, from its axis in each group."""
    most_values = max(axis.margin.values.len() for axis in axes)
    if most_values == 1:
        return "constant"
    if most_values == 2:
        return "two values"
    return "categories" if axes[-1].kind == "category" else "ordered"
