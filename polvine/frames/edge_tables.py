"""Reading an edge table that a user passes back, as a structure or to plot."""

import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.results import INDEP_TEST, KEYS
from polvine.vine.structure.edges import Edge


def key_columns(table: pl.DataFrame) -> list[str]:
    """The columns that tell groups apart: verbs put them before `tree`."""
    leading = table.columns[: table.columns.index("tree")] if "tree" in table.columns else []
    # with_row_index puts "index" there too. Unlike a key, it differs between a vine's edges.
    is_counter = "index" in leading and table["index"].is_unique().all()
    is_counter = (
        is_counter and not table.select(*leading, *KEYS).drop("index").is_duplicated().any()
    )
    return [
        name for name in leading if name not in INDEP_TEST and not (is_counter and name == "index")
    ]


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
        if tree == 1 and given == [""]:  # What splitting an empty text gives.
            given = []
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
