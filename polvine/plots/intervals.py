"""Each edge's estimate with its interval. Groups share their rows, so a change shows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polvine.plots.figures import Key, axes_count, given_axes, inches_of, new_figure
from polvine.plots.panels import (
    LEVEL,
    Group,
    Row,
    choose_trees,
    identity,
    measure_of,
    read_groups,
    require,
    strongest_edges,
)
from polvine.plots.style import (
    AS_TYPED,
    INK,
    MARKERS,
    MEASURES,
    MUTED,
    SMALL,
    SMALLEST,
    colour_of,
    colours_for,
    short_label,
    text_size,
    wrapped,
)
from polvine.vine.structure.edges import Edge

_TALLEST, _MOST_EDGES, _ROW, _TIGHTEST_ROW, _PLOT_WIDTH = 8.0, 500, 0.17, 0.1, 3.4
_WIDEST_LABEL, _MOST_IN_LEGEND = 4.6, 6


def interval_figure(
    table: pl.DataFrame, ax: object, trees: Sequence[int] | None, by: Sequence[str] | None
) -> Figure:
    measure = measure_of(table)
    sources = "select(), spearman(), kendall() or indep_test()"
    require(table, "plot_intervals", [measure, "ci_low", "ci_high"], sources)
    groups, captions = read_groups(table, by)
    if any(row.lacks_estimate for group in groups for row in group.rows):
        captions.append("A pair with a category has no rho to draw; see its p-value.")
    # One Axes for each group, if the caller brings so many.
    is_apart = ax is not None and 1 < len(groups) <= axes_count(ax)
    together = 1 if is_apart else len(groups)
    pitch = min(_ROW + 0.07 * (together - 1), 0.6)
    rows = [row for group in groups for row in group.rows]
    captions += ["Within a row, the groups run in order from the top."] * (
        together > _MOST_IN_LEGEND
    )
    fitting = int(_TALLEST / pitch)
    if ax is not None:
        axes = given_axes(ax, len(groups) if is_apart else 1)
        fitting = max(int(0.75 * inches_of(axes[0])[1] / (pitch * _TIGHTEST_ROW / _ROW)), 3)
        strongest, _ = strongest_edges(rows, fitting)
        lines = max(text.count("\n") + 1 for text in _narrow_labels(strongest, axes[0])[0])
        fitting = max(int(min(fitting, 0.7 * inches_of(axes[0])[1] / (lines * _TIGHTEST_ROW))), 1)
    shown, more = choose_trees({identity(row.edge) for row in rows}, trees, table.height, fitting)
    most = fitting if ax is not None else 3 * fitting if trees is None else _MOST_EDGES
    edges, fewer = strongest_edges((row for row in rows if row.edge.tree in shown), most)
    means: dict[Edge, list[float]] = {edge: [] for edge in edges}
    for row in rows:
        means.get(identity(row.edge), []).append(row.estimate or 0.0)
    edges.sort(key=lambda edge: (edge.tree, -np.mean(means[edge])))
    captions += _disagreements([row for row in rows if identity(row.edge) in means])
    if any(set(edges) - {identity(row.edge) for row in group.rows} for group in groups):
        captions.append("A group has no dot where its vine lacks that edge.")
    key = Key(_handles(groups if together > 1 else [], rows), captions + more + fewer)

    columns = [edges] * len(groups) if is_apart else [edges]
    if ax is None:
        length = math.ceil(len(edges) / math.ceil(len(edges) / fitting))
        columns = [edges[start : start + length] for start in range(0, len(edges), length)]
        labels = np.array([text_size(wrapped(short_label(e), _WIDEST_LABEL), SMALL) for e in edges])
        width = len(columns) * (labels[:, 0].max() + _PLOT_WIDTH)
        pitch = max(pitch, labels[:, 1].max())
        height = pitch * (length + 0.6 * len(shown)) + 0.7 + key.height(width)
        figure = new_figure(width, height, layout="constrained")
        axes = list(figure.subplots(1, len(columns), sharex=True, squeeze=False)[0])
    for k, (one, own) in enumerate(zip(axes, columns, strict=True)):
        if is_apart:
            one.set_title(groups[k].title, size=10, weight="bold", **AS_TYPED)
        _draw(one, own, groups[k : k + 1] if is_apart else groups, is_callers=ax is not None)
        one.set_xlabel(MEASURES[measure], size=9)
    return key.attach(axes, is_callers=ax is not None)


def _is_clear(row: Row) -> bool:
    if (verdict := row.is_significant()) is not None:
        return verdict
    return _excludes_zero(row)


def _excludes_zero(row: Row) -> bool:
    low, high = row.values["ci_low"], row.values["ci_high"]
    return low is not None and high is not None and not low <= 0 <= high


def _disagreements(rows: Sequence[Row]) -> list[str]:
    """Captions for dots and intervals that seem to contradict each other."""
    cases = {(_is_clear(row), _excludes_zero(row)) for row in rows if row.estimate is not None}
    missed = "A filled dot's interval may hold 0: the test sees any dependence, such as a U shape."
    unadjusted = "An open dot's interval may miss 0: it is not adjusted for many tests."
    return [missed] * ((True, False) in cases) + [unadjusted] * ((False, True) in cases)


def _looks(groups: Sequence[Group]) -> list[tuple[Any, str]]:
    """Each group's colour and marker. Many groups have a ramp from dark to light instead."""
    markers = MARKERS if len(groups) <= _MOST_IN_LEGEND else "o" * len(groups)
    return list(zip(colours_for(len(groups)), markers, strict=False))


def _handles(groups: Sequence[Group], rows: Sequence[Row]) -> list[Line2D]:
    looks = [(g.title, c, c, m) for g, (c, m) in zip(groups, _looks(groups), strict=True)]
    if len(looks) > _MOST_IN_LEGEND:
        looks = [looks[0], looks[len(looks) // 2], looks[-1]]
    is_tested = "p_adjusted" in rows[0].values
    looks.append((f"adjusted p < {LEVEL:g}" if is_tested else "interval excludes 0", INK, INK, "o"))
    looks.append(("not significant" if is_tested else "includes 0", INK, "white", "o"))
    if not groups and any(row.edge.pruned for row in rows):
        looks.append(("pruned", MUTED, "white", "o"))
    return [Line2D([], [], color=c, marker=m, ms=4, mfc=f, label=name) for name, c, f, m in looks]


def _narrow_labels(edges: Sequence[Edge], ax: Axes) -> tuple[list[str], float]:
    """Labels that leave the caller's axes some width, and their size: shrunk, and then wrapped."""
    labels, room = [short_label(edge) for edge in edges], 0.6 * inches_of(ax)[0]
    longest = max(text_size(text, SMALL)[0] for text in labels)
    font = float(np.clip(SMALL * room / longest, SMALLEST, SMALL))
    for k, edge in enumerate(edges):
        if text_size(labels[k], font)[0] > 1.01 * room:
            # A break after a name reads better than one within it.
            first = f"{edge.var1}, {edge.var2}" if edge.given else f"{edge.var1},"
            labels[k] = f"{first}\n{labels[k][len(first) + 1 :]}"
    return [wrapped(text, 1.01 * room, font) for text in labels], font


def _draw(ax: Axes, edges: Sequence[Edge], groups: Sequence[Group], is_callers: bool) -> None:
    trees = sorted({edge.tree for edge in edges})
    places = {edge: k + 0.6 * trees.index(edge.tree) for k, edge in enumerate(edges)}
    for tree in trees if len(trees) > 1 or trees[0] == 1 else ():
        own = [place for edge, place in places.items() if edge.tree == tree]
        if len(groups) == 1 and tree % 2:
            ax.axhspan(own[0] - 0.8, own[-1] + 0.8, color="#F2F2F2", zorder=0, linewidth=0)
        beside = ax.get_yaxis_transform()
        ax.text(
            1.01, (own[0] + own[-1]) / 2, f"tree {tree}", transform=beside, va="center", size=SMALL
        )
    for place in list(places.values())[:: 2 if len(groups) > 1 else len(edges)][len(groups) == 1 :]:
        ax.axhspan(place - 0.5, place + 0.5, color="#F2F2F2", zorder=0, linewidth=0)
    offsets = (np.arange(len(groups)) - (len(groups) - 1) / 2) * 0.8 / len(groups)
    size = 4.0 if len(groups) <= _MOST_IN_LEGEND else 2.2
    for group, offset, (own_colour, marker) in zip(groups, offsets, _looks(groups), strict=True):
        for row in group.rows:
            if row.estimate is None or identity(row.edge) not in places:
                continue
            colour = own_colour if len(groups) > 1 else colour_of(row.estimate, row.edge.pruned)
            y, face = places[identity(row.edge)] + offset, colour if _is_clear(row) else "white"
            ax.plot(
                [row.values["ci_low"], row.values["ci_high"]], [y, y], color=colour, lw=size / 3
            )
            look: dict[str, Any] = {"color": colour, "mfc": face, "ms": size, "mew": size / 4}
            ax.plot(row.estimate, y, marker, gid=str(row.edge), **look)
    ax.axvline(0, color=MUTED, linewidth=0.8, zorder=1)
    labels, font = [wrapped(short_label(edge), _WIDEST_LABEL) for edge in edges], SMALL
    if is_callers:
        labels, font = _narrow_labels(edges, ax)
        lines = len(edges) * max(text.count("\n") + 1 for text in labels)
        font = max(min(font, 0.65 * 72 * inches_of(ax)[1] / lines), SMALLEST)
    ax.set_yticks(list(places.values()), labels, size=font, **AS_TYPED)
    ax.set_ylim(max(places.values()) + 0.8, -0.8)
    ax.tick_params(axis="x", labelsize=SMALL, top=len(edges) > 30, labeltop=len(edges) > 30)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
