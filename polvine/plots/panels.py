"""Reading an edge table for a plot: its groups, and which trees to show."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from polvine import groups, tables
from polvine.errors import PolvineError, listed
from polvine.structure.edges import Edge

MOST_GROUPS = 24


class Row(NamedTuple):
    """An edge, with the values of the columns that a plot asked for."""

    edge: Edge
    values: dict[str, Any]


class Group(NamedTuple):
    """The rows under one title, which is empty for a table without groups."""

    title: str
    rows: list[Row]


def read_groups(
    table: pl.DataFrame, by: Sequence[str] | None, columns: Sequence[str]
) -> tuple[list[Group], list[str]]:
    """The groups to draw, and a caption if some are left out."""
    edges = tables.read_edges(table)
    if not edges:
        raise PolvineError("The edge table has no rows, so there is nothing to plot.")
    present = [name for name in columns if name in table.columns]
    values = table.select(present).rows(named=True) if present else [{}] * len(edges)
    rows = [Row(*row) for row in zip(edges, values, strict=True)]
    if by is None:
        # Verbs put key columns first. "index" is what with_row_index puts there.
        leading = table.columns[: table.columns.index("tree")]
        by = [name for name in leading if name not in {*tables.INDEP_TEST, "index"}]
    if not by:
        return [Group("", _distinct(rows))], []
    keys, row_sets = groups.split({name: table.get_column(name) for name in by})
    found = [
        Group(groups.label_of(key), _distinct([rows[row] for row in row_set]))
        for key, row_set in zip(keys.head(MOST_GROUPS).rows(named=True), row_sets, strict=False)
    ]
    caption = f"The first {MOST_GROUPS} of {keys.height} groups; filter the table for others."
    return found, [caption] if keys.height > MOST_GROUPS else []


def _distinct(rows: list[Row]) -> list[Row]:
    """One row an edge, in a fixed order. Tables of families or points repeat their edges."""
    by_edge: dict[object, Row] = {}
    for row in sorted(rows, key=lambda row: (row.edge.tree, row.edge)):
        if by_edge.setdefault(frozenset(row.edge.inputs()), row).values != row.values:
            raise PolvineError(
                f"Edge ({row.edge}) stands twice, with different values. If the table holds "
                "several vines, name the columns that tell them apart in by=."
            )
    return list(by_edge.values())


def choose_trees(
    found: Iterable[Group], wanted: Sequence[int] | None, most_trees: int, most_edges: int
) -> tuple[list[int], list[str]]:
    """The trees to show, and a caption if the default leaves some out."""
    sizes = Counter(row.edge.tree for group in found for row in group.rows)
    present = sorted(sizes)
    if wanted is not None:
        if not (shown := [tree for tree in present if tree in wanted]):
            raise PolvineError(
                f"trees= asks for no tree that the table has; it has {listed(map(str, present))}."
            )
        return shown, []
    shown = present[:1]
    for tree in present[1:most_trees]:
        if sum(sizes[t] for t in (*shown, tree)) > most_edges:
            break
        shown.append(tree)
    return shown, [] if shown == present else [partial_caption(len(shown), len(present))]


def partial_caption(shown: int, total: int) -> str:
    return f"Showing {shown} of {total} trees; pass trees= for others."


def title_of(group: Group, tree: int) -> str:
    return f"{group.title}: tree {tree}" if group.title else f"Tree {tree}"
