"""Which graphs a figure shows: a panel for each tree and group, or a network for each group."""

from collections.abc import Sequence

import polars as pl
from matplotlib.figure import Figure

from polvine.errors import PolvineError
from polvine.plots.arguments import Map
from polvine.plots.figures import axes_count
from polvine.plots.graph import network_panel, tree_panel
from polvine.plots.graph_figures import graph_figure, map_figure
from polvine.plots.pen import Pen
from polvine.plots.stations import StationPanel
from polvine.plots.tables import (
    Group,
    Row,
    all_rows,
    choose_trees,
    paired_names,
    read_groups,
    require_columns,
)

# What a new figure shows by default.
_READABLE_TREES = 4
_READABLE_EDGES = 28
_MOST_EDGES = 5_000


def tree_figure(
    table: pl.DataFrame,
    trees: Sequence[int] | None,
    ax: object,
    positions: Map | None,
    by: Sequence[str] | None,
) -> Figure:
    """Draw the figure of plot(): one graph or map per tree and group."""
    groups, captions = read_groups(table, by)
    if ax is None:
        most_trees = _READABLE_TREES if positions is None else 1
        most_edges = _READABLE_EDGES
    else:
        most_trees = max(axes_count(ax) // len(groups), 1)
        most_edges = table.height
    edges = [row.edge for row in all_rows(groups)]
    shown, tree_captions = choose_trees(edges, trees, most_trees, most_edges)
    captions += tree_captions

    panels = [(group, tree) for group in groups for tree in shown if _rows_in(group, tree)]
    titles = [group.title_of_tree(tree) for group, tree in panels]
    drawn = [row for group, tree in panels for row in _rows_in(group, tree)]
    _check_edge_count(len(drawn), remedy="Ask for fewer with trees=.")
    pen = Pen(drawn, fits_range=positions is not None)
    if positions is not None:
        maps = [_tree_on_map(_rows_in(group, tree), positions) for group, tree in panels]
        return map_figure(maps, titles, pen, captions, ax)
    graphs = [
        tree_panel(_rows_in(group, tree), _rows_in(group, tree - 1)) for group, tree in panels
    ]
    return graph_figure(graphs, titles, pen, captions, ax, panels_per_group=len(shown))


def _rows_in(group: Group, tree: int) -> list[Row]:
    return [row for row in group.rows if row.edge.tree == tree]


def _tree_on_map(rows: list[Row], positions: Map) -> StationPanel:
    given = {name for row in rows for name in row.edge.given}
    return StationPanel(rows, sorted(given.union(paired_names(rows))), positions)


def network_figure(
    table: pl.DataFrame, level: float, positions: Map | None, ax: object, by: Sequence[str] | None
) -> Figure:
    """Draw the figure of plot_network(): one graph or map per group, of its significant pairs."""
    require_columns(table, ["p_adjusted"], "plot_network", sources="network() or indep_test()")
    groups, captions = read_groups(table, by)
    pairs = all_rows(groups)
    drawn_by_group = [[row for row in group.rows if row.is_significant(level)] for group in groups]
    drawn = [row for rows in drawn_by_group for row in rows]
    _check_edge_count(len(drawn), remedy="Use a smaller level=, or plot_matrix().")

    captions.append(f"{len(drawn):,} of {len(pairs):,} pairs have an adjusted p below {level:g}.")
    untested = sum(row.values["p_adjusted"] is None for row in pairs)
    if untested:
        captions.append(f"{untested:,} could not be tested, and may be related too.")

    names = paired_names(pairs)
    titles = [group.title for group in groups]
    pen = Pen(drawn, fits_range=True, level=level)
    if positions is not None:
        maps = [StationPanel(rows, names, positions) for rows in drawn_by_group]
        return map_figure(maps, titles, pen, captions, ax)
    graphs = [network_panel(rows, names) for rows in drawn_by_group]
    return graph_figure(graphs, titles, pen, captions, ax, panels_per_group=1)


def _check_edge_count(count: int, remedy: str) -> None:
    if count > _MOST_EDGES:
        raise PolvineError(
            f"The plot would have {count:,} edges; the limit is {_MOST_EDGES:,}. {remedy}"
        )
