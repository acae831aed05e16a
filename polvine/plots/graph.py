"""A tree of a vine, or a network, as labelled boxes and lines."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from polvine.errors import PolvineError
from polvine.plots.layered import Layout, Point, forest_layout
from polvine.plots.links import Pen
from polvine.plots.ordering import clustered_order
from polvine.plots.panels import Row
from polvine.plots.style import FONT_SIZE, ON_TOP, edge_label, joined, signed, text_size
from polvine.plots.unrooted import circle_layout, excess, unrooted_layout

MOST_NODES = 500
_PADDING, _MOST_UNROOTED, _MOST_VALUES = (0.16, 0.08), 160, 45
# Text is never meant to shrink below this share of its size.
_LEGIBLE = 0.62


class GraphPanel:
    """One graph in a figure, laid out to fit. `links` has the two nodes of each of the `rows`."""

    def __init__(
        self, rows: Sequence[Row], labels: list[str], links: list[tuple[int, int]], is_forest: bool
    ) -> None:
        if len(labels) > MOST_NODES:
            raise PolvineError(
                f"The plot would have {len(labels):,} nodes; the limit is {MOST_NODES}. Filter the "
                "table to the edges of interest, or use plot_matrix()."
            )
        self.rows, self._labels, self._is_forest = rows, labels, is_forest
        self._links = np.array(links, np.int64).reshape(-1, 2)
        self._sizes = np.array([text_size(label) for label in labels]) + _PADDING

    def fit(self, room: Point) -> Point:
        """Choose the richest drawing that stays legible in so many inches. Returns its size."""
        sizes, links, found = self._sizes, self._links, []
        has_values = 0 < len(links) <= _MOST_VALUES
        has_values = has_values and any(row.estimate is not None for row in self.rows)
        is_sparse = (
            len(sizes) <= _MOST_UNROOTED
            and len(links) <= 3 * len(sizes)
            and (len(sizes) > 8 or len(links) <= 2 * len(sizes))
        )
        for self._has_values in (True, False)[not has_values :] if is_sparse else ():
            layout = unrooted_layout(sizes, links, room, self._has_values, self._is_forest)
            if layout is not None and excess(layout, room) * _LEGIBLE <= 1:
                self._layout = layout
                return layout.size
            found += [layout] if layout else []
        self._has_values = False
        self._layout = self._fallback()
        # Layers suggest a root, and a circle hides the structure: each must be much smaller.
        if found and excess(found[-1], room) < 1.4 * excess(self._layout, room):
            self._layout = found[-1]
        return self._layout.size

    def draw(self, ax: Axes, pen: Pen, room: Point, foot: float, is_callers: bool) -> float:
        """Draw into `ax`, which has this `room` above `foot` inches. Returns the scale."""
        size = self._layout.size
        scale = min(1 / excess(self._layout, room), 1.2)
        spare_x, spare_y = (np.array(room) / scale - size) / 2
        ax.set(
            xlim=(-spare_x, size[0] + spare_x), ylim=(size[1] + spare_y + foot / scale, -spare_y)
        )
        ax.set_axis_off()
        for row, (start, end) in zip(self.rows, self._layout.segments, strict=True):
            pen.draw(ax, row, start, end, min(scale, 1.0))
            if self._has_values and row.estimate is not None:
                patch = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0}
                x, y = np.add(start, end) / 2
                ax.text(x, y, signed(row.estimate), size=7.5 * scale, bbox=patch, **ON_TOP)
        boxes = zip(self._labels, self._layout.centres, self._layout.boxes, strict=True)
        for label, (x, y), (width, height) in boxes:
            box = FancyBboxPatch(
                (x - width / 2, y - height / 2),
                width,
                height,
                boxstyle="round,pad=0,rounding_size=0.05",
                facecolor="#F4F4F4",
                edgecolor="#9A9A9A",
                linewidth=0.7 * min(scale, 1.0),
                zorder=3,
                clip_on=False,
            )
            ax.add_patch(box)
            ax.text(x, y, label, size=FONT_SIZE * scale, **ON_TOP)
        return float(scale)

    def _fallback(self) -> Layout:
        if self._is_forest:
            return forest_layout([(w, h) for w, h in self._sizes], [(a, b) for a, b in self._links])
        weights = np.zeros((len(self._sizes),) * 2)
        weights[tuple(self._links.T)] = [abs(row.estimate or 0.5) for row in self.rows]
        return circle_layout(self._sizes, self._links, clustered_order(weights + weights.T))


def tree_panel(rows: Sequence[Row], below: Sequence[Row]) -> GraphPanel:
    """The `rows` of one tree. Its nodes are named after the edges in `below`, where present."""
    ends = [[tuple(sorted((name, *r.edge.given))) for name in r.edge[:2]] for r in rows]
    known = {tuple(sorted((*r.edge[:2], *r.edge.given))): edge_label(r.edge) for r in below}
    index = {node: i for i, node in enumerate(sorted({node for pair in ends for node in pair}))}
    if len(rows) >= len(index):
        raise PolvineError("These edges close a cycle, so they are no tree. Use plot_network().")
    labels = [known.get(node) or joined(node) for node in index]
    return GraphPanel(rows, labels, [(index[a], index[b]) for a, b in ends], is_forest=True)


def network_panel(rows: Sequence[Row], names: list[str]) -> GraphPanel:
    index = {name: position for position, name in enumerate(names)}
    links = [(index[row.edge.var1], index[row.edge.var2]) for row in rows]
    return GraphPanel(rows, names, links, is_forest=False)
