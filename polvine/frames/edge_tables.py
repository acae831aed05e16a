"""Reads an edge table that a user passes back, as a structure or to plot."""

from typing import Any

import polars as pl

from polvine import dtypes
from polvine.errors import PolvineError, quoted
from polvine.frames.results import INDEP_TEST, KEYS
from polvine.vine.structure.edges import Edge


def key_columns(table: pl.DataFrame) -> list[str]:
    """The columns that tell groups apart: verbs put them before `tree`."""
    if "tree" not in table.columns:
        return []
    leading = table.columns[: table.columns.index("tree")]
    if "index" in leading and _index_counts_rows(table, leading):
        leading.remove("index")
    # The user may have moved a column of results to the front.
    return [name for name in leading if name not in INDEP_TEST]


def _index_counts_rows(table: pl.DataFrame, leading: list[str]) -> bool:
    """Whether "index" comes from with_row_index, which puts it among the `leading` columns too.

    Unlike a key, it differs between a vine's edges, and the edges can be told apart without it.
    """
    if not table["index"].is_unique().all():
        return False
    return not table.select(*leading, *KEYS).drop("index").is_duplicated().any()


def read_edges(table: pl.DataFrame) -> list[Edge]:
    """The edges of a table, in its row order. They need not form a vine."""
    if absent := [name for name in KEYS if name not in table.columns]:
        raise PolvineError(
            f"An edge table needs the columns tree, var1, var2 and given; {quoted(absent)} not "
            "found. Make one with select(), dvine(), cvine() or from_matrix()."
        )
    pruned = _pruned_flags(table)
    edges = []
    for (tree, var1, var2, given), is_pruned in zip(
        table.select(*KEYS).rows(), pruned, strict=True
    ):
        if not isinstance(given, list | None):
            raise PolvineError(
                f"The 'given' column must hold lists of names, not {table.schema['given']}. "
                "For text such as 'a,b', use pl.col('given').str.split(',')."
            )
        edges.append(_checked_edge(tree, var1, var2, given, is_pruned))
    return edges


def _pruned_flags(table: pl.DataFrame) -> list[bool]:
    """Whether each edge is pruned. An absent `pruned` column, or a null, means no."""
    if "pruned" not in table.columns:
        return [False] * table.height
    dtype = table.schema["pruned"]
    if not (dtypes.is_boolean(dtype) or dtypes.is_null(dtype)):
        raise PolvineError(f"The 'pruned' column must be Boolean, not {dtype}.")
    return [bool(flag) for flag in table.get_column("pruned").to_list()]


def _checked_edge(
    tree: Any, var1: Any, var2: Any, given: list[Any] | None, is_pruned: bool
) -> Edge:
    """Make an edge from one row of the table, and refuse bad names or a wrong tree."""
    if tree == 1 and given == [""]:  # What splitting an empty text gives.
        given = []
    conditioning = tuple(given or ())
    if not all(isinstance(name, str) for name in (var1, var2, *conditioning)):
        raise PolvineError(
            f"The edge with var1={var1!r}, var2={var2!r}, given={given!r} holds a null or a "
            "number. var1, var2 and given must hold column names."
        )
    edge = Edge(var1, var2, conditioning, is_pruned)
    if tree != edge.tree:
        raise PolvineError(
            f"Edge ({edge}) is listed in tree {tree!r}, but an edge with {len(edge.given)} "
            f"conditioning variables belongs to tree {edge.tree}. Trees count from 1."
        )
    return edge
