"""Tail probabilities against their level, beside those of a Gaussian copula."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri, owens_t

from polvine.arrays import Floats
from polvine.plots.figures import Size, axes_count, grid_axes, size_of
from polvine.plots.key import Key
from polvine.plots.style import AS_TYPED, INK, MUTED, SMALL_FONT, colours_for
from polvine.plots.tables import Group, Row, read_groups, require_columns
from polvine.plots.text import fitted, short_label, wrapped_height
from polvine.vine.structure.edges import Edge

_NUMBERS = ("level", "probability", "ci_low", "ci_high")
_MARKERS = {"lower": "v", "upper": "^", "lower_upper": "s", "upper_lower": "D"}
_COLOURS = dict(zip(_MARKERS, colours_for(len(_MARKERS)), strict=True))
# The corners in which negative dependence shows.
_MIXED_CORNERS = ("lower_upper", "upper_lower")

_MOST_PANELS = 12
_PANEL = Size(2.7, 2.0)
_PANEL_IF_ALONE = Size(4.2, 3.0)
# The share of a new panel's width that its title may take.
_TITLE_SHARE = 0.85
_MOST_TICKS = 4
# On the axis of levels, which is logarithmic: how far the curves reach beyond the points, and
# how far the corners stand apart so that no interval hides another.
_OVERHANG = 1.25
_CORNER_SHIFT = 1.06
# The Gaussian copulas that are tried: from nearly -1 to nearly 1, and closer towards both.
_CORRELATIONS = np.sin(np.linspace(-1.57, 1.57, 2_001))


class _Panel(NamedTuple):
    """One edge in one group, with those of its rows that have a probability."""

    edge: Edge
    title: str
    rows: list[Row]


def tails_figure(table: pl.DataFrame, ax: object, by: Sequence[str] | None) -> Figure:
    """One panel for each edge and group of a tail_dependence() table, in `ax` or a new figure."""
    require_columns(table, ["corner", *_NUMBERS], "plot_tails", sources="tail_dependence()")
    groups, captions = read_groups(table, by, ["corner", *_NUMBERS, "rho"], repeats_edges=True)
    panels = _panels(groups)
    # A new figure has at least one panel for each group.
    most_panels = max(_MOST_PANELS, len(groups)) if ax is None else axes_count(ax)
    if len(panels) > most_panels:
        captions.append(f"Showing {most_panels} of {len(panels)} panels.")
    corners = [corner for corner in _MARKERS if corner in table["corner"]]
    key = Key(_handles(table, corners), captions)

    width, height = _PANEL if len(panels) > 1 else _PANEL_IF_ALONE
    panels = panels[:most_panels]
    height += wrapped_height([panel.title for panel in panels], _TITLE_SHARE * width)
    axes = grid_axes(ax, len(panels), Size(width, height), key.height)
    for panel_ax, panel in zip(axes, panels, strict=True):
        title_width = _TITLE_SHARE * width if ax is None else size_of(panel_ax).width
        title, font = fitted(panel.title, title_width)
        panel_ax.set_title(title, size=font, **AS_TYPED)
        if panel.rows:
            _draw(panel_ax, panel.rows, corners)
    return key.attach(axes, is_callers=ax is not None)


def _panels(groups: Sequence[Group]) -> list[_Panel]:
    """One panel per edge and group, sorted by tree and edge, so that groups are side by side."""
    panels = []
    for group in groups:
        rows_of: dict[Edge, list[Row]] = {row.edge: [] for row in group.rows}
        for row in group.rows:
            if row.values["probability"] is not None:
                rows_of[row.edge].append(row)
        for edge, rows in rows_of.items():
            title = f"{group.title}\n{short_label(edge)}" if group.title else short_label(edge)
            panels.append(_Panel(edge, title, rows))
    return sorted(panels, key=lambda panel: (panel.edge.tree, panel.edge))


def _handles(table: pl.DataFrame, corners: Sequence[str]) -> list[Line2D]:
    """The legend's entries: each corner, the Gaussian copula, and independence."""
    handles = []
    for corner in corners:
        label = corner.replace("_", ", ")
        handles.append(
            Line2D([], [], color=_COLOURS[corner], marker=_MARKERS[corner], ms=4, label=label)
        )
    match = "rho" if "rho" in table.columns else f"level {max(table['level']):g}"
    gaussian = Line2D(
        [], [], color=INK, lw=1, ls="--", label=f"Gaussian copula, matched at {match}"
    )
    independence = Line2D([], [], color=MUTED, lw=1, ls=":", label="independence")
    return [*handles, gaussian, independence]


def _gaussian_probability(level: Floats | float, correlation: Floats | float) -> Floats:
    """P(V < level given U < level) under a Gaussian copula, by Owen's T function."""
    slope = np.sqrt((1 - np.asarray(correlation)) / (1 + np.asarray(correlation)))
    return np.asarray(np.clip(1 - 2 * owens_t(ndtri(level), slope) / level, 0, 1))


def _matching_correlation(rows: Sequence[Row]) -> float:
    """The correlation of the Gaussian copula that matches `rows`, seen from their one corner.

    That copula has their Spearman's rho, or else their probability at the widest level.
    """
    widest = max((row.values for row in rows), key=lambda values: values["level"])
    rho = widest.get("rho")
    if rho is None:
        misfit = _gaussian_probability(widest["level"], _CORRELATIONS) - widest["probability"]
        return float(_CORRELATIONS[np.abs(misfit).argmin()])
    if widest["corner"] in _MIXED_CORNERS:
        rho = -rho
    # A Gaussian copula with the correlation r has rho = (6 / pi) arcsin(r / 2).
    return float(np.clip(2 * np.sin(np.pi * rho / 6), _CORRELATIONS[0], _CORRELATIONS[-1]))


def _draw(ax: Axes, rows: Sequence[Row], corners: Sequence[str]) -> None:
    """Draw one panel: each corner's estimates and Gaussian curve, and the line of independence."""
    levels = sorted({row.values["level"] for row in rows})
    curve_levels = np.geomspace(levels[0] / _OVERHANG, min(levels[-1] * _OVERHANG, 0.5), 50)
    ax.plot(curve_levels, curve_levels, color=MUTED, lw=1, ls=":")  # Independence.
    for position, corner in enumerate(corners):
        corner_rows = [row for row in rows if row.values["corner"] == corner]
        if not corner_rows:
            continue
        ax.plot(
            curve_levels,
            _gaussian_probability(curve_levels, _matching_correlation(corner_rows)),
            color=_COLOURS[corner],
            linewidth=0.9,
            linestyle="--",
            # In greyscale, only an open marker says whose line it is.
            marker=_MARKERS[corner],
            markevery=[3 * position],
            markerfacecolor="white",
            markersize=3.5,
        )
        shift = _CORNER_SHIFT ** (position - (len(corners) - 1) / 2)
        _draw_estimates(ax, corner_rows, corner, shift)

    ax.set(xscale="log", ylim=(-0.02, 1.02))
    ax.minorticks_off()
    ticks = levels
    if len(levels) > _MOST_TICKS:
        ticks = [levels[0], levels[len(levels) // 2], levels[-1]]
    ax.set_xticks(ticks, [f"{level:.2g}" for level in ticks])
    ax.tick_params(labelsize=SMALL_FONT)
    ax.set_xlabel("share of rows in the tail", size=SMALL_FONT)
    ax.set_ylabel("P(both | one)", size=SMALL_FONT)
    ax.spines[["top", "right"]].set_visible(False)


def _draw_estimates(ax: Axes, rows: Sequence[Row], corner: str, shift: float) -> None:
    """One corner's probabilities with their intervals, at `shift` times their levels."""
    by_level = sorted([row.values[name] for name in _NUMBERS] for row in rows)
    level, probability, low, high = np.array(by_level, float).T
    x = level * shift
    colour = _COLOURS[corner]
    ax.vlines(x, low, high, color=colour, linewidth=1.1, alpha=0.7)
    gid = f"{rows[0].edge}: {corner}"
    ax.plot(x, probability, marker=_MARKERS[corner], color=colour, ms=3.5, lw=1.2, gid=gid)
