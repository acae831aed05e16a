"""Reading an edge table for a plot: its groups, its estimates, and which trees to show."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from polvine.errors import PolvineError, listed, quoted
from polvine.frames.edge_tables import key_columns, read_edges
from polvine.frames.groups import split_into_groups
from polvine.plots.legible import legible, legible_edge
from polvine.plots.text import two_decimals
from polvine.vine.structure.edges import Edge

#: The level at which a plot calls an adjusted p-value significant.
LEVEL = 0.05
_MOST_GROUPS = 24


class Row(NamedTuple):
    """An edge, with the values of the columns that a plot asked for."""

    edge: Edge
    values: dict[str, Any]

    @property
    def estimate(self) -> float | None:
        """Its rho, or else its tau."""
        estimate: float | None = self.values.get("rho", self.values.get("tau"))
        return estimate

    @property
    def lacks_estimate(self) -> bool:
        """Whether it was tested and has no correlation, as a pair with a category."""
        is_tested = self.values.get("p_adjusted") is not None
        return is_tested and "rho" in self.values and self.estimate is None

    @property
    def is_bare_test(self) -> bool:
        """Whether its table has p-values and no correlations, as that of `compare`."""
        has_correlation = "rho" in self.values or "tau" in self.values
        return "p_adjusted" in self.values and not has_correlation

    @property
    def value_text(self) -> str:
        """What stands on its line in a graph; empty if nothing does."""
        low, high = self.values.get("rho_min"), self.values.get("rho_max")
        if low is not None and high is not None:
            return f"{two_decimals(low)} to\n{two_decimals(high)}"
        return "" if self.estimate is None else two_decimals(self.estimate)

    def is_signless(self, level: float = LEVEL) -> bool:
        """Whether the pair is related although its correlation may well be 0, as in a U shape."""
        low, high = self.values.get("ci_low"), self.values.get("ci_high")
        spans_0 = low is not None and high is not None and low < 0 < high
        return spans_0 and bool(self.is_significant(level))

    def is_significant(self, level: float = LEVEL) -> bool | None:
        """By the adjusted p-value; None if the table has none."""
        if "p_adjusted" not in self.values:
            return None
        return self.values["p_adjusted"] is not None and self.values["p_adjusted"] < level


class Group(NamedTuple):
    """One group's edges and its title, which is empty for a table without groups."""

    title: str
    rows: list[Row]

    def title_of_tree(self, tree: int) -> str:
        return f"{self.title}, tree {tree}" if self.title else f"Tree {tree}"


def measure_of(table: pl.DataFrame) -> str:
    """The name of the column with the estimates."""
    return "tau" if "tau" in table.columns and "rho" not in table.columns else "rho"


def require_columns(table: pl.DataFrame, columns: Sequence[str], plot: str, sources: str) -> None:
    """`plot` is the verb that needs them, and `sources` names the verbs that give them."""
    absent = [name for name in columns if name not in table.columns]
    if absent:
        raise PolvineError(
            f"{plot} needs the column {quoted(absent)}. Use the result of {sources}."
        )


def read_rows(table: pl.DataFrame, columns: Sequence[str] | None = None) -> list[Row]:
    """The table's rows, with those of `columns` that it has. NaN becomes None.

    The default columns are the estimate, its interval and its p-value.
    """
    edges = [legible_edge(edge) for edge in read_edges(table)]
    if not edges:
        raise PolvineError("The edge table has no rows, so there is nothing to plot.")
    if columns is None:
        columns = _default_columns(table)
    present = [name for name in columns if name in table.columns]
    if not present:
        return [Row(edge, {}) for edge in edges]
    values_by_row = table.select(present).fill_nan(None).rows(named=True)
    return [Row(edge, values) for edge, values in zip(edges, values_by_row, strict=True)]


def _default_columns(table: pl.DataFrame) -> list[str]:
    measure = measure_of(table)
    if measure in table.columns:
        return [measure, "ci_low", "ci_high", "p_adjusted"]
    # Without an estimate, an interval belongs to something else, such as a copula's value.
    return ["p_adjusted", "rho_min", "rho_max"]


def read_groups(
    table: pl.DataFrame,
    by: Sequence[str] | None,
    columns: Sequence[str] | None = None,
    repeats_edges: bool = False,
) -> tuple[list[Group], list[str]]:
    """The groups to draw, and a caption if some are left out.

    A group has one row per edge, unless the plot `repeats_edges`.
    """

    def rows_of(part: pl.DataFrame) -> list[Row]:
        rows = read_rows(part, columns)
        return rows if repeats_edges else one_row_per_edge(rows)

    if by is None:
        by = key_columns(table)
    if not by or table.is_empty():
        return [Group("", rows_of(table))], []
    grouping = split_into_groups({name: table.get_column(name) for name in by})
    groups = [
        Group(_group_title(grouping.keys.row(number, named=True)), rows_of(table[positions]))
        for number, positions in enumerate(grouping.row_sets()[:_MOST_GROUPS])
    ]
    total = grouping.keys.height
    if total > _MOST_GROUPS:
        return groups, [f"Showing the first {_MOST_GROUPS} of {total} groups."]
    return groups, []


def _group_title(key: dict[str, Any]) -> str:
    parts = [f"{name}: {'null' if level is None else level}" for name, level in key.items()]
    return legible(", ".join(parts))


def all_rows(groups: Iterable[Group]) -> list[Row]:
    return [row for group in groups for row in group.rows]


def paired_names(rows: Iterable[Row]) -> list[str]:
    """The variables that stand as var1 or var2, sorted."""
    return sorted({name for row in rows for name in (row.edge.var1, row.edge.var2)})


def one_row_per_edge(rows: Iterable[Row]) -> list[Row]:
    """Keep one row per edge, in a fixed order, and refuse repeats with different values.

    Tables of families or points repeat their edges.
    """
    by_edge: dict[Edge, Row] = {}
    for row in sorted(rows, key=lambda row: (row.edge.tree, row.edge)):
        first_row = by_edge.setdefault(canonical(row.edge), row)
        if first_row.values != row.values:
            raise PolvineError(
                f"Edge ({row.edge}) stands twice, with different values. If the table holds "
                "several vines, name the columns that tell them apart in by=."
            )
    return list(by_edge.values())


def canonical(edge: Edge) -> Edge:
    """The edge with sorted names and no pruning, so that it is the same in any table."""
    first, second = sorted((edge.var1, edge.var2))
    return Edge(first, second, tuple(sorted(edge.given)))


def choose_trees(
    edges: Iterable[Edge], wanted: Sequence[int] | None, most_trees: int, most_edges: int
) -> tuple[list[int], list[str]]:
    """The trees to show, and a caption if the default leaves some out.

    The default is the lowest tree, and as many of the next as stay within the two limits.
    """
    edges_in_tree = Counter(edge.tree for edge in edges)
    present = sorted(edges_in_tree)
    if wanted is not None:
        shown = [tree for tree in present if tree in wanted]
        if not shown:
            raise PolvineError(
                f"trees= asks for no tree that the table has; it has {listed(map(str, present))}."
            )
        return shown, []
    shown = [present[0]]
    edge_count = edges_in_tree[present[0]]
    for tree in present[1:most_trees]:
        edge_count += edges_in_tree[tree]
        if edge_count > most_edges:
            break
        shown.append(tree)
    if shown == present:
        return shown, []
    return shown, [fewer_trees_caption(len(shown), len(present))]


def fewer_trees_caption(shown: int, total: int) -> str:
    return f"Showing {shown} of {total} trees."


def strongest_edges(rows: Iterable[Row], most: int) -> tuple[list[Edge], list[str]]:
    """At most so many edges, by tree and then by strength, and a caption if there are more."""
    strengths: dict[Edge, list[float]] = defaultdict(list)
    for row in rows:
        strengths[canonical(row.edge)].append(abs(row.estimate or 0.0))
    ranked = sorted(strengths, key=lambda edge: (edge.tree, -sum(strengths[edge]), edge))
    if len(ranked) <= most:
        return ranked, []
    caption = f"Showing {most} of {len(ranked)} edges: the strongest of the lowest trees."
    return ranked[:most], [caption]
