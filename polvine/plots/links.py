"""How an edge is drawn, and the legend that explains it."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from polvine.plots.layout import Point
from polvine.plots.panels import Row
from polvine.plots.style import INK, MUTED, NEGATIVE, POSITIVE, colour_of

_PRUNED: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": (0, (3, 2))}
_RHO = "\N{GREEK SMALL LETTER RHO}"


def _width(rho: float) -> float:
    return 0.5 + 5.0 * abs(rho)


def draw_link(ax: Axes, row: Row, start: Point, end: Point, scale: float = 1.0) -> None:
    rho = row.values.get("rho")
    width = scale * _width(0.2 if rho is None else rho)
    look = _PRUNED if row.edge.pruned else {"color": colour_of(rho, False), "linewidth": width}
    xs, ys = zip(start, end, strict=True)
    ax.plot(xs, ys, solid_capstyle="round", gid=str(row.edge), zorder=2, **look)


def legend_options(rows: Sequence[Row], scale: float = 1.0) -> dict[str, Any]:
    """Arguments for `legend`; empty for a bare structure, which has nothing to explain."""
    handles = []
    if any(row.values.get("rho") is not None for row in rows):
        signs = ((POSITIVE, "positive"), (NEGATIVE, "negative"))
        handles += [Line2D([], [], color=c, linewidth=3, label=label) for c, label in signs]
        handles += [
            Line2D([], [], color=INK, linewidth=scale * _width(rho), label=f"|{_RHO}| = {rho}")
            for rho in (0.2, 0.8)
        ]
    if any(row.edge.pruned for row in rows):
        handles.append(Line2D([], [], label="pruned", **_PRUNED))
    look = {"ncols": len(handles), "frameon": False, "fontsize": 8, "columnspacing": 1.4}
    return {"handles": handles, **look} if handles else {}
