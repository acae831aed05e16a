"""Reads the arguments that the plots share: the table with its labels, the trees, and a map."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.arguments import whole_number
from polvine.frames.conversion import as_eager
from polvine.frames.edge_tables import key_columns, read_edges
from polvine.frames.limits import MOST_COLUMNS
from polvine.frames.options import Table

TreeChoice: TypeAlias = int | Iterable[int] | None
Positions: TypeAlias = Mapping[str, Sequence[float]] | Table
Labels: TypeAlias = Mapping[str, str]

# What the two axes of a map are usually called: first the one that runs across.
_DEGREES = (("lon", "long", "lng", "longitude"), ("lat", "latitude"))
_PLANE = (("x", "easting"), ("y", "northing"))


def tree_numbers(trees: TreeChoice) -> Sequence[int] | None:
    """The trees that a `trees=` argument asks for, in order. No vine has more than the limit."""
    if trees is None:
        return None
    if isinstance(trees, Iterable) and (numbers := list(islice(trees, MOST_COLUMNS))):
        return sorted(whole_number("Each of trees", tree, 1) for tree in numbers)
    return range(1, min(whole_number("trees", trees, 1, " or a list of them"), MOST_COLUMNS) + 1)


def labelled(
    table: pl.DataFrame, keys: Sequence[str] | None, labels: Labels | None
) -> tuple[pl.DataFrame, Sequence[str] | None]:
    """The edge table and its key columns, with the labels in place of the names."""
    if labels is None:
        return table, keys
    is_text = isinstance(labels, Mapping) and all(isinstance(v, str) for v in labels.values())
    if not is_text:
        raise PolvineError("labels= must be a dict of column name: text to show.")
    edges, keys = read_edges(table), key_columns(table) if keys is None else keys
    names = sorted({name for edge in edges for name in (*edge[:2], *edge.given)})
    if labels and edges and labels.keys().isdisjoint([*names, *keys]):
        raise PolvineError(
            f"labels= names none of the table's columns, which are {quoted([*keys, *names])}."
        )
    for own in (names, table.columns):
        shown = Counter(labels.get(k, k) if own is names or k in keys else k for k in own)
        if twice := [text for text, count in shown.items() if count > 1]:
            raise PolvineError(
                f"With labels=, two columns would both be called {quoted(twice)}. Change one."
            )
    given = [[labels.get(name, name) for name in edge.given] for edge in edges]
    table = table.with_columns(
        var1=pl.Series([labels.get(edge.var1, edge.var1) for edge in edges], dtype=pl.String),
        var2=pl.Series([labels.get(edge.var2, edge.var2) for edge in edges], dtype=pl.String),
        given=pl.Series(given, dtype=pl.List(pl.String)),
    )
    renamed = {key: labels.get(key, key) for key in keys}
    return table.rename(renamed), list(renamed.values())


def read_positions(
    positions: Positions, labels: Labels | None
) -> tuple[dict[str, tuple[float, float]], tuple[str, str], bool]:
    """Each label's place, the names of the two axes, and whether they are in degrees."""
    items: Iterable[tuple[Any, Any]]
    axes = ["", ""]
    if isinstance(positions, Mapping):
        items = positions.items()
    else:
        table = _name_x_and_y(as_eager(positions, "positions"))
        items, axes = ((row[0], row[1:]) for row in table.rows()), table.columns[1:] + axes
    places, labels = {}, labels or {}
    for name, place in items:
        try:
            x, y = map(float, place)
        except (TypeError, ValueError):
            x = y = np.nan
        if not np.isfinite([x, y]).all():
            raise PolvineError(
                f"positions= gives {place!r} for {name!r}. It needs two finite numbers for each "
                "name: a dict of name: (x, y), or a table with the names first, and the columns "
                "x and y, or lon and lat."
            )
        places[name] = (x, y)
    shown = places | {labels[name]: place for name, place in places.items() if name in labels}
    is_geographic = axes[1].lower() in _DEGREES[1] and all(abs(y) <= 90 for _, y in places.values())
    return shown, (axes[0], axes[1]), is_geographic


def _name_x_and_y(table: pl.DataFrame) -> pl.DataFrame:
    """Columns with the usual names of axes are taken by name, and any others by position."""
    for usual in (_DEGREES, _PLANE):
        found = [[name for name in table.columns if name.lower() in own] for own in usual]
        if all(len(own) == 1 for own in found) and table.width > 2:
            axes = [own[0] for own in found]
            return table[[next(name for name in table.columns if name not in axes), *axes]]
    return table
