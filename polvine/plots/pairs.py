"""Scatter plots of each edge's two conditional ranks."""

import math
from collections.abc import Sequence

import polars as pl
from matplotlib.figure import Figure

from polvine.plots.panels import choose_trees, partial_caption, read_groups, title_of
from polvine.plots.style import AS_TYPED, MUTED, colour_of, joined, new_figure, text_size

READABLE_TREES = 3
_READABLE_PANELS, _MOST_PANELS, _ACROSS, _SIDE = 25, 120, 5, 1.6


def pair_figure(table: pl.DataFrame, trees: Sequence[int] | None) -> Figure:
    """`table` has the columns trees (in the whole vine), n, rho, and lists u1 and u2."""
    groups, captions = read_groups(table, None, ["rho", "u1", "u2"])
    shown, _ = choose_trees(groups, trees, READABLE_TREES, _READABLE_PANELS)
    total, most_rows = table.select(pl.col("trees", "n").max()).row(0)
    panels = [(group, row) for group in groups for row in group.rows if row.edge.tree in shown]
    if trees is None and len(shown) < total:
        captions.append(partial_caption(len(shown), total))
    if len(panels) > _MOST_PANELS:
        captions.append(f"The first {_MOST_PANELS} of {len(panels)} edges.")
        panels = panels[:_MOST_PANELS]
    if (drawn := max(len(row.values["u1"]) for _, row in panels)) < most_rows:
        captions.append(f"At most {drawn:,} rows are drawn.")

    titles = []
    for group, (edge, values) in panels:
        rho = "" if values["rho"] is None else f", \N{GREEK SMALL LETTER RHO} = {values['rho']:.2f}"
        lines = [title_of(group, edge.tree) + (", pruned" if edge.pruned else rho)]
        titles.append("\n".join([*lines, f"given {joined(edge.given)}"] if edge.given else lines))
    names = [name for _, row in panels for name in row.edge[:2]]
    side = max(_SIDE, *(text_size(text, 8)[0] for text in (*names, *titles)))
    headroom = max(text_size(title, 8)[1] for title in titles)
    across = min(len(panels), _ACROSS if len(panels) <= 40 else 2 * _ACROSS)
    down = math.ceil(len(panels) / across)
    width, height = side + 0.65, side + 0.6 + headroom
    whole = (max(across * width, 4.0 if captions else 0.0), down * height + 0.3)
    figure = new_figure(*whole)
    for index, ((_, (edge, values)), title) in enumerate(zip(panels, titles, strict=True)):
        x, y = index % across * width + 0.5, (down - 1 - index // across) * height + 0.75
        ax = figure.add_axes((x / whole[0], y / whole[1], side / whole[0], side / whole[1]))
        size = min(12.0, max(1.5, 1500 * side / len(values["u1"])))
        colour = colour_of(values["rho"], edge.pruned)
        ax.scatter(values["u1"], values["u2"], s=size, color=colour, alpha=0.6, linewidths=0)
        ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 1], yticks=[0, 1])
        ax.tick_params(labelsize=7, length=2)
        ax.set_xlabel(edge.var1, size=8, labelpad=1, **AS_TYPED)
        ax.set_ylabel(edge.var2, size=8, labelpad=1, **AS_TYPED)
        ax.set_title(title, size=8, **AS_TYPED)
    figure.text(0.5, 0.1 / whole[1], " ".join(captions), ha="center", size=8, color=MUTED)
    return figure
