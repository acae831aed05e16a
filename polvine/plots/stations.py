"""A tree or a network at positions that the user gives, such as stations on a map."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from polvine.arrays import Floats
from polvine.errors import PolvineError, quoted
from polvine.plots.arguments import Map
from polvine.plots.figures import Size
from polvine.plots.graph import MOST_NODES
from polvine.plots.layouts.labels import DOT_RADIUS, Boxes, label_offsets
from polvine.plots.layouts.routes import middle_of, route_links
from polvine.plots.pen import Pen
from polvine.plots.style import (
    AS_TYPED,
    INK,
    MUTED,
    NO_NAMES,
    NO_VALUES,
    NODE_FONT,
    ON_TOP,
    POINTS_PER_INCH,
    SMALL_FONT,
    SMALLEST_FONT,
    TICK_FONT,
    VALUE_BOX,
)
from polvine.plots.tables import Row
from polvine.plots.text import text_size

# Stations on a line still get a map that is this high for its width, with room for bent lines.
_FLATTEST = 0.45
# A map is larger than the span of its stations by this factor, for the labels at its border.
_WITH_BORDER = 1.3
# The longer side of a new map, in inches: at least the first, and more for many stations.
_LEAST_SIDE = 5.5
_SIDE_PER_STATION = 0.9

# Labels may cover this share of a map. Labels that must be too small for that are left out.
_MOST_COVERED = 0.25
# A label that takes more of the map's width than this is made smaller.
_WIDEST_LABEL = 0.33
_MANY_STATIONS = 40
_FONT_IF_MANY = 7.0
# A label that is further from its station than so many inches gets a pointer.
_FAR = 0.12

_VALUE_FONT = 6.5
# A value's room is measured in a larger font, which allows for its box.
_VALUE_ROOM_FONT = 7
# Values are written only on a graph that is nearly a tree.
_MOST_LINKS_BEYOND_STATIONS = 6
# How far a line keeps from the centre of a station that it passes, in inches.
_LINE_CLEARANCE = 1.8 * DOT_RADIUS
# Lines get thinner on a map that is narrower than so many inches, down to this scale.
_FULL_WIDTH = 5
_LEAST_LINE_SCALE = 0.4

_POINTER = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "shrinkA": 0, "patchA": None}
_LABEL_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
_LABEL: dict[str, Any] = ON_TOP | {"textcoords": "offset points", "bbox": _LABEL_BOX}


class StationPanel:
    """One map in a figure. Its axes are set up, it is `fit` to their size, and then drawn.

    Each of `rows` joins its var1 and var2; above tree 1 the conditioning is not shown.
    """

    def __init__(self, rows: Sequence[Row], names: list[str], positions: Map) -> None:
        """Look up the places of the `names`, and work out the map's aspect and span."""
        if len(names) > MOST_NODES:
            raise PolvineError(
                f"The map would have {len(names):,} places; the limit is {MOST_NODES}."
            )
        absent = [name for name in names if name not in positions.places]
        if absent:
            raise PolvineError(f"positions= has no place for {quoted(absent)}. Add each as (x, y).")
        self.rows = rows
        self._names = names
        self._map = positions
        self._places = np.array([positions.places[name] for name in names])
        ends = [(names.index(row.edge.var1), names.index(row.edge.var2)) for row in rows]
        self._links = np.array(ends, np.int64).reshape(-1, 2)

        #: How much longer a unit of y is drawn than one of x.
        self._aspect = 1.0
        if positions.is_geographic:  # A degree of longitude is shorter than one of latitude.
            latitude = np.radians(self._places[:, 1].mean())
            self._aspect = 1 / max(np.cos(latitude), 0.1)
        span = np.ptp(self._places, axis=0) * (1, self._aspect)
        #: The map's width and height, both in units of x.
        self._span = _WITH_BORDER * np.maximum(span, _FLATTEST * (span.max() or 1.0))

    @property
    def size(self) -> Size:
        """The size that suits it, with room for its ticks and its title."""
        longer_side = max(_LEAST_SIDE, _SIDE_PER_STATION * len(self._names) ** 0.5)
        width, height = self._span / self._span.max() * longer_side
        return Size(width + 0.7, height + 0.8)

    @property
    def line_scale(self) -> float:
        """A small or crowded map gets thinner lines."""
        scale = min(self._font / NODE_FONT, np.ptp(self._frame[:, 0]) / _FULL_WIDTH)
        return float(np.clip(scale, _LEAST_LINE_SCALE, 1.0))

    def set_up(self, ax: Axes) -> None:
        """Set the limits and the scale, unless `ax` holds a map of the caller's already."""
        if ax.has_data():
            ax.update_datalim(self._places)
            ax.autoscale_view()
            return
        centre = (self._places.min(axis=0) + self._places.max(axis=0)) / 2
        half_span = self._span / (2, 2 * self._aspect)
        ax.margins(0)
        ax.update_datalim([centre - half_span, centre + half_span])
        ax.autoscale_view()
        ax.set_aspect(self._aspect, "datalim" if ax.get_autoscale_on() else "box")
        ax.set_xlabel(self._map.x_name, size=SMALL_FONT, **AS_TYPED)
        ax.set_ylabel(self._map.y_name, size=SMALL_FONT, **AS_TYPED)
        ax.tick_params(labelsize=TICK_FONT, length=2)
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.locator_params(nbins=5)

    def fit(self, ax: Axes) -> None:
        """Route the lines, and choose which texts there is room for, at the size that `ax` has."""
        ax.autoscale_view()  # As drawing will: earlier layouts may have widened the limits.
        ax.apply_aspect()
        # From here on, all is in inches from the figure's corner.
        self._frame = ax.bbox.get_points() / ax.figure.dpi
        self._points = ax.transData.transform(self._places) / ax.figure.dpi
        clearances = np.full(self._points.shape, _LINE_CLEARANCE)
        self._lines = route_links(self._points, clearances, self._links, self._frame).lines
        self._font = self._font_for_names()
        dots = Boxes(self._points, np.full(self._points.shape, DOT_RADIUS))
        dots_and_values = self._with_values(dots)
        self._has_values = dots_and_values is not None
        self._taken = dots if dots_and_values is None else dots_and_values

    def _font_for_names(self) -> float:
        """The font of the names. It is under the smallest if even that would cover too much."""
        sizes = [text_size(name, NODE_FONT) for name in self._names]
        map_width, map_height = self._frame[1] - self._frame[0]
        covered = sum(size.width * size.height for size in sizes) / (map_width * map_height)
        widest = max(size.width for size in sizes) / map_width
        return float(
            min(
                NODE_FONT if len(self._names) <= _MANY_STATIONS else _FONT_IF_MANY,
                NODE_FONT * np.sqrt(_MOST_COVERED / covered),
                max(NODE_FONT * _WIDEST_LABEL / widest, SMALLEST_FONT),
            )
        )

    def _with_values(self, dots: Boxes) -> Boxes | None:
        """The dots and a box for each line's value; None unless all of those have room."""
        values = [row.value_text for row in self.rows]
        if not all(values) or not 0 < len(values) <= len(self._names) + _MOST_LINKS_BEYOND_STATIONS:
            return None
        middles = np.array([middle_of(line) for line in self._lines])
        half_sizes = np.array([text_size(value, _VALUE_ROOM_FONT) for value in values]) / 2
        boxes = dots.plus(middles, half_sizes)
        apart = np.abs(middles[:, None] - boxes.centres)
        overlaps = (apart < half_sizes[:, None] + boxes.half_sizes).all(axis=2)
        # Each value overlaps itself.
        return boxes if overlaps.sum() == len(values) else None

    def left_out(self) -> list[str]:
        """Captions for what there is no room for."""
        captions = []
        if self._font < SMALLEST_FONT:
            captions.append(NO_NAMES)
        if any(row.value_text for row in self.rows) and not self._has_values:
            captions.append(NO_VALUES)
        return captions

    def draw(self, ax: Axes, pen: Pen) -> None:
        """Draw the lines and the stations, with the values and names that `fit` found room for."""
        inches_to_data = ax.figure.dpi_scale_trans + ax.transData.inverted()
        for row, link, line in zip(self.rows, self._links, self._lines, strict=True):
            route = inches_to_data.transform(line)
            route[[0, -1]] = self._places[link]  # Exactly, without the rounding of two transforms.
            pen.draw(ax, row, route, self.line_scale)
            if self._has_values:
                x, y = middle_of(route)
                ax.text(x, y, row.value_text, size=_VALUE_FONT, bbox=VALUE_BOX, **ON_TOP)
        x, y = self._places.T
        dot_area = 3 * np.clip(self._font, 3, 8)
        ax.scatter(x, y, s=dot_area, color="white", edgecolors=INK, linewidths=1, zorder=3)
        if self._font >= SMALLEST_FONT:
            self._draw_names(ax)

    def _draw_names(self, ax: Axes) -> None:
        """Write each station's name at a free spot, with a pointer if that is far away."""
        sizes = np.array([text_size(name, self._font) for name in self._names])
        offsets = label_offsets(
            self._points, sizes, self._taken, _segments(self._lines), self._frame
        )
        for name, size, offset in zip(self._names, sizes, offsets, strict=True):
            pointer = None
            if (np.abs(offset) - size / 2).max() > _FAR:
                # A pointer leaves the label at its nearest point.
                pointer = _POINTER | {"relpos": tuple((1 - np.sign(offset)) / 2)}
            ax.annotate(
                name,
                xy=self._map.places[name],
                xytext=tuple(POINTS_PER_INCH * offset),
                size=self._font,
                arrowprops=pointer,
                **_LABEL,
            )


def _segments(lines: list[Floats]) -> Floats:
    """The lines as straight pieces, four for a bent one: shape (pieces, 2 ends, 2)."""
    pieces: list[tuple[Floats, Floats]] = []
    for line in lines:
        step = max((len(line) - 1) // 4, 1)
        pieces += pairwise(line[::step])
    return np.reshape(pieces, (-1, 2, 2))
