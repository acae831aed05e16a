"""Draws each edge's two conditional ranks against each other, as points or as contours."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from scipy.special import ndtri

from polvine.arrays import Floats
from polvine.plots.figures import Size, axes_count, grid_axes, size_of
from polvine.plots.key import Key
from polvine.plots.style import (
    AS_TYPED,
    INK,
    POINTS_PER_INCH,
    SMALLEST_FONT,
    SYMBOLS,
    TICK_FONT,
    colour_of,
)
from polvine.plots.tables import (
    Group,
    Row,
    all_rows,
    choose_trees,
    fewer_trees_caption,
    read_groups,
)
from polvine.plots.text import fitted, joined, shortened, text_size, two_decimals, wrapped_height

DEFAULT_TREES = 3
# A new figure shows as many trees as stay within the first number, and never more than the second.
_READABLE_PANELS = 25
_MOST_PANELS = 120
# In inches: the side of a panel, the widest name of a level, and the room for a percentage.
_SIDE = 1.65
_SIDE_IF_ALONE = 3.0
_WIDEST_LEVEL = 0.8
_PERCENTAGE_WIDTH = 0.22
_BAND_COLOUR = "#E6E6E6"
# Normal scores are shown from minus this to plus this.
_LARGEST_SCORE = 3.2
# The shares of the rows that the contours hold.
_SHARES_HELD = (0.95, 0.8, 0.5, 0.25)
# The grid of the density, in standard deviations.
_BIN_EDGES = np.linspace(-5, 5, 101)
_BIN_WIDTH = 0.1
_LEAST_SPREAD = 0.02
_COLUMNS = ("rho", "is_coarse", "u1", "u2", "ties1", "ties2", "levels1", "levels2")


def pair_figure(
    table: pl.DataFrame,
    by: Sequence[str],
    trees: Sequence[int] | None,
    is_contour: bool,
    ax: object,
) -> tuple[Figure, int]:
    """Draw one panel per edge and group. Returns the figure, and the highest tree in it.

    `table` has the columns trees (in the whole vine), n, rho and is_coarse; the lists u1 and u2;
    in the lists ties1 and ties2, the two ends of each wide block of ties; and in levels1 and
    levels2, the value of each block as text.
    """
    groups, captions = read_groups(table, by, _COLUMNS)
    if ax is None:
        readable_panels, most_panels = _READABLE_PANELS, _MOST_PANELS
    else:
        readable_panels = most_panels = axes_count(ax)
    edges = [row.edge for row in all_rows(groups)]
    # The table holds only the lowest trees, so it is the whole vine that the caption counts.
    shown, _ = choose_trees(edges, trees, DEFAULT_TREES, readable_panels)
    trees_in_vine, data_rows = table.select(pl.col("trees", "n").max()).row(0)
    if trees is None and len(shown) < trees_in_vine:
        captions.append(fewer_trees_caption(len(shown), trees_in_vine))
    panels = [(group, row) for group in groups for row in group.rows if row.edge.tree in shown]
    if len(panels) > most_panels:
        captions.append(f"Showing the first {most_panels} of {len(panels)} edges.")
        panels = panels[:most_panels]
    rows = [row for _, row in panels]
    titles = [_title(group, row) for group, row in panels]
    key = _key(rows, captions, data_rows, is_contour)

    side = _SIDE if len(panels) > 1 else _SIDE_IF_ALONE
    axes = grid_axes(ax, len(panels), _size_with_texts(side, rows, titles), key.height)
    for panel, row, title in zip(axes, rows, titles, strict=True):
        _draw(panel, row, title, is_contour, side if ax is None else min(size_of(panel)))
    figure = key.attach(axes, is_callers=ax is not None)
    return figure, max(row.edge.tree for row in rows)


def _title(group: Group, row: Row) -> str:
    title = group.title_of_tree(row.edge.tree)
    if row.edge.pruned:
        title += ", pruned"
    elif row.estimate is not None:
        title += f", {SYMBOLS['rho']} = {two_decimals(row.estimate)}"
    if row.edge.given:
        title += f"\ngiven {joined(row.edge.given)}"
    return title


def _key(rows: Sequence[Row], first_captions: list[str], data_rows: int, is_contour: bool) -> Key:
    """The key: the `first_captions`, more on sampling, contours and ties, and the ties' legend."""
    captions = list(first_captions)
    points = max(len(row.values["u1"]) for row in rows)
    if points < data_rows:
        captions.append(f"At most {points:,} rows are drawn.")
    if is_contour:
        captions.append("Normal scores; the contours hold 25, 50, 80 and 95% of the rows.")
    if any(row.values["is_coarse"] for row in rows):
        captions.append("Above tree 1, tied values are spread at random.")
    handles = []
    if any(row.values["ties1"] or row.values["ties2"] for row in rows):
        handles.append(Patch(color=_BAND_COLOUR, label="tied values, spread at random"))
    return Key(handles, captions)


def _size_with_texts(side: float, rows: Sequence[Row], titles: Sequence[str]) -> Size:
    """A square panel, with the longest of the titles, the names and the levels around it."""
    names = [name for row in rows for name in (row.edge.var1, row.edge.var2)]
    levels = [level for row in rows for level in (*row.values["levels1"], *row.values["levels2"])]
    widest_level = max((text_size(level, SMALLEST_FONT).width for level in levels), default=0.0)
    beside_axis = wrapped_height(names, 0.8 * side) + min(widest_level, _WIDEST_LEVEL)
    title_height = wrapped_height(titles, 0.9 * side)
    return Size(side + beside_axis + 0.35, side + beside_axis + title_height + 0.45)


def _draw(ax: Axes, row: Row, title: str, is_contour: bool, side: float) -> None:
    """One edge's panel, whose side is so many inches."""
    x_ties = np.reshape(row.values["ties1"], (-1, 2))
    y_ties = np.reshape(row.values["ties2"], (-1, 2))
    if is_contour:
        _draw_contours(ax, row)
        x_ties = ndtri(x_ties).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        y_ties = ndtri(y_ties).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        inches_per_unit = side / (2 * _LARGEST_SCORE)
    else:
        _draw_points(ax, row, x_ties, y_ties, side)
        inches_per_unit = side
    for shade, ties in ((ax.axvspan, x_ties), (ax.axhspan, y_ties)):
        for low, high in ties:
            shade(low, high, facecolor=_BAND_COLOUR, edgecolor="white", linewidth=0.6, zorder=0)

    text, font = fitted(title, 1.1 * side)
    # The title of a tiny panel finds room above its y label, and none on its right.
    place: dict[str, Any] = {"x": 1.0, "ha": "right"} if side < 1 else {}
    ax.set_title(text, size=font, **place, **AS_TYPED)
    for axis, name in ((ax.xaxis, row.edge.var1), (ax.yaxis, row.edge.var2)):
        text, font = fitted(name, side)
        axis.set_label_text(text, size=font, **AS_TYPED)
        axis.labelpad = 1
    ax.tick_params(labelsize=TICK_FONT, length=2)
    _name_levels(ax.xaxis, x_ties, row.values["levels1"], inches_per_unit, may_turn=True)
    _name_levels(ax.yaxis, y_ties, row.values["levels2"], inches_per_unit, may_turn=False)
    ax.set_box_aspect(1)


def _draw_points(ax: Axes, row: Row, x_ties: Floats, y_ties: Floats, side: float) -> None:
    """Draw the ranks as points. The ties have the shape (blocks, 2): each block's two ends."""
    u, v = np.array(row.values["u1"]), np.array(row.values["u2"])
    colour = colour_of(row.estimate, row.edge.pruned)
    is_in_a_box = np.zeros(u.size, bool)
    # Rows that are tied in both columns are one point, however many: a box with their share.
    for (left, right), (bottom, top) in product(x_ties, y_ties):
        is_inside = (left < u) & (u < right) & (bottom < v) & (v < top)
        is_in_a_box |= is_inside
        share = is_inside.mean()
        width, height = right - left, top - bottom
        density = share / (width * height)
        box = Rectangle(
            (left, bottom),
            width,
            height,
            facecolor=colour,
            alpha=0.6 * density / (1.5 + density),
            edgecolor="white",
            zorder=2,
        )
        ax.add_patch(box)
        if side * min(width, 1.8 * height) > _PERCENTAGE_WIDTH:
            x, y = (left + right) / 2, (bottom + top) / 2
            ax.text(x, y, f"{share:.0%}", ha="center", va="center", size=TICK_FONT, color=INK)
    # The more points, the smaller each.
    area = np.clip(1500 * side / max(u.size, 1), 1.5, 12.0)
    ax.scatter(u[~is_in_a_box], v[~is_in_a_box], s=area, color=colour, alpha=0.6, linewidths=0)
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 1], yticks=[0, 1])


def _draw_contours(ax: Axes, row: Row) -> None:
    """Draw the contours of the normal scores' density that hold the `_SHARES_HELD` of the rows."""
    limits = (-_LARGEST_SCORE, _LARGEST_SCORE)
    ax.set(xlim=limits, ylim=limits, xticks=[-2, 0, 2], yticks=[-2, 0, 2])
    if len(row.values["u1"]) < 3:
        return
    x, y, density = _kernel_density(ndtri(row.values["u1"]), ndtri(row.values["u2"]))
    falling = np.sort(density, axis=None)[::-1]
    last_cells_held = np.searchsorted(np.cumsum(falling), falling.sum() * np.array(_SHARES_HELD))
    heights = np.unique(falling[last_cells_held])
    colour = colour_of(row.estimate, row.edge.pruned)
    ax.contour(x, y, density, heights, colors=colour, linewidths=1.1)


def _kernel_density(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The x and y of a grid, and a multiple of the points' density on it.

    It is smoothed along the two diagonals, each by its spread, so that a thin cloud stays thin.
    """
    from scipy.ndimage import gaussian_filter

    sums, differences = x + y, x - y
    sum_spread = max(sums.std(), _LEAST_SPREAD)
    difference_spread = max(differences.std(), _LEAST_SPREAD)
    bandwidth = x.size ** (-1 / 6)  # Scott's rule.
    # Smoothing widens the cloud, and this takes it back to its variance.
    shrink = 1 / np.sqrt(1 + bandwidth**2)
    counts, _, _ = np.histogram2d(
        sums * shrink / sum_spread, differences * shrink / difference_spread, _BIN_EDGES
    )
    density = gaussian_filter(counts, bandwidth * shrink / _BIN_WIDTH)
    middles = _BIN_EDGES[1:] - _BIN_WIDTH / 2
    grid_sums, grid_differences = np.meshgrid(
        middles * sum_spread, middles * difference_spread, indexing="ij"
    )
    return (grid_sums + grid_differences) / 2, (grid_sums - grid_differences) / 2, density


def _name_levels(
    axis: Axis, ties: Floats, levels: Sequence[str], inches_per_unit: float, may_turn: bool
) -> None:
    """Write each block's value beside it. Of blocks that are too close, the wider is named."""
    if not len(ties):
        return
    middles = ties.mean(axis=1)
    widths = ties[:, 1] - ties[:, 0]
    named: list[int] = []
    for block in np.argsort(-widths, kind="stable"):
        inches_apart = inches_per_unit * np.abs(middles[named] - middles[block])
        if (inches_apart > SMALLEST_FONT / POINTS_PER_INCH).all():
            named.append(block)
    texts = [shortened(levels[block], _WIDEST_LEVEL, SMALLEST_FONT) for block in named]
    rotation = 90 if may_turn and max(map(len, texts)) > 1 else 0
    axis.set_ticks(middles[named], texts, size=SMALLEST_FONT, rotation=rotation, **AS_TYPED)
