"""The schema of every result table, and the passage between edges and their rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.structure.edges import Edge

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


def build(
    schema: Schema, edges: Sequence[Edge], repeat: int = 1, /, **columns: Any
) -> pl.DataFrame:
    """A table of `repeat` rows an edge. `n` is one number; NaN becomes null."""
    of_edges: dict[str, list[Any]] = {
        "tree": [edge.tree for edge in edges],
        "var1": [edge.var1 for edge in edges],
        "var2": [edge.var2 for edge in edges],
        "given": [list(edge.given) for edge in edges],
        "pruned": [edge.pruned for edge in edges],
        "n": [columns.pop("n", None)] * len(edges),
    }
    rows = None if repeat == 1 else pl.int_range(len(edges) * repeat, eager=True) // repeat
    series = []
    for name, dtype in schema.items():
        if name in columns:
            series.append(pl.Series(name, columns[name], dtype, nan_to_null=True))
            continue
        column = pl.Series(name, of_edges[name], dtype)
        series.append(column if rows is None else column.gather(rows))
    return pl.DataFrame(series)


def read_edges(table: pl.DataFrame) -> list[Edge]:
    """The edges of a table, in its row order. They need not form a vine."""
    absent = [name for name in KEYS if name not in table.columns]
    if absent:
        raise PolvineError(
            f"An edge table needs the columns tree, var1, var2 and given; {quoted(absent)} not "
            "found. Make one with select(), dvine(), cvine() or from_matrix()."
        )
    has_pruned = "pruned" in table.columns
    if has_pruned and table.schema["pruned"] not in (pl.Boolean, pl.Null):
        raise PolvineError(f"The 'pruned' column must be Boolean, not {table.schema['pruned']}.")
    pruned = table.get_column("pruned").to_list() if has_pruned else [False] * table.height
    edges = []
    for (tree, var1, var2, given), flag in zip(table.select(*KEYS).rows(), pruned, strict=True):
        if not isinstance(given, list | None):
            raise PolvineError(
                f"The 'given' column must hold lists of names, not {table.schema['given']}. "
                "For text such as 'a,b', use pl.col('given').str.split(',')."
            )
        names = (var1, var2, *(given or ()))
        if not all(isinstance(name, str) for name in names):
            raise PolvineError(
                f"The edge with var1={var1!r}, var2={var2!r}, given={given!r} holds a null or a "
                "number. var1, var2 and given must hold column names."
            )
        edge = Edge(var1, var2, names[2:], bool(flag))
        if tree != edge.tree:
            raise PolvineError(
                f"Edge ({edge}) is listed in tree {tree!r}, but an edge with {len(edge.given)} "
                f"conditioning variables belongs to tree {edge.tree}. Trees count from 1."
            )
        edges.append(edge)
    return edges
