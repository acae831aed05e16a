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
    return dict.fromkeys(names.split(), pl.Float64)


KEYS: Schema = {"tree": pl.Int64, "var1": pl.String, "var2": pl.String, "given": pl.List(pl.String)}
_COUNTED: Schema = {**KEYS, "n": pl.Int64}

EDGES: Schema = {**_COUNTED, "pruned": pl.Boolean, **_floats("se rho ci_low ci_high")}
INDEP_TEST: Schema = {
    **_COUNTED,
    "pruned": pl.Boolean,
    **_floats("se statistic p_adjusted rho ci_low ci_high p_value"),
}
PAIR_COPULA: Schema = {**_COUNTED, **_floats("se d_u d_v u v copula ci_low ci_high")}
PSEUDO_OBS: Schema = {**KEYS, "row": pl.Int64, **_floats("u1 u2")}
GOF_TEST: Schema = {
    **_COUNTED,
    "rotation": pl.Int64,
    **_floats("par par2 loglik"),
    "family": pl.String,
    **_floats("aic statistic p_value"),
}
SIMPLIFYING_TEST: Schema = {**_COUNTED, **_floats("statistic p_adjusted p_value")}
KENDALL: Schema = {**_COUNTED, "pruned": pl.Boolean, **_floats("se tau ci_low ci_high")}
TAIL_DEPENDENCE: Schema = {
    **_COUNTED,
    "count": pl.Float64,
    "se": pl.Float64,
    "corner": pl.String,
    **_floats("level probability ci_low ci_high"),
}
COMPARE: Schema = {
    **_COUNTED,
    "groups": pl.Int64,
    **_floats("statistic p_adjusted rho_min rho_max p_value"),
}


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
    """A table of `repeat` rows an edge, one number or one for each. NaN becomes null."""
    rows = None
    if not (isinstance(repeat, int) and repeat == 1):
        rows = np.repeat(np.arange(sum(own.group.size for own in edges.layers)), repeat)
    series = []
    for name, dtype in schema.items():
        if name in columns:
            series.append(pl.Series(name, columns[name], dtype, nan_to_null=True))
            continue
        if name == "given":
            column = _given_lists(edges)
        elif name in ("var1", "var2"):
            column = _named(edges.names, edges.joined(name))
        else:
            column = pl.Series(name, edges.n if name == "n" else edges.joined(name))
        series.append((column if rows is None else _gathered(column, rows)).alias(name))
    groups = edges.joined("group")
    return ResultRows(pl.DataFrame(series), groups if rows is None else groups[rows])


def stacked(parts: Sequence[ResultRows]) -> ResultRows:
    """One table, sorted by group."""
    if len(parts) == 1:
        return parts[0]
    table = pl.concat([part.table for part in parts], rechunk=True)
    groups = np.concatenate([part.groups for part in parts])
    if (groups[1:] >= groups[:-1]).all():
        return ResultRows(table, groups)
    order = np.argsort(groups, kind="stable")
    return ResultRows(table[order], groups[order])


def structure_table(edges: Sequence[Edge]) -> pl.DataFrame:
    """The KEYS of some edges."""
    names = sorted({name for edge in edges for name in (edge.var1, edge.var2, *edge.given)})
    return build_table(KEYS, Reported(names, layers_of(edges, names))).table


def _named(names: Sequence[str], variables: Ints) -> pl.Series:
    if variables.size <= _FEW_NAMES:
        return pl.Series("", [names[k] for k in variables.tolist()], pl.String)
    return _gathered(pl.Series("", names, pl.String), variables)


def _given_lists(edges: Reported) -> pl.Series:
    every = _named(edges.names, np.concatenate([layer.given.ravel() for layer in edges.layers]))
    lists, start = _NONE_GIVEN.clear(), 0
    for given in (layer.given for layer in edges.layers):
        if given.size:
            lists.append(every.slice(start, given.size).reshape(given.shape).cast(KEYS["given"]))
        else:
            lists.append(_NONE_GIVEN.new_from_index(0, len(given)))
        start += given.size
    return lists.rechunk() if edges.order is None else _gathered(lists, edges.order)


def _gathered(series: pl.Series, rows: Ints) -> pl.Series:
    """Several times as fast as `gather` on few rows."""
    return series[rows.astype(np.uint32)]
