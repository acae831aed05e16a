"""The columns of every result table, and how one is built from a vine's edges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import Reported, layers_of

Schema = Mapping[str, Any]


def _floats(names: str) -> Schema:
    """Float columns with these names, which are separated by spaces."""
    return dict.fromkeys(names.split(), pl.Float64)


#: The columns that name an edge.
KEYS: Schema = {"tree": pl.Int64, "var1": pl.String, "var2": pl.String, "given": pl.List(pl.String)}
_KEYS_AND_N: Schema = {**KEYS, "n": pl.Int64}

EDGES: Schema = {**_KEYS_AND_N, "pruned": pl.Boolean, **_floats("se rho ci_low ci_high")}
INDEP_TEST: Schema = {
    **_KEYS_AND_N,
    "pruned": pl.Boolean,
    **_floats("se statistic p_adjusted rho ci_low ci_high p_value"),
}
PAIR_COPULA: Schema = {**_KEYS_AND_N, **_floats("se d_u d_v u v copula ci_low ci_high")}
PSEUDO_OBS: Schema = {**KEYS, "row": pl.Int64, **_floats("u1 u2")}
GOF_TEST: Schema = {
    **_KEYS_AND_N,
    "rotation": pl.Int64,
    **_floats("par par2 loglik"),
    "family": pl.String,
    **_floats("aic statistic p_value"),
}
SIMPLIFYING_TEST: Schema = {**_KEYS_AND_N, **_floats("statistic p_adjusted p_value")}
KENDALL: Schema = {**_KEYS_AND_N, "pruned": pl.Boolean, **_floats("se tau ci_low ci_high")}
TAIL_DEPENDENCE: Schema = {
    **_KEYS_AND_N,
    "count": pl.Float64,
    "se": pl.Float64,
    "corner": pl.String,
    **_floats("level probability ci_low ci_high"),
}
COMPARE: Schema = {
    **_KEYS_AND_N,
    "groups": pl.Int64,
    **_floats("statistic p_adjusted rho_min rho_max p_value"),
}

#: What details=True appends to an estimate's columns, and to a test's.
DETAILS: Schema = {"conditioning": pl.String}
TEST_DETAILS: Schema = {**DETAILS, "pattern": pl.String}

# The `given` of one edge of tree 1.
_NONE_GIVEN = pl.Series("", [[]], KEYS["given"])
# Up to so many, a Python list of names is quicker than polars' indexing.
_FEW_NAMES = 500


class ResultRows(NamedTuple):
    """Part of a verb's result: some rows, and the group that each one belongs to."""

    table: pl.DataFrame
    groups: Ints


def build_table(
    schema: Schema, edges: Reported, repeat: int | Ints = 1, /, **columns: Any
) -> ResultRows:
    """Build a table with the columns of `schema`, and `repeat` rows per edge.

    `repeat` is one number for all edges, or one per edge.

    `columns` have a value for each row, and NaN in them becomes null. The schema's other columns
    describe the edges, and are taken from those.
    """
    edge_of_row = None
    if not (isinstance(repeat, int) and repeat == 1):
        edge_count = sum(layer.group.size for layer in edges.layers)
        edge_of_row = np.repeat(np.arange(edge_count), repeat)

    series = []
    for name, dtype in schema.items():
        if name in columns:
            series.append(pl.Series(name, columns[name], dtype, nan_to_null=True))
            continue
        column = _edge_column(edges, name)
        if edge_of_row is not None:
            column = _gathered(column, edge_of_row)
        series.append(column)

    groups = edges.joined("group")
    if edge_of_row is not None:
        groups = groups[edge_of_row]
    return ResultRows(pl.DataFrame(series), groups)


def stacked(parts: Sequence[ResultRows]) -> ResultRows:
    """Stack the parts into one table, sorted by group."""
    if len(parts) == 1:
        return parts[0]
    table = pl.concat([part.table for part in parts], rechunk=True)
    groups = np.concatenate([part.groups for part in parts])
    is_sorted = (groups[1:] >= groups[:-1]).all()
    if is_sorted:
        return ResultRows(table, groups)
    order = np.argsort(groups, kind="stable")
    return ResultRows(table[order], groups[order])


def structure_table(edges: Sequence[Edge]) -> pl.DataFrame:
    """An edge table without estimates: only the columns of `KEYS`."""
    names = sorted({name for edge in edges for name in (edge.var1, edge.var2, *edge.given)})
    return build_table(KEYS, Reported(names, layers_of(edges, names))).table


def _edge_column(edges: Reported, name: str) -> pl.Series:
    """One of the columns that describe edges, with one row per edge."""
    if name == "given":
        return _given_lists(edges).alias(name)
    if name in ("var1", "var2"):
        return _names_at(edges.names, edges.joined(name), name)
    if name == "n":
        return pl.Series(name, edges.n)
    return pl.Series(name, edges.joined(name))


def _names_at(names: Sequence[str], variables: Ints, column: str = "") -> pl.Series:
    """The `names` at the positions `variables`, as a Series that is called `column`."""
    if variables.size <= _FEW_NAMES:
        return pl.Series(column, [names[variable] for variable in variables.tolist()], pl.String)
    return _gathered(pl.Series(column, names, pl.String), variables)


def _given_lists(edges: Reported) -> pl.Series:
    """Each edge's list of conditioning names.

    All names are looked up at once. The lists of a layer have one length, so a reshape cuts them.
    """
    variables = np.concatenate([layer.given.ravel() for layer in edges.layers])
    names = _names_at(edges.names, variables)
    lists = _NONE_GIVEN.clear()  # An empty copy, which is quicker than a new Series.
    start = 0
    for layer in edges.layers:
        given = layer.given
        if given.size:
            lists.append(names.slice(start, given.size).reshape(given.shape).cast(KEYS["given"]))
        else:
            lists.append(_NONE_GIVEN.new_from_index(0, len(given)))
        start += given.size
    return lists.rechunk() if edges.order is None else _gathered(lists, edges.order)


def _gathered(series: pl.Series, rows: Ints) -> pl.Series:
    """The series at these `rows`. On few rows, this is several times as fast as `gather`."""
    return series[rows.astype(np.uint32)]
