"""How an edge is drawn, and the legend that explains it."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from polvine.arrays import Floats
from polvine.plots.style import INK, MUTED, NEGATIVE, NO_RHO, POSITIVE, PRUNED, SIGNLESS, SYMBOLS
from polvine.plots.tables import LEVEL, Row

#: matplotlib's keywords for a line.
Look = dict[str, Any]

# Widths of lines, in points.
_THINNEST = 0.6
_THICKEST = 4.5
_WITHOUT_ESTIMATE = 1.5
_THINNEST_DOTTED = 1.3
_SIGN_IN_LEGEND = 2.0
# The thickest line stands for no weaker estimate than this.
_LEAST_RANGE = 0.1

_PRUNED: Look = {"color": PRUNED, "linewidth": 0.9}
_DOTTED: Look = {"linestyle": (0, (0.1, 1.8)), "dash_capstyle": "round"}
# The sign and the size of such a correlation are noise, and would make the edge look faint.
_SIGNLESS: Look = {"color": SIGNLESS, "linewidth": 2.2, "linestyle": (0, (3.2, 0.9, 0.7, 0.9))}
# Where a test has no correlation beside it, as in `compare`, every pair may well be related. So
# its lines are all solid, and those that it finds stand out.
_FOUND: Look = {"color": INK, "linewidth": 3.5}
_NOT_FOUND: Look = {"color": MUTED, "linewidth": 1.2}


class Pen:
    """Draws edges, with widths in proportion to the size of their estimates.

    The thickest line stands for 1, or with `fits_range` for the largest size among the `rows`.
    """

    def __init__(self, rows: Sequence[Row], fits_range: bool, level: float = LEVEL) -> None:
        self._level = level
        self._unpruned = [row for row in rows if not row.edge.pruned]
        self._has_pruned = len(self._unpruned) < len(rows)
        signed = [row for row in self._unpruned if not row.is_signless(level)]
        self._has_signless = len(signed) < len(self._unpruned)
        self._estimates = [row.estimate for row in signed if row.estimate is not None]
        self._largest = 1.0
        if fits_range and self._estimates:
            self._largest = max(*map(abs, self._estimates), _LEAST_RANGE)
        self._sizes_in_legend = (self._largest / 4, self._largest) if fits_range else (0.2, 0.8)

    def draw(self, ax: Axes, row: Row, route: Floats, scale: float) -> None:
        """Draw one edge along `route`, of shape (points, 2). `scale` multiplies its width."""
        look = self._look(row, scale)
        ax.plot(*route.T, solid_capstyle="round", gid=str(row.edge), zorder=2, **look)

    def handles(self, scale: float = 1.0) -> list[Line2D]:
        """The legend's entries: only for what is drawn, and so none for a bare structure."""
        looks = self._legend_of_estimates(scale) | self._legend_of_tests()
        if self._has_pruned:
            looks["pruned"] = _PRUNED
        return [Line2D([], [], label=label, **look) for label, look in looks.items()]

    def _legend_of_estimates(self, scale: float) -> dict[str, Look]:
        """The legend's looks, by label: for the signs, two sizes, and edges without a rho."""
        looks = {}
        if any(estimate >= 0 for estimate in self._estimates):
            looks["positive"] = _look_of_sign(1, _SIGN_IN_LEGEND)
        if any(estimate < 0 for estimate in self._estimates):
            looks["negative"] = _look_of_sign(-1, _SIGN_IN_LEGEND)
        if self._estimates:
            symbol = SYMBOLS["rho" if "rho" in self._unpruned[0].values else "tau"]
            for size in self._sizes_in_legend:
                width = scale * self._width(size)
                looks[f"|{symbol}| = {size:.2g}"] = {"color": INK, "linewidth": width}
        if self._has_signless:
            looks["related, but not by a trend"] = _SIGNLESS
        if any(row.lacks_estimate for row in self._unpruned):
            looks[NO_RHO] = {"color": MUTED, "linewidth": _WITHOUT_ESTIMATE}
        return looks

    def _legend_of_tests(self) -> dict[str, Look]:
        """The legend's looks, by label, for the outcomes of tests that have a look of their own."""
        verdicts = {row.is_significant(self._level) for row in self._unpruned}
        significant = f"adjusted p < {self._level:g}"
        not_significant = f"adjusted p \N{GREATER-THAN OR EQUAL TO} {self._level:g}"
        looks = {}
        if self._unpruned and self._unpruned[0].is_bare_test:
            if "rho_min" in self._unpruned[0].values:
                significant = f"{SYMBOLS['rho']} differs between groups"
                not_significant = "no clear difference"
            if True in verdicts:
                looks[significant] = _FOUND
            if False in verdicts:
                looks[not_significant] = _NOT_FOUND
        elif False in verdicts:
            looks[not_significant] = _DOTTED | {"color": INK, "linewidth": _WITHOUT_ESTIMATE}
        return looks

    def _look(self, row: Row, scale: float) -> Look:
        """How one edge's line is drawn, by its pruning, its estimate and its test."""
        if row.edge.pruned:
            return _PRUNED
        is_significant = row.is_significant(self._level)
        if row.is_bare_test:
            return _FOUND if is_significant else _NOT_FOUND
        if row.is_signless(self._level):
            return _SIGNLESS | {"linewidth": scale * _SIGNLESS["linewidth"]}
        look: Look
        if row.estimate is None:
            look = {"color": MUTED, "linewidth": scale * _WITHOUT_ESTIMATE}
        else:
            look = _look_of_sign(row.estimate, scale * self._width(row.estimate))
        if is_significant is False:  # None stands for a table without tests.
            look |= _DOTTED | {"linewidth": max(look["linewidth"], _THINNEST_DOTTED * scale)}
        return look

    def _width(self, estimate: float) -> float:
        return _THINNEST + (_THICKEST - _THINNEST) * min(abs(estimate) / self._largest, 1.0)


def _look_of_sign(estimate: float, width: float) -> Look:
    """A negative line is dashed too, so that its sign shows in greyscale."""
    if estimate >= 0:
        return {"color": POSITIVE, "linewidth": width}
    # matplotlib multiplies dashes by the width. These are equally long on every line.
    dashes = (0, (4.5 / width, 1.8 / width))
    return {"color": NEGATIVE, "linewidth": width, "linestyle": dashes, "dash_capstyle": "butt"}
