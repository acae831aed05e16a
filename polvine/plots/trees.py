"""The figure of a vine's trees: one panel a tree and group."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polvine.plots.graph import GraphPanel
from polvine.plots.layout import Point
from polvine.plots.links import legend_options
from polvine.plots.panels import choose_trees, read_groups, title_of
from polvine.plots.stations import StationPanel
from polvine.plots.style import AS_TYPED, MUTED, figure_of, given_axes, new_figure, text_size

Panel = GraphPanel | StationPanel

READABLE_TREES, READABLE_EDGES = 4, 28
_PAGE, _NARROWEST, _GAP, _TITLE, _FOOT = 11.0, 5.2, 0.4, 0.35, 0.6


def tree_figure(
    table: pl.DataFrame,
    trees: Sequence[int] | None,
    ax: object,
    positions: Mapping[str, Point] | None,
    by: Sequence[str] | None,
) -> Figure:
    groups, captions = read_groups(table, by, ["rho"])
    most = READABLE_TREES if positions is None else 1
    most = most if ax is None else max(np.size(np.array(ax, object)) // len(groups), 1)
    shown, more = choose_trees(groups, trees, most, READABLE_EDGES if ax is None else table.height)
    titles: list[str] = []
    panels: list[Panel] = []
    for group in groups:
        for tree in shown:
            rows, below = ([r for r in group.rows if r.edge.tree == t] for t in (tree, tree - 1))
            if rows:
                titles.append(title_of(group, tree))
                panels.append(
                    GraphPanel(rows, below) if positions is None else StationPanel(rows, positions)
                )

    axes = _packed_axes(panels, titles) if ax is None else given_axes(ax, len(panels))
    for one, panel, title in zip(axes, panels, titles, strict=True):
        one.set_title(title, size=10, weight="bold", **AS_TYPED)
        scale = panel.draw(one, is_callers=ax is not None)

    figure, caption = figure_of(axes[0]), " ".join(captions + more)
    legend = legend_options([row for panel in panels for row in panel.rows], scale)
    # The legend and caption belong to our own figure, or else hang under the caller's last axes.
    anchor = figure.transFigure if ax is None else axes[-1].transAxes
    drop = -_FOOT if ax is None else 0.25 * axes[-1].axison
    height = anchor.transform([(0, 0), (0, 1)])[:, 1] @ (-1, 1) / figure.dpi
    if legend:
        owner = figure if ax is None else axes[-1]
        owner.legend(loc="upper center", bbox_to_anchor=(0.5, -drop / height), **legend)
    if caption:
        writer = figure if ax is None else axes[-1]
        place = (0.5, -(drop + 0.42) / height)
        writer.text(*place, caption, transform=anchor, ha="center", size=8, color=MUTED, **AS_TYPED)
    return figure


def _packed_axes(panels: Sequence[Panel], titles: Sequence[str]) -> list[Axes]:
    """Axes of exactly each panel's size in inches, in centred rows."""
    widths = [
        max(p.size[0], 1.2 * text_size(t, 10)[0]) for p, t in zip(panels, titles, strict=True)
    ]
    lines: list[list[int]] = [[]]
    for index, own in enumerate(widths):
        if lines[-1] and sum(widths[i] + _GAP for i in lines[-1]) + own > max(_PAGE, *widths):
            lines.append([])
        lines[-1].append(index)
    spans = [sum(widths[i] + _GAP for i in line) - _GAP for line in lines]
    heights = [max(panels[i].size[1] for i in line) + _TITLE + _GAP / 2 for line in lines]
    width, height = max(_NARROWEST, max(spans) + _GAP), sum(heights) + _FOOT
    figure, axes, top = new_figure(width, height), [], height
    for line, span, line_height in zip(lines, spans, heights, strict=True):
        left = (width - span) / 2
        for index in line:
            w, h = panels[index].size
            x, y = left + (widths[index] - w) / 2, top - _TITLE - h
            axes.append(figure.add_axes((x / width, y / height, w / width, h / height)))
            left += widths[index] + _GAP
        top -= line_height
    return axes
