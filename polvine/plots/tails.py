"""Tail probabilities against their level, beside those of a Gaussian copula."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri, owens_t

from polvine.arrays import Floats
from polvine.plots import style
from polvine.plots.figures import Key, axes_count, grid_axes, inches_of
from polvine.plots.panels import Row, read_groups, require
from polvine.plots.style import AS_TYPED, INK, MUTED, SMALL, text_size, wrapped
from polvine.vine.structure.edges import Edge

_COLUMNS = ("corner", "level", "probability", "ci_low", "ci_high")
_CORNERS = ("lower", "upper", "lower_upper", "upper_lower")
_MARKERS = dict(zip(_CORNERS, "v^sD", strict=True))
_MOST_PANELS, _PANEL = 12, (2.7, 2.0)
_CORRELATIONS = np.sin(np.linspace(-1.57, 1.57, 2_001))


def tails_figure(table: pl.DataFrame, ax: object, by: Sequence[str] | None) -> Figure:
    require(table, "plot_tails", _COLUMNS, "tail_dependence()")
    groups, captions = read_groups(table, by, [*_COLUMNS, "rho"], repeats_edges=True)
    panels: dict[tuple[Edge, int], list[Row]] = defaultdict(list)
    for k, group in enumerate(groups):
        for row in group.rows:
            panels[row.edge, k] += [row] * (row.values["probability"] is not None)
    order = sorted(panels, key=lambda own: (own[0].tree, own))
    most = max(_MOST_PANELS, len(groups)) if ax is None else axes_count(ax)
    if len(order) > most:
        captions.append(f"Showing {most} of {len(order)} panels.")
    corners = [corner for corner in _CORNERS if corner in table["corner"]]
    colours = dict(zip(_CORNERS, style.colours_for(4), strict=True))
    handles = [
        Line2D([], [], color=colours[c], marker=_MARKERS[c], ms=4, label=c.replace("_", ", "))
        for c in corners
    ]
    strength = "rho" if "rho" in table.columns else f"level {max(table['level']):g}"
    handles.append(
        Line2D([], [], color=INK, lw=1, ls="--", label=f"Gaussian copula, matched at {strength}")
    )
    handles.append(Line2D([], [], color=MUTED, lw=1, ls=":", label="independence"))
    key = Key(handles, captions)
    order, (width, height) = order[:most], _PANEL if len(order) > 1 else (4.2, 3.0)
    titles = [
        "\n".join(filter(None, [groups[k].title, style.short_label(edge)])) for edge, k in order
    ]
    height += max(text_size(wrapped(title, 0.85 * width), SMALL)[1] for title in titles)
    axes = grid_axes(ax, len(order), (width, height), key)
    for one, title, (edge, k) in zip(axes, titles, order, strict=True):
        shown, size = style.fitted(title, 0.85 * width if ax is None else inches_of(one)[0])
        one.set_title(shown, size=size, **AS_TYPED)
        if panels[edge, k]:
            _draw(one, panels[edge, k], {corner: colours[corner] for corner in corners})
    return key.attach(axes, is_callers=ax is not None)


def gaussian_probability(level: Floats | float, correlation: Floats | float) -> Floats:
    """P(V < level given U < level), by Owen's T function."""
    slope = np.sqrt((1 - np.asarray(correlation)) / (1 + np.asarray(correlation)))
    return np.asarray(np.clip(1 - 2 * owens_t(ndtri(level), slope) / level, 0, 1))


def _matching_correlation(rows: Sequence[Row]) -> float:
    """As seen from the corner of `rows`: by their `rho`, or else at their widest level."""
    widest = max((row.values for row in rows), key=lambda values: values["level"])
    if (rho := widest.get("rho")) is not None:
        turned = -rho if "_" in widest["corner"] else rho
        return float(np.clip(2 * np.sin(np.pi * turned / 6), *_CORRELATIONS[[0, -1]]))
    misfit = gaussian_probability(widest["level"], _CORRELATIONS) - widest["probability"]
    return float(_CORRELATIONS[np.abs(misfit).argmin()])


def _draw(ax: Axes, rows: Sequence[Row], colours: dict[str, str]) -> None:
    levels = sorted({row.values["level"] for row in rows})
    curve = np.geomspace(levels[0] / 1.25, min(levels[-1] * 1.25, 0.5), 50)
    ax.plot(curve, curve, color=MUTED, lw=1, ls=":")
    for k, (corner, colour) in enumerate(colours.items()):
        if not (own := [row for row in rows if row.values["corner"] == corner]):
            continue
        gaussian = gaussian_probability(curve, _matching_correlation(own))
        # In greyscale, only an open marker says whose line it is.
        look: dict[str, Any] = {"marker": _MARKERS[corner], "mfc": "white", "ms": 3.5}
        ax.plot(curve, gaussian, color=colour, lw=0.9, ls="--", markevery=[3 * k], **look)
        points = sorted([row.values[name] for name in _COLUMNS[1:]] for row in own)
        level, probability, low, high = np.array(points, float).T
        x = level * 1.06 ** (k - (len(colours) - 1) / 2)  # Side by side, so that no interval hides.
        ax.vlines(x, low, high, color=colour, linewidth=1.1, alpha=0.7)
        gid, marker = f"{rows[0].edge}: {corner}", _MARKERS[corner]
        ax.plot(x, probability, marker=marker, color=colour, ms=3.5, lw=1.2, gid=gid)
    ax.set(xscale="log", ylim=(-0.02, 1.02))
    ax.minorticks_off()
    ticks = levels if len(levels) <= 4 else [levels[0], levels[len(levels) // 2], levels[-1]]
    ax.set_xticks(ticks, [f"{level:.2g}" for level in ticks])
    ax.tick_params(labelsize=SMALL)
    ax.set_xlabel("share of rows in the tail", size=SMALL)
    ax.set_ylabel("P(both | one)", size=SMALL)
    ax.spines[["top", "right"]].set_visible(False)
