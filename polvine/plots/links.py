"""How an edge is drawn, and the legend that explains it."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from polvine.plots.layered import Point
from polvine.plots.panels import LEVEL, Row
from polvine.plots.style import INK, MUTED, NEGATIVE, NO_RHO, POSITIVE, SYMBOLS, colour_of

_PRUNED: dict[str, Any] = {"color": MUTED, "linewidth": 1.0, "linestyle": (0, (3, 2))}
_UNPROVEN: dict[str, Any] = {"linestyle": (0, (0.1, 1.8)), "dash_capstyle": "round"}
_THINNEST, _THICKEST, _UNKNOWN_WIDTH = 0.6, 5.0, 1.5


class Pen:
    """Draws edges, with widths that show the size of their estimates.

    The widths span the sizes from 0 to 1, or with `fits_range` those of the `rows`.
    """

    def __init__(self, rows: Sequence[Row], fits_range: bool, level: float = LEVEL) -> None:
        self._rows, self._level = rows, level
        sizes = [abs(r.estimate) for r in rows if r.estimate is not None and not r.edge.pruned]
        self._has_range = fits_range and bool(sizes) and max(sizes) - min(sizes) >= 0.01
        self._shown = (min(sizes), max(sizes)) if self._has_range else (0.2, 0.8)
        # A difference in the second decimal must not look like all the difference there is.
        self._high = max(sizes) if self._has_range else 1.0
        self._low = min(*sizes, self._high - 0.1) if self._has_range else 0.0

    def draw(self, ax: Axes, row: Row, start: Point, end: Point, scale: float = 1.0) -> None:
        width = scale * (_UNKNOWN_WIDTH if row.estimate is None else self._width(row.estimate))
        look: dict[str, Any] = {"color": colour_of(row.estimate, False), "linewidth": width}
        if row.edge.pruned:
            look = _PRUNED
        elif row.is_significant(self._level) is False:
            look |= _UNPROVEN | {"linewidth": max(width, 1.3 * scale)}
        xs, ys = zip(start, end, strict=True)
        ax.plot(xs, ys, solid_capstyle="round", gid=str(row.edge), zorder=2, **look)

    def handles(self, scale: float = 1.0) -> list[Line2D]:
        """Only for what is drawn; none for a bare structure."""
        drawn = [row for row in self._rows if row.estimate is not None and not row.edge.pruned]
        signs = {colour_of(row.estimate, False) for row in drawn}
        handles = [
            Line2D([], [], color=colour, linewidth=3, label=label)
            for colour, label in ((POSITIVE, "positive"), (NEGATIVE, "negative"))
            if colour in signs
        ]
        if drawn:
            symbol = SYMBOLS["rho" if "rho" in drawn[0].values else "tau"]
            for size in self._shown:
                label = f"|{symbol}| = {size:.2g}"
                handles.append(
                    Line2D([], [], color=INK, linewidth=scale * self._width(size), label=label)
                )
        if any(row.lacks_estimate for row in self._rows):
            handles.append(Line2D([], [], color=MUTED, linewidth=_UNKNOWN_WIDTH, label=NO_RHO))
        if any(r.is_significant(self._level) is False and not r.edge.pruned for r in self._rows):
            label = f"adjusted p \N{GREATER-THAN OR EQUAL TO} {self._level:g}"
            handles.append(Line2D([], [], color=INK, linewidth=1.5, label=label, **_UNPROVEN))
        if any(row.edge.pruned for row in self._rows):
            handles.append(Line2D([], [], label="pruned", **_PRUNED))
        return handles

    def _width(self, estimate: float) -> float:
        share = (abs(estimate) - self._low) / (self._high - self._low)
        return _THINNEST + (_THICKEST - _THINNEST) * min(max(share, 0.0), 1.0)
