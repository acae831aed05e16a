"""Reads the arguments that the plots share: the table with its labels, the trees, and a map."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.arguments import whole_number
from polvine.frames.conversion import as_eager
from polvine.frames.edge_tables import key_columns, read_edges
from polvine.frames.limits import MOST_COLUMNS
from polvine.frames.options import Table
from polvine.plots.legible import legible

TreeChoice: TypeAlias = int | Iterable[int] | None
Positions: TypeAlias = Mapping[str, Sequence[float]] | Table
Labels: TypeAlias = Mapping[str, str]

_LONGITUDE_NAMES = ("lon", "long", "lng", "longitude")
_LATITUDE_NAMES = ("lat", "latitude")
# What the two axes of a map are usually called: first the one that runs across.
_USUAL_AXES = ((_LONGITUDE_NAMES, _LATITUDE_NAMES), (("x", "easting"), ("y", "northing")))


class Map(NamedTuple):
    """Where each variable lies, and what the two axes are called."""

    places: Mapping[str, tuple[float, float]]
    x_name: str
    y_name: str
    #: Whether the places are degrees of longitude and latitude.
    is_geographic: bool


def tree_numbers(trees: TreeChoice) -> Sequence[int] | None:
    """The trees that a `trees=` argument asks for, in order. No vine has more than the limit."""
    if trees is None:
        return None
    if isinstance(trees, Iterable):
        numbers = list(islice(trees, MOST_COLUMNS))
        if numbers:
            return sorted(whole_number("Each of trees", tree, 1) for tree in numbers)
    count = whole_number("trees", trees, 1, " or a list of them")
    return range(1, min(count, MOST_COLUMNS) + 1)


def labelled(
    table: pl.DataFrame, keys: Sequence[str] | None, labels: Labels | None
) -> tuple[pl.DataFrame, Sequence[str] | None]:
    """The edge table and its key columns, with the labels in place of the names."""
    if labels is None:
        return table, keys
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise PolvineError("labels= must be a dict of column name: text to show.")
    edges = read_edges(table)
    if keys is None:
        keys = key_columns(table)
    variables = sorted({name for edge in edges for name in (edge.var1, edge.var2, *edge.given)})
    if labels and edges and labels.keys().isdisjoint([*variables, *keys]):
        raise PolvineError(
            f"labels= names none of the table's columns, which are {quoted([*keys, *variables])}."
        )
    key_labels = {key: labels.get(key, key) for key in keys}
    _check_distinct(labels.get(name, name) for name in variables)
    _check_distinct(key_labels.get(name, name) for name in table.columns)

    given = [[labels.get(name, name) for name in edge.given] for edge in edges]
    table = table.with_columns(
        var1=pl.Series([labels.get(edge.var1, edge.var1) for edge in edges], dtype=pl.String),
        var2=pl.Series([labels.get(edge.var2, edge.var2) for edge in edges], dtype=pl.String),
        given=pl.Series(given, dtype=pl.List(pl.String)),
    )
    return table.rename(key_labels), list(key_labels.values())


def _check_distinct(texts: Iterable[str]) -> None:
    repeated = [text for text, count in Counter(texts).items() if count > 1]
    if repeated:
        raise PolvineError(
            f"With labels=, two columns would both be called {quoted(repeated)}. Change one."
        )


def read_positions(positions: Positions | None, labels: Labels | None) -> Map | None:
    """The map that `positions=` describes. A place is found by its name, or by its label."""
    if positions is None:
        return None
    entries: Iterable[tuple[Any, Any]]
    x_name = y_name = ""
    if isinstance(positions, Mapping):
        entries = positions.items()
    else:
        table = _as_name_x_y(as_eager(positions, "positions"))
        entries = ((row[0], row[1:]) for row in table.rows())
        if table.width > 1:
            x_name = table.columns[1]
        if table.width > 2:
            y_name = table.columns[2]
    places = {name: _read_place(name, place) for name, place in entries}
    labels = labels or {}
    by_label = {labels[name]: place for name, place in places.items() if name in labels}
    could_be_latitudes = all(abs(y) <= 90 for _, y in places.values())
    is_geographic = y_name.lower() in _LATITUDE_NAMES and could_be_latitudes
    as_drawn = {
        legible(name): place for name, place in (places | by_label).items() if isinstance(name, str)
    }
    return Map(as_drawn, legible(x_name), legible(y_name), is_geographic)


def _read_place(name: object, place: Any) -> tuple[float, float]:
    """One place of positions= as (x, y). Anything but two finite numbers is refused."""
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
    return x, y


def _as_name_x_y(table: pl.DataFrame) -> pl.DataFrame:
    """The table as name, x and y, if its axes have the usual names; otherwise as it is."""
    for x_names, y_names in _USUAL_AXES:
        x_columns = [name for name in table.columns if name.lower() in x_names]
        y_columns = [name for name in table.columns if name.lower() in y_names]
        if len(x_columns) == len(y_columns) == 1 and table.width > 2:
            axes = x_columns + y_columns
            name_column = next(name for name in table.columns if name not in axes)
            return table[[name_column, *axes]]
    return table
