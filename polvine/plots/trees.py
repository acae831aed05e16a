"""Figures of graphs: a panel for each tree and group, or a network for each group."""

from collections.abc import Mapping, Sequence

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polvine.errors import PolvineError
from polvine.plots.figures import (
    PAGE,
    Key,
    axes_count,
    figure_of,
    fill_figure,
    given_axes,
    inches_of,
    new_figure,
)
from polvine.plots.graph import GraphPanel, network_panel, tree_panel
from polvine.plots.layered import Point
from polvine.plots.links import Pen
from polvine.plots.panels import choose_trees, read_groups, require, title_of
from polvine.plots.stations import StationPanel
from polvine.plots.style import AS_TYPED, text_size, wrapped

Panel = GraphPanel | StationPanel

_READABLE_TREES, _READABLE_EDGES, _MOST_DRAWN = 4, 28, 5_000
_NARROWEST, _GAP, _TITLE = 3.5, 0.4, 0.35


def tree_figure(
    table: pl.DataFrame,
    trees: Sequence[int] | None,
    ax: object,
    positions: Mapping[str, Point] | None,
    by: Sequence[str] | None,
) -> Figure:
    groups, captions = read_groups(table, by)
    most = _READABLE_TREES if positions is None else 1
    most = most if ax is None else max(axes_count(ax) // len(groups), 1)
    edges = [row.edge for group in groups for row in group.rows]
    shown, more = choose_trees(edges, trees, most, _READABLE_EDGES if ax is None else table.height)
    _check_count(sum(edge.tree in shown for edge in edges), "Ask for fewer with trees=.")
    titles: list[str] = []
    panels: list[Panel] = []
    for group in groups:
        for tree in shown:
            rows, below = ([r for r in group.rows if r.edge.tree == t] for t in (tree, tree - 1))
            if rows:
                names = sorted({name for r in rows for name in (*r.edge[:2], *r.edge.given)})
                titles.append(title_of(group, tree))
                panels.append(
                    tree_panel(rows, below)
                    if positions is None
                    else StationPanel(rows, names, positions)
                )
    pen = Pen([row for panel in panels for row in panel.rows], fits_range=positions is not None)
    return _figure(panels, titles, pen, captions + more, ax, len(shown))


def network_figure(
    table: pl.DataFrame,
    level: float,
    positions: Mapping[str, Point] | None,
    ax: object,
    by: Sequence[str] | None,
) -> Figure:
    require(table, "plot_network", ["p_adjusted"], "network() or indep_test()")
    groups, captions = read_groups(table, by)
    names = sorted({name for group in groups for row in group.rows for name in row.edge[:2]})
    row_sets = [[row for row in group.rows if row.is_significant(level)] for group in groups]
    drawn = [row for rows in row_sets for row in rows]
    _check_count(len(drawn), "Use a smaller level=, or plot_matrix().")
    panels: list[Panel] = [
        network_panel(rows, names) if positions is None else StationPanel(rows, names, positions)
        for rows in row_sets
    ]
    total = sum(len(group.rows) for group in groups)
    captions.append(f"{len(drawn):,} of {total:,} pairs have an adjusted p below {level:g}.")
    pen = Pen(drawn, fits_range=True, level=level)
    return _figure(panels, [group.title for group in groups], pen, captions, ax)


def _check_count(edges: int, remedy: str) -> None:
    if edges > _MOST_DRAWN:
        raise PolvineError(
            f"The plot would have {edges:,} edges; the limit is {_MOST_DRAWN:,}. {remedy}"
        )


def _figure(
    panels: Sequence[Panel],
    titles: Sequence[str],
    pen: Pen,
    captions: list[str],
    ax: object,
    a_group: int = 1,
) -> Figure:
    key = Key(pen.handles(), captions)
    axes = _packed_axes(panels, titles, key, a_group) if ax is None else given_axes(ax, len(panels))
    for one, panel, title in zip(axes, panels, titles, strict=True):
        if ax is not None and isinstance(panel, GraphPanel):
            fill_figure(one)
        width, height = inches_of(one)
        shown = title if ax is None else wrapped(title, width / 1.2, 10)
        one.set_title(shown, size=10, weight="bold", **AS_TYPED)
        # In the caller's last axes, the key stands inside: only there is it sure to be seen.
        is_inside = ax is not None and one is axes[-1] and isinstance(panel, GraphPanel)
        foot = min(key.height(width), height / 2) * is_inside
        if ax is not None:
            panel.fit((width, height - foot))
        scale = panel.draw(one, pen, (width, height - foot), foot, is_callers=ax is not None)
        if is_inside:
            Key(pen.handles(min(scale, 1.0)), captions).legend(one, width, loc="lower center")
    if ax is not None and isinstance(panels[-1], StationPanel):
        return key.attach(axes, is_callers=True)
    return figure_of(axes[0])


def _packed_axes(
    panels: Sequence[Panel], titles: Sequence[str], key: Key, a_group: int
) -> list[Axes]:
    """Axes of each panel's own size, in centred rows above the key. A group's trees start a row."""
    room = (PAGE, 0.8 * PAGE) if len(panels) == 1 else (0.6 * PAGE, 0.45 * PAGE)
    sizes = [panel.fit(room) for panel in panels]
    widths = [max(s[0], 1.2 * text_size(t, 10)[0]) for s, t in zip(sizes, titles, strict=True)]
    page = max(PAGE, *widths, sum((w + _GAP) * (h + _TITLE) for w, h in sizes) ** 0.5 * 1.2)
    lines: list[list[int]] = [[]]
    for index, own in enumerate(widths):
        is_full = sum(widths[i] + _GAP for i in lines[-1]) + own > page
        if lines[-1] and (is_full or index % a_group == 0 < a_group - 1):
            lines.append([])
        lines[-1].append(index)
    spans = [sum(widths[i] + _GAP for i in line) - _GAP for line in lines]
    heights = [max(sizes[i][1] for i in line) + _TITLE + _GAP / 2 for line in lines]
    width, height, places, top = max(_NARROWEST, max(spans) + _GAP), sum(heights), [], sum(heights)
    for line, span, line_height in zip(lines, spans, heights, strict=True):
        left = (width - span) / 2
        for index in line:
            w, h = sizes[index]
            places.append((left + (widths[index] - w) / 2, top - _TITLE - h, w, h))
            left += widths[index] + _GAP
        top -= line_height
    figure = new_figure(width, height + key.height(width))
    axes = [figure.add_axes((0, 0, 1, 1), label=str(index)) for index in range(len(panels))]

    def lay_out() -> None:
        foot = min(key.height(figure.get_figwidth()) / figure.get_figheight(), 0.5)
        for one, (x, y, w, h) in zip(axes, places, strict=True):
            one.set_position(
                (x / width, foot + (1 - foot) * y / height, w / width, (1 - foot) * h / height)
            )
        figure.legends.clear()
        key.legend(figure, figure.get_figwidth(), loc="lower center")

    figure.on_resize = lay_out
    lay_out()
    return axes
