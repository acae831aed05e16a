"""Reading an edge table for a plot: its groups, its estimates, and which trees to show."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import polars as pl

from polvine.errors import PolvineError, listed, quoted
from polvine.frames import groups
from polvine.frames.edge_tables import key_columns, read_edges
from polvine.plots.style import signed
from polvine.vine.structure.edges import Edge

MOST_GROUPS = 24
LEVEL = 0.05
_INTERVAL, _TEST = ("ci_low", "ci_high"), ("p_adjusted", "rho_min", "rho_max")


class Row(NamedTuple):
    """An edge, with the values of the columns that a plot asked for."""

    edge: Edge
    values: dict[str, Any]

    @property
    def estimate(self) -> float | None:
        value: float | None = self.values.get("rho", self.values.get("tau"))
        return value

    @property
    def lacks_estimate(self) -> bool:
        """Whether it was tested and has no correlation, as a pair with a category."""
        is_tested = self.values.get("p_adjusted") is not None
        return is_tested and "rho" in self.values and self.estimate is None

    @property
    def is_bare_test(self) -> bool:
        """Whether its table has p-values and no correlations, as that of `compare`."""
        return "p_adjusted" in self.values and not {"rho", "tau"} & self.values.keys()

    @property
    def value_text(self) -> str:
        """What stands on its line."""
        low, high = self.values.get("rho_min"), self.values.get("rho_max")
        if low is not None and high is not None:
            return f"{signed(low)} to\n{signed(high)}"
        return "" if self.estimate is None else signed(self.estimate)

    def is_significant(self, level: float = LEVEL) -> bool | None:
        """By the adjusted p-value; None if the table has none."""
        if "p_adjusted" not in self.values:
            return None
        return self.values["p_adjusted"] is not None and self.values["p_adjusted"] < level


class Group(NamedTuple):
    """One group's edges and its title, which is empty for a table without groups."""

    title: str
    rows: list[Row]


def measure_of(table: pl.DataFrame) -> str:
    return "tau" if "tau" in table.columns and "rho" not in table.columns else "rho"


def require(table: pl.DataFrame, plot: str, columns: Sequence[str], sources: str) -> None:
    if absent := [name for name in columns if name not in table.columns]:
        raise PolvineError(
            f"{plot} needs the column {quoted(absent)}. Use the result of {sources}."
        )


def read_rows(table: pl.DataFrame, columns: Sequence[str] | None = None) -> list[Row]:
    """By default with the estimate, its interval and its p-value, where the table has them."""
    edges = read_edges(table)
    if not edges:
        raise PolvineError("The edge table has no rows, so there is nothing to plot.")
    if columns is None:
        # In a table of several rows an edge, an interval belongs to something else.
        has_estimate = measure_of(table) in table.columns
        columns = (measure_of(table), *_INTERVAL, "p_adjusted") if has_estimate else _TEST
    present = [name for name in columns if name in table.columns]
    values = table.select(present).fill_nan(None).rows(named=True) if present else [{}] * len(edges)
    return [Row(*row) for row in zip(edges, values, strict=True)]


def read_groups(
    table: pl.DataFrame,
    by: Sequence[str] | None,
    columns: Sequence[str] | None = None,
    repeats_edges: bool = False,
) -> tuple[list[Group], list[str]]:
    """The groups to draw, and a caption if some are left out."""
    by, tidy = key_columns(table) if by is None else by, list if repeats_edges else distinct
    if not by or table.is_empty():
        return [Group("", tidy(read_rows(table, columns)))], []
    split = groups.split_into_groups({name: table.get_column(name) for name in by})
    found = [
        Group(_group_title(split.keys.row(k, named=True)), tidy(read_rows(table[rows], columns)))
        for k, rows in enumerate(split.row_sets()[:MOST_GROUPS])
    ]
    total = split.keys.height
    return found, [f"Showing the first {MOST_GROUPS} of {total} groups."] * (total > MOST_GROUPS)


def _group_title(key: dict[str, Any]) -> str:
    return ", ".join(f"{name}: {'null' if own is None else own}" for name, own in key.items())


def distinct(rows: Iterable[Row]) -> list[Row]:
    """One row an edge, in a fixed order. Tables of families or points repeat their edges."""
    by_edge: dict[object, Row] = {}
    for row in sorted(rows, key=lambda row: (row.edge.tree, row.edge)):
        if by_edge.setdefault(identity(row.edge), row).values != row.values:
            raise PolvineError(
                f"Edge ({row.edge}) stands twice, with different values. If the table holds "
                "several vines, name the columns that tell them apart in by=."
            )
    return list(by_edge.values())


def identity(edge: Edge) -> Edge:
    """The same for an edge in any table, whichever way it is written."""
    first, second = sorted(edge[:2])
    return Edge(first, second, tuple(sorted(edge.given)))


def choose_trees(
    edges: Iterable[Edge], wanted: Sequence[int] | None, most_trees: int, most_edges: int
) -> tuple[list[int], list[str]]:
    """The trees to show, and a caption if the default leaves some out."""
    sizes = Counter(edge.tree for edge in edges)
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


def strongest_edges(rows: Iterable[Row], most: int) -> tuple[list[Edge], list[str]]:
    """At most so many edges, by tree and then by strength, and a caption if there are more."""
    strength: dict[Edge, list[float]] = {}
    for row in rows:
        strength.setdefault(identity(row.edge), []).append(abs(row.estimate or 0.0))
    ranked = sorted(strength, key=lambda e: (e.tree, -sum(strength[e]), e))
    caption = f"Showing {most} of {len(ranked)} edges: the strongest of the lowest trees."
    return ranked[:most], [caption] * (len(ranked) > most)


def partial_caption(shown: int, total: int) -> str:
    return f"Showing {shown} of {total} trees."


def title_of(group: Group, tree: int) -> str:
    return f"{group.title}, tree {tree}" if group.title else f"Tree {tree}"
