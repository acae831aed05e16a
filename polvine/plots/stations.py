"""A tree or a network at positions that the user gives, such as stations on a map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from polvine.arrays import Floats
from polvine.errors import PolvineError, quoted
from polvine.plots.graph import MOST_NODES
from polvine.plots.layered import Point
from polvine.plots.links import Pen
from polvine.plots.panels import Row
from polvine.plots.style import INK, MUTED, ON_TOP, text_size

_DOT = 0.04
# Labels may cover this share of a map. Labels that must be tiny for that are left out.
_MOST_COVERED, _SMALLEST_FONT = 0.2, 4.0
_ANGLES = np.pi / 2 + np.pi / 4 * np.array([0, 4, 6, 2, 7, 1, 5, 3])
_REACHES = (0.07, 0.2, 0.35, 0.55, 0.8, 1.1, 1.5)
_POINTER = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5}
_PATCH = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
_LABEL: dict[str, Any] = ON_TOP | {"textcoords": "offset points", "bbox": _PATCH}


class StationPanel:
    """One map in a figure.

    Each of `rows` joins its var1 and var2; above tree 1 the conditioning is not shown.
    """

    def __init__(
        self, rows: Sequence[Row], names: list[str], positions: Mapping[str, Point]
    ) -> None:
        self.rows, self._names = rows, names
        if len(names) > MOST_NODES:
            raise PolvineError(
                f"The map would have {len(names):,} places; the limit is {MOST_NODES}."
            )
        if absent := [name for name in self._names if name not in positions]:
            raise PolvineError(f"positions= has no place for {quoted(absent)}. Add each as (x, y).")
        self._positions = positions
        self._points = np.array([positions[name] for name in self._names])

    def fit(self, room: Point) -> Point:
        """Choose the size of the labels for so many inches. Returns the size that the map needs."""
        count = len(self._names)
        covered = sum(np.prod(text_size(name)) for name in self._names) / np.prod(room)
        self._font = min(9.0 if count <= 40 else 7.0, 9.0 * np.sqrt(_MOST_COVERED / covered))
        self._sizes = np.array([text_size(name, self._font) for name in self._names])
        margin, span = self._sizes.max(axis=0) * (0.6, 1.0) + 0.3, np.ptp(self._points, axis=0)
        self._per_unit = max(5.0, 0.9 * np.sqrt(count)) / (span.max() or 1.0)
        width, height = span * self._per_unit + 2 * margin
        return width, height

    def draw(self, ax: Axes, pen: Pen, room: Point, foot: float, is_callers: bool) -> float:
        """Draw into `ax`, whose limits and aspect are kept if it is the caller's own map."""
        for row in self.rows:
            pen.draw(ax, row, self._positions[row.edge.var1], self._positions[row.edge.var2])
        xs, ys = self._points.T
        ax.scatter(
            xs, ys, s=min(24, 3 * self._font), color="white", edgecolors=INK, linewidths=1, zorder=3
        )
        if is_callers:
            ax.autoscale_view()
            ax.apply_aspect()
        else:
            centre = (self._points.min(axis=0) + self._points.max(axis=0)) / 2
            reach = np.array(room) / 2 / self._per_unit
            xlim, ylim = np.transpose([centre - reach, centre + reach])
            ax.set(xlim=xlim, ylim=ylim)
            ax.set_axis_off()
        if self._font < _SMALLEST_FONT:
            return 1.0
        inches = ax.transData.transform(self._points) / ax.figure.dpi
        ends = [[self._names.index(name) for name in row.edge[:2]] for row in self.rows]
        links = inches[np.array(ends, np.int64).reshape(-1, 2)]
        offsets = _label_offsets(inches, self._sizes, links, ax.bbox.get_points() / ax.figure.dpi)
        look: dict[str, Any] = _LABEL | {"size": self._font}
        for name, size, offset in zip(self._names, self._sizes, offsets, strict=True):
            is_far = (np.abs(offset) - size / 2).max() > 0.12
            look["arrowprops"] = _POINTER if is_far else None
            ax.annotate(name, self._positions[name], tuple(72 * offset), **look)
        return 1.0


def _label_offsets(points: Floats, sizes: Floats, links: Floats, frame: Floats) -> list[Floats]:
    """For each label in turn, the nearest spot that covers no dot and no earlier label.

    Of spots that are equally near, the one that covers the fewest links wins.
    """
    reaches = np.repeat(_REACHES, len(_ANGLES))
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(9)
    centres, halves, offsets = points, np.full(points.shape, _DOT), []
    for point, size in zip(points, sizes, strict=True):
        tried = np.concatenate([directions * r + np.sign(directions) * size / 2 for r in _REACHES])
        spots = point + tried
        overlap = np.maximum(halves + size / 2 - np.abs(spots[:, None] - centres), 0).prod(axis=2)
        outside = ((spots - size / 2 < frame[0]) | (spots + size / 2 > frame[1])).any(axis=1)
        covered = _links_through(spots, size / 2 + _DOT, links)
        best = np.lexsort((covered, reaches, outside, overlap.sum(axis=1)))[0]
        offsets.append(tried[best])
        centres, halves = np.vstack([centres, spots[best]]), np.vstack([halves, size / 2])
    return offsets


def _links_through(centres: Floats, half: Floats, links: Floats) -> Floats:
    """How many links meet the box around each centre: those that no axis separates from it."""
    apart, along = centres[:, None] - links.mean(axis=1), (links[:, 1] - links[:, 0]) / 2
    normal = along[:, ::-1] * (1, -1)
    is_level = (np.abs(apart) <= half + np.abs(along)).all(axis=2)
    is_astride = np.abs((apart * normal).sum(axis=2)) <= np.abs(normal) @ half
    return np.asarray((is_level & is_astride).sum(axis=1), float)
