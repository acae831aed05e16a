"""Each edge's rho with its interval."""

import math
from collections.abc import Sequence
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polvine.errors import PolvineError, quoted
from polvine.plots.panels import Row, choose_trees, read_groups
from polvine.plots.style import (
    AS_TYPED,
    MUTED,
    NEGATIVE,
    POSITIVE,
    colour_of,
    figure_of,
    given_axes,
    new_figure,
    text_size,
)
from polvine.structure.edges import Edge

_COLUMNS = ("rho", "ci_low", "ci_high")
_MOST_EDGES, _MOST_NAMED, _ROW, _PLOT_WIDTH = 500, 3, 0.18, 4.2


def interval_figure(
    table: pl.DataFrame, ax: object, trees: Sequence[int] | None, by: Sequence[str] | None
) -> Figure:
    if absent := [name for name in _COLUMNS if name not in table.columns]:
        raise PolvineError(
            f"plot_intervals needs the column {quoted(absent)}. Use the result of select(), "
            "spearman() or indep_test()."
        )
    groups, captions = read_groups(table, by, _COLUMNS)
    shown, more = choose_trees(groups, trees, table.height, _MOST_EDGES)
    row_sets = [[row for row in group.rows if row.edge.tree in shown] for group in groups]
    if ax is None:
        label_width = max(text_size(_label(r.edge), 8)[0] for rows in row_sets for r in rows)
        width, height = (
            label_width + _PLOT_WIDTH,
            _ROW * (max(map(len, row_sets)) + len(shown)) + 0.8,
        )
        across = max(min(len(groups), int(16 // width)), 1)
        down = math.ceil(len(groups) / across)
        figure = new_figure(across * width, down * height + 0.5, layout="constrained")
        axes = [figure.add_subplot(down, across, k + 1) for k in range(len(groups))]
        for other in axes[1:]:
            other.sharex(axes[0])
    else:
        axes = given_axes(ax, len(groups))
    for one, group, rows in zip(axes, groups, row_sets, strict=True):
        one.set_title(group.title, size=10, weight="bold", **AS_TYPED)
        _draw(one, rows)

    looks = [("positive", POSITIVE, POSITIVE), ("negative", NEGATIVE, NEGATIVE)]
    looks += [("pruned", MUTED, "white")] * any(r.edge.pruned for rows in row_sets for r in rows)
    handles = [Line2D([], [], color=c, marker="o", ms=4, mfc=f, label=name) for name, c, f in looks]
    legend: dict[str, Any] = {"handles": handles, "ncols": 3, "frameon": False, "fontsize": 8}
    legend |= {"title": " ".join(captions + more) or None, "title_fontsize": 8}
    if ax is None:
        figure.legend(loc="outside lower center", **legend)
    else:
        axes[-1].legend(**legend)
    return figure_of(axes[0])


def _label(edge: Edge) -> str:
    if len(edge.given) <= _MOST_NAMED:
        return str(edge)
    return f"{edge._replace(given=edge.given[:2])} and {len(edge.given) - 2} more"


def _draw(ax: Axes, rows: Sequence[Row]) -> None:
    places, place = [], -0.5
    for tree in sorted({row.edge.tree for row in rows}):
        own = [row for row in rows if row.edge.tree == tree]
        if tree % 2:
            ax.axhspan(place, place + len(own) + 1, color="#F2F2F2", zorder=0, linewidth=0)
        beside = ax.get_yaxis_transform()
        ax.text(
            1.01, place + (len(own) + 1) / 2, f"tree {tree}", transform=beside, va="center", size=8
        )
        for offset, row in enumerate(sorted(own, key=lambda r: -(r.values["rho"] or 0.0)), start=1):
            places.append((place + offset, _label(row.edge)))
            rho, low, high = (row.values[name] for name in _COLUMNS)
            colour = colour_of(rho, row.edge.pruned)
            if rho is not None:
                ax.plot([low, high], [place + offset] * 2, color=colour, linewidth=1.4)
                face = "white" if row.edge.pruned else colour
                ax.plot(rho, place + offset, "o", color=colour, mfc=face, ms=4, gid=str(row.edge))
        place += len(own) + 1
    ax.axvline(0, color=MUTED, linewidth=0.8, zorder=1)
    ax.set_yticks([y for y, _ in places], [label for _, label in places], size=8, **AS_TYPED)
    ax.set_ylim(max(place, 0.5), -0.5)
    ax.set_xlabel("Spearman's \N{GREEK SMALL LETTER RHO}", size=9)
    ax.tick_params(axis="x", labelsize=8, top=len(rows) > 30, labeltop=len(rows) > 30)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
