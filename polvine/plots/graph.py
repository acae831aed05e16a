"""One tree of a vine as labelled boxes and lines."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from polvine.plots.layout import forest_layout
from polvine.plots.links import draw_link
from polvine.plots.panels import Row
from polvine.plots.style import AS_TYPED, FONT_SIZE, INK, edge_label, joined, text_size

_PADDING = (0.16, 0.1)


class GraphPanel:
    """The `rows` of one tree. Its nodes are named after the edges in `below`, where present."""

    def __init__(self, rows: Sequence[Row], below: Sequence[Row]) -> None:
        self.rows = rows
        ends = [[tuple(sorted((name, *r.edge.given))) for name in r.edge[:2]] for r in rows]
        known = {tuple(sorted((*r.edge[:2], *r.edge.given))): edge_label(r.edge) for r in below}
        index = {node: i for i, node in enumerate(sorted({node for pair in ends for node in pair}))}
        self._labels = [known.get(node) or joined(node) for node in index]
        sizes = [(w + _PADDING[0], h + _PADDING[1]) for w, h in map(text_size, self._labels)]
        self._layout = forest_layout(sizes, [(index[a], index[b]) for a, b in ends])
        self.size = self._layout.size

    def draw(self, ax: Axes, is_callers: bool) -> float:
        """Draw into `ax`, as large as fits. Returns the scale of the lines."""
        room = np.array(ax.bbox.size) / ax.figure.dpi
        scale = min(room[0] / self.size[0], room[1] / self.size[1], 1.2) if is_callers else 1.0
        spare_x, spare_y = (room / scale - self.size) / 2
        ax.set(xlim=(-spare_x, self.size[0] + spare_x), ylim=(self.size[1] + spare_y, -spare_y))
        ax.set_axis_off()
        for row, segment in zip(self.rows, self._layout.segments, strict=True):
            draw_link(ax, row, *segment, scale)
        boxes = zip(self._labels, self._layout.centres, self._layout.boxes, strict=True)
        for label, (x, y), (width, height) in boxes:
            box = FancyBboxPatch(
                (x - width / 2, y - height / 2),
                width,
                height,
                boxstyle="round,pad=0,rounding_size=0.05",
                facecolor="#F4F4F4",
                edgecolor="#9A9A9A",
                linewidth=0.7,
                zorder=3,
                clip_on=False,
            )
            ax.add_patch(box)
            size = FONT_SIZE * scale
            ax.text(
                x, y, label, ha="center", va="center", size=size, color=INK, zorder=4, **AS_TYPED
            )
        return float(scale)
