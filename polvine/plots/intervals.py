"""Each edge's estimate with its interval. Groups share their rows, so a change shows.

A `Row` is a row of the table (see tables.py). In lengths, a row is one edge's line in the plot.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polvine.plots.figures import axes_count, callers_axes, new_figure, size_of
from polvine.plots.key import Key
from polvine.plots.style import (
    AS_TYPED,
    INK,
    MARKERS,
    MEASURES,
    MUTED,
    POINTS_PER_INCH,
    SMALL_FONT,
    SMALLEST_FONT,
    TITLE_FONT,
    colour_of,
    colours_for,
)
from polvine.plots.tables import (
    LEVEL,
    Group,
    Row,
    all_rows,
    canonical,
    choose_trees,
    measure_of,
    read_groups,
    require_columns,
    strongest_edges,
)
from polvine.plots.text import line_count, short_label, text_size, wrapped
from polvine.vine.structure.edges import Edge

# The height of an edge's row in inches: for one group, for each further group, and at most.
_ROW_HEIGHT = 0.17
_HEIGHT_PER_GROUP = 0.07
_TALLEST_ROW = 0.6
# In the caller's axes, a row for one group may be squeezed to this.
_TIGHTEST_ROW = 0.1
# In rows.
_GAP_BETWEEN_TREES = 0.6
_MARGIN = 0.8
# A column of rows in a new figure, in inches.
_TALLEST_COLUMN = 8.0
_PLOT_WIDTH = 3.4
_WIDEST_LABEL = 4.6
_X_AXIS_HEIGHT = 0.7
# A new figure has at most so many columns by default, and so many edges if trees are asked for.
_MOST_COLUMNS = 3
_MOST_EDGES = 500
# Labels may take this share of the width of the caller's axes.
_LABEL_SHARE = 0.6
# A column with more edges has its scale at the top too.
_LONG_COLUMN = 30
# More groups than markers are told apart by a ramp of colours.
_MOST_IN_LEGEND = len(MARKERS)
_STRIPE: dict[str, Any] = {"color": "#F2F2F2", "zorder": 0, "linewidth": 0}


class _GroupLook(NamedTuple):
    colour: Any
    marker: str


def interval_figure(
    table: pl.DataFrame, ax: object, trees: Sequence[int] | None, by: Sequence[str] | None
) -> Figure:
    """Draw the figure of plot_intervals(), in the caller's `ax` or in a new figure."""
    measure = measure_of(table)
    sources = "select(), spearman(), kendall() or indep_test()"
    require_columns(table, [measure, "ci_low", "ci_high"], "plot_intervals", sources)
    groups, captions = read_groups(table, by)
    rows = all_rows(groups)
    is_callers = ax is not None
    # One Axes for each group, if the caller brings so many.
    is_apart = is_callers and 1 < len(groups) <= axes_count(ax)
    groups_per_row = 1 if is_apart else len(groups)
    row_height = min(_ROW_HEIGHT + _HEIGHT_PER_GROUP * (groups_per_row - 1), _TALLEST_ROW)
    if any(row.lacks_estimate for row in rows):
        captions.append("A pair with a category has no rho to draw; see its p-value.")
    if groups_per_row > _MOST_IN_LEGEND:
        captions.append("Within a row, the groups run in order from the top.")

    if is_callers:
        axes = callers_axes(ax, len(groups) if is_apart else 1)
        edges_per_column = most_edges = _edges_that_fit(axes[0], rows, row_height)
    else:
        edges_per_column = int(_TALLEST_COLUMN / row_height)
        most_edges = _MOST_COLUMNS * edges_per_column if trees is None else _MOST_EDGES
    every_edge = {canonical(row.edge) for row in rows}
    shown, tree_captions = choose_trees(every_edge, trees, table.height, edges_per_column)
    in_shown_trees = [row for row in rows if row.edge.tree in shown]
    edges, edge_captions = strongest_edges(in_shown_trees, most_edges)
    edges = _by_tree_and_estimate(edges, rows)
    captions += _captions_on_dots(edges, groups) + tree_captions + edge_captions
    key = Key(_handles(groups if groups_per_row > 1 else [], rows), captions)

    if is_apart:
        for panel, group in zip(axes, groups, strict=True):
            panel.set_title(group.title, size=TITLE_FONT, weight="bold", **AS_TYPED)
            _draw(panel, edges, [group], is_callers)
    elif is_callers:
        _draw(axes[0], edges, groups, is_callers)
    else:
        columns = _even_columns(edges, edges_per_column)
        axes = _new_axes(columns, row_height, len(shown), key)
        for panel, column in zip(axes, columns, strict=True):
            _draw(panel, column, groups, is_callers)
    for panel in axes:
        panel.set_xlabel(MEASURES[measure], size=9)
    return key.attach(axes, is_callers)


def _edges_that_fit(ax: Axes, rows: Sequence[Row], row_height: float) -> int:
    """How many edges fit the caller's axes, of which the key and the x axis will take a part."""
    height = size_of(ax).height
    squeezed_row = row_height * _TIGHTEST_ROW / _ROW_HEIGHT
    room_for_dots = max(int(0.75 * height / squeezed_row), 3)
    strongest, _ = strongest_edges(rows, room_for_dots)
    labels, _ = _narrow_labels(strongest, ax)
    room_for_labels = 0.7 * height / (max(map(line_count, labels)) * _TIGHTEST_ROW)
    return max(int(min(room_for_dots, room_for_labels)), 1)


def _by_tree_and_estimate(edges: Sequence[Edge], rows: Sequence[Row]) -> list[Edge]:
    """Sort the edges by tree, and then by their mean estimate over the groups, highest first."""
    estimates: dict[Edge, list[float]] = {edge: [] for edge in edges}
    for row in rows:
        edge = canonical(row.edge)
        if edge in estimates:
            estimates[edge].append(row.estimate or 0.0)
    return sorted(edges, key=lambda edge: (edge.tree, -np.mean(estimates[edge])))


def _even_columns(edges: list[Edge], most_per_column: int) -> list[list[Edge]]:
    column_count = math.ceil(len(edges) / most_per_column)
    length = math.ceil(len(edges) / column_count)
    return [edges[start : start + length] for start in range(0, len(edges), length)]


def _new_axes(columns: list[list[Edge]], row_height: float, trees: int, key: Key) -> list[Axes]:
    """Make one Axes per column of edges, in a figure of the size that their labels need."""
    labels = [text_size(_wide_label(edge), SMALL_FONT) for column in columns for edge in column]
    width = len(columns) * (max(label.width for label in labels) + _PLOT_WIDTH)
    row_height = max(row_height, max(label.height for label in labels))
    row_count = len(columns[0]) + _GAP_BETWEEN_TREES * trees
    height = row_height * row_count + _X_AXIS_HEIGHT + key.height(width)
    figure = new_figure(width, height, layout="constrained")
    return list(figure.subplots(1, len(columns), sharex=True, squeeze=False)[0])


def _is_filled(row: Row) -> bool:
    """Whether its dot is filled: by its test, or by its interval if the table has no test."""
    is_significant = row.is_significant()
    return _excludes_zero(row) if is_significant is None else is_significant


def _excludes_zero(row: Row) -> bool:
    low, high = row.values["ci_low"], row.values["ci_high"]
    return low is not None and high is not None and not low <= 0 <= high


def _captions_on_dots(edges: Sequence[Edge], groups: Sequence[Group]) -> list[str]:
    """Captions for dots that seem to contradict their intervals, and for dots that are missing."""
    shown = set(edges)
    dots = [
        row for row in all_rows(groups) if canonical(row.edge) in shown and row.estimate is not None
    ]
    captions = []
    if any(_is_filled(row) and not _excludes_zero(row) for row in dots):
        captions.append(
            "A filled dot's interval may hold 0: the test sees any dependence, such as a U shape."
        )
    if any(_excludes_zero(row) and not _is_filled(row) for row in dots):
        captions.append("An open dot's interval may miss 0: it is not adjusted for many tests.")
    if any(shown - {canonical(row.edge) for row in group.rows} for group in groups):
        captions.append("A group has no dot where its vine lacks that edge.")
    return captions


def _group_looks(count: int) -> list[_GroupLook]:
    """A colour and a marker for each group. Many groups have a ramp from dark to light instead."""
    markers = MARKERS[:count] if count <= _MOST_IN_LEGEND else "o" * count
    return list(map(_GroupLook, colours_for(count), markers))


def _handles(groups: Sequence[Group], rows: Sequence[Row]) -> list[Line2D]:
    """The legend's entries. `groups` are those that share a row, and so need telling apart."""

    def handle(label: str, colour: Any, face: Any, marker: str = "o") -> Line2D:
        return Line2D([], [], color=colour, marker=marker, ms=4, mfc=face, label=label)

    handles = [
        handle(group.title, look.colour, face=look.colour, marker=look.marker)
        for group, look in zip(groups, _group_looks(len(groups)), strict=True)
    ]
    if len(handles) > _MOST_IN_LEGEND:
        handles = [handles[0], handles[len(handles) // 2], handles[-1]]
    if "p_adjusted" in rows[0].values:
        handles.append(handle(f"adjusted p < {LEVEL:g}", INK, face=INK))
        handles.append(handle("not significant", INK, face="white"))
    else:
        handles.append(handle("interval excludes 0", INK, face=INK))
        handles.append(handle("includes 0", INK, face="white"))
    if not groups and any(row.edge.pruned for row in rows):
        handles.append(handle("pruned", MUTED, face="white"))
    return handles


def _wide_label(edge: Edge) -> str:
    return wrapped(short_label(edge), _WIDEST_LABEL)


def _narrow_labels(edges: Sequence[Edge], ax: Axes) -> tuple[list[str], float]:
    """Labels that leave the caller's axes some width, and their font: shrunk, and then wrapped."""
    room = _LABEL_SHARE * size_of(ax).width
    widest = max(text_size(short_label(edge), SMALL_FONT).width for edge in edges)
    font = float(np.clip(SMALL_FONT * room / widest, SMALLEST_FONT, SMALL_FONT))
    room *= 1.01  # Text does not shrink quite in proportion to its font.
    labels = []
    for edge in edges:
        label = short_label(edge)
        if text_size(label, font).width > room:
            # A break after a name reads better than one within it.
            first_line = f"{edge.var1}, {edge.var2}" if edge.given else f"{edge.var1},"
            label = f"{first_line}\n{label.removeprefix(first_line + ' ')}"
        labels.append(wrapped(label, room, font))
    return labels, font


def _draw(ax: Axes, edges: Sequence[Edge], groups: Sequence[Group], is_callers: bool) -> None:
    """Draw one line of the plot per edge, from the top, with one dot per group."""
    trees = sorted({edge.tree for edge in edges})
    y_of = {
        edge: position + _GAP_BETWEEN_TREES * trees.index(edge.tree)
        for position, edge in enumerate(edges)
    }
    # Edges that all have k conditioning columns need not be a vine's, so they are no "tree k + 1".
    if len(trees) > 1 or trees == [1]:
        for tree in trees:
            ys = [y for edge, y in y_of.items() if edge.tree == tree]
            _mark_tree(ax, tree, ys[0], ys[-1], is_shaded=len(groups) == 1 and tree % 2 == 1)
    if len(groups) > 1:
        for y in list(y_of.values())[::2]:
            ax.axhspan(y - 0.5, y + 0.5, **_STRIPE)
    _draw_dots(ax, y_of, groups)
    ax.axvline(0, color=MUTED, linewidth=0.8, zorder=1)

    if is_callers:
        labels, font = _narrow_labels(edges, ax)
        lines = len(edges) * max(map(line_count, labels))
        font_for_height = 0.65 * POINTS_PER_INCH * size_of(ax).height / lines
        font = max(min(font, font_for_height), SMALLEST_FONT)
    else:
        labels = [_wide_label(edge) for edge in edges]
        font = SMALL_FONT
    ax.set_yticks(list(y_of.values()), labels, size=font, **AS_TYPED)
    ax.set_ylim(max(y_of.values()) + _MARGIN, -_MARGIN)
    is_long = len(edges) > _LONG_COLUMN
    ax.tick_params(axis="x", labelsize=SMALL_FONT, top=is_long, labeltop=is_long)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _mark_tree(ax: Axes, tree: int, first_y: float, last_y: float, is_shaded: bool) -> None:
    """Name a tree to the right of its rows."""
    if is_shaded:
        ax.axhspan(first_y - _MARGIN, last_y + _MARGIN, **_STRIPE)
    middle = (first_y + last_y) / 2
    beside = ax.get_yaxis_transform()
    ax.text(1.01, middle, f"tree {tree}", transform=beside, va="center", size=SMALL_FONT)


def _draw_dots(ax: Axes, y_of: dict[Edge, float], groups: Sequence[Group]) -> None:
    """Each estimate on its interval. One group is coloured by sign, and several by group."""
    count = len(groups)
    offsets = (np.arange(count) - (count - 1) / 2) * 0.8 / count
    size = 4.0 if count <= _MOST_IN_LEGEND else 2.2
    for group, offset, look in zip(groups, offsets, _group_looks(count), strict=True):
        for row in group.rows:
            edge = canonical(row.edge)
            if row.estimate is None or edge not in y_of:
                continue
            y = y_of[edge] + offset
            colour = look.colour if count > 1 else colour_of(row.estimate, row.edge.pruned)
            interval = [row.values["ci_low"], row.values["ci_high"]]
            ax.plot(interval, [y, y], color=colour, linewidth=size / 3)
            ax.plot(
                row.estimate,
                y,
                look.marker,
                gid=str(row.edge),
                color=colour,
                markerfacecolor=colour if _is_filled(row) else "white",
                markersize=size,
                markeredgewidth=size / 4,
            )
