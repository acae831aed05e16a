"""Each edge's estimate and interval against an ordered key, such as a date."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polvine import dtypes
from polvine.arrays import Floats
from polvine.errors import PolvineError, quoted
from polvine.frames.edge_tables import key_columns
from polvine.frames.groups import split_into_groups
from polvine.plots.figures import Size, axes_count, callers_axes, grid_axes, size_of
from polvine.plots.key import Key
from polvine.plots.legible import legible
from polvine.plots.style import (
    AS_TYPED,
    LINE_STYLES,
    MEASURES,
    MUTED,
    POSITIVE,
    SMALL_FONT,
    colours_for,
)
from polvine.plots.tables import (
    Row,
    canonical,
    measure_of,
    one_row_per_edge,
    read_rows,
    require_columns,
    strongest_edges,
)
from polvine.plots.text import fitted, short_label, text_size, wrapped, wrapped_height
from polvine.vine.structure.edges import Edge

_MOST_PANELS = 12
# In one Axes, each line needs a style that no other has.
_MOST_LINES = len(LINE_STYLES)
# A longer line has markers only on the points that stand alone.
_MOST_MARKERS = 40
_PANEL = Size(3.3, 1.6)
_PANEL_IF_ALONE = Size(5.5, 2.8)
# The share of a new panel's width that its title may take.
_TITLE_SHARE = 0.8
_INCHES_PER_TICK = 0.6


class _Line(NamedTuple):
    """One edge's numbers for each value of the key; NaN where the table lacks the edge."""

    edge: Edge
    estimate: Floats
    low: Floats
    high: Floats


def series_figure(table: pl.DataFrame, ax: object, by: Sequence[str] | None) -> Figure:
    """Draw the figure of plot_series(): one panel per edge, or all edges in the one `ax`."""
    measure = measure_of(table)
    sources = "spearman(), kendall() or indep_test()"
    require_columns(table, [measure, "ci_low", "ci_high"], "plot_series", sources)
    key_name = _only_key(table, by)
    captions = []
    blanks = table.get_column(key_name).null_count()
    if blanks:
        captions.append(f"{blanks} rows with no {legible(key_name)} are left out.")
        table = table.filter(table.get_column(key_name).is_not_null())
    rows = read_rows(table)
    grouping = split_into_groups({key_name: table.get_column(key_name)})
    steps = grouping.keys.to_series()

    is_overlaid = ax is not None and axes_count(ax) == 1
    if is_overlaid:
        most_edges = _lines_that_fit(callers_axes(ax, 1)[0], rows)
    else:
        most_edges = _MOST_PANELS if ax is None else axes_count(ax)
    edges, edge_captions = strongest_edges(rows, most_edges)
    rows_by_step = ([rows[position] for position in rows_at] for rows_at in grouping.row_sets())
    lines = _read_lines(edges, rows_by_step, steps.len())
    if any(np.isnan(line.estimate).any() for line in lines):
        captions.append("A line breaks where the table lacks its edge.")
    captions += edge_captions

    if is_overlaid:
        axes = callers_axes(ax, 1)
        key = Key(_draw_overlaid(axes[0], lines, steps), captions)
    else:
        key = Key(captions=captions)
        axes = _draw_in_panels(ax, lines, steps, key)
    for panel in axes:
        panel.axhline(0, color=MUTED, linewidth=0.8, zorder=0)
        panel.tick_params(labelsize=SMALL_FONT)
        panel.set_xlabel(legible(key_name), size=SMALL_FONT, **AS_TYPED)
        panel.set_ylabel(MEASURES[measure], size=SMALL_FONT)
        panel.spines[["top", "right"]].set_visible(False)
        if ax is None and panel is not axes[0]:
            panel.sharey(axes[0])
            panel.autoscale(axis="y")
    return key.attach(axes, is_callers=ax is not None)


def _only_key(table: pl.DataFrame, by: Sequence[str] | None) -> str:
    keys = key_columns(table) if by is None else by
    if len(keys) != 1:
        found = f"{quoted(keys)}; filter the table to one value of the others" if keys else "none"
        raise PolvineError(
            f"plot_series needs one key column, as spearman(by='year') gives; found {found}."
        )
    return keys[0]


def _lines_that_fit(ax: Axes, rows: Sequence[Row]) -> int:
    """How many of the strongest edges a legend can name in a third of the height of `ax`."""
    room = size_of(ax)
    edges, _ = strongest_edges(rows, _MOST_LINES)
    heights = []
    for edge in edges:
        label = text_size(wrapped(short_label(edge), room.width), SMALL_FONT)
        labels_per_row = max(room.width // (label.width + 0.2), 1)
        heights.append(label.height / labels_per_row)
    return max(int((np.cumsum(heights) < room.height / 3).sum()), 1)


def _read_lines(
    edges: Sequence[Edge], rows_by_step: Iterable[list[Row]], step_count: int
) -> list[_Line]:
    """Collect each edge's estimate and interval at each step, which is one value of the key."""
    line_of = {edge: _Line(edge, *np.full((3, step_count), np.nan)) for edge in edges}
    for step, rows in enumerate(rows_by_step):
        for row in one_row_per_edge(rows):
            line = line_of.get(canonical(row.edge))
            if line is not None:  # NumPy stores None as NaN.
                line.estimate[step] = row.estimate
                line.low[step] = row.values["ci_low"]
                line.high[step] = row.values["ci_high"]
    return list(line_of.values())


def _draw_overlaid(ax: Axes, lines: Sequence[_Line], steps: pl.Series) -> list[Line2D]:
    """Draw all lines in one Axes. Returns the legend's entries."""
    handles = []
    for line, colour, line_style in zip(lines, colours_for(len(lines)), LINE_STYLES, strict=False):
        look = {"color": colour, "linestyle": line_style, "linewidth": 1.2}
        _draw_line(ax, line, steps, look)
        label = wrapped(short_label(line.edge), size_of(ax).width)
        handles.append(Line2D([], [], label=label, **look))
    return handles


def _draw_in_panels(ax: object, lines: Sequence[_Line], steps: pl.Series, key: Key) -> list[Axes]:
    """Draw each line in a panel, in the caller's axes or in a new figure. Returns the panels."""
    titles = [short_label(line.edge) for line in lines]
    width, height = _PANEL if len(lines) > 1 else _PANEL_IF_ALONE
    height += wrapped_height(titles, _TITLE_SHARE * width)
    axes = grid_axes(ax, len(lines), Size(width, height), key.height)
    for panel, line, title in zip(axes, lines, titles, strict=True):
        _draw_line(panel, line, steps, {"color": POSITIVE, "linestyle": "-", "linewidth": 1.2})
        text, font = fitted(title, _TITLE_SHARE * width if ax is None else size_of(panel).width)
        panel.set_title(text, size=font, **AS_TYPED)
    return axes


def _draw_line(ax: Axes, line: _Line, steps: pl.Series, look: dict[str, Any]) -> None:
    x = _set_up_x_axis(ax, steps)
    ax.fill_between(x, line.low, line.high, color=look["color"], alpha=0.2, linewidth=0)
    # A point between two gaps has neither a line nor a band, so it gets a marker and a bar.
    is_gap = np.isnan(np.r_[np.nan, line.estimate, np.nan])
    is_alone = is_gap[:-2] & is_gap[2:]
    ax.vlines(x[is_alone], line.low[is_alone], line.high[is_alone], color=look["color"], alpha=0.4)
    is_marked = (is_alone | (x.size <= _MOST_MARKERS)).tolist()
    ax.plot(x, line.estimate, marker="o", ms=2.5, markevery=is_marked, gid=str(line.edge), **look)


def _set_up_x_axis(ax: Axes, steps: pl.Series) -> Any:
    """Give the x axis ticks that suit the key's values. Returns where those values lie on it."""
    most_ticks = max(int(size_of(ax).width / _INCHES_PER_TICK), 3)
    if dtypes.is_dated(steps.dtype):
        locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks + 1)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return steps.to_numpy()
    if dtypes.is_numeric(steps.dtype):
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(most_ticks, integer=dtypes.is_integer(steps.dtype))
        )
        ax.ticklabel_format(axis="x", useOffset=False)
        return steps.cast(pl.Float64).to_numpy()
    ticks = range(0, steps.len(), math.ceil(steps.len() / most_ticks))
    ax.set_xticks(ticks, [legible(str(steps[tick])) for tick in ticks], **AS_TYPED)
    return np.arange(steps.len())
