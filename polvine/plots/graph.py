"""A tree of a vine, or a network, as labelled boxes and lines. Lengths are in inches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from polvine.arrays import Floats
from polvine.errors import PolvineError
from polvine.plots.figures import Size
from polvine.plots.layouts.circle import circle_layout
from polvine.plots.layouts.layered import layered_layout
from polvine.plots.layouts.layout import Layout
from polvine.plots.layouts.routes import is_bent, middle_of, route_links
from polvine.plots.layouts.stretching import stretched_layout
from polvine.plots.layouts.unrooted import unrooted_points
from polvine.plots.ordering import clustered_order
from polvine.plots.pen import Pen
from polvine.plots.style import (
    INK,
    NO_NAMES,
    NO_VALUES,
    NODE_FONT,
    ON_TOP,
    SMALLEST_FONT,
    VALUE_BOX,
)
from polvine.plots.tables import Row
from polvine.plots.text import edge_label, joined, text_size, wrapped

MOST_NODES = 500
# Larger or denser graphs get no unrooted layout.
_MOST_UNROOTED_NODES = 160
_MOST_LINKS_PER_NODE = 3
# So few nodes keep straight lines, and so can have fewer of them.
_FEW_NODES = 8
_MOST_LINKS_PER_NODE_IF_FEW = 2
# Layers suggest a root, and a circle hides the structure. Where neither they nor the unrooted
# layout are legible, they must be smaller by this factor to be chosen.
_UNROOTED_ADVANTAGE = 1.4

# A drawing may shrink until its names have the smallest font, and may grow a little.
_LEAST_SCALE = SMALLEST_FONT / NODE_FONT
_MOST_SCALE = 1.2
_MOST_VALUES = 45
_VALUE_FONT = 7.5
# A value's room is measured in a larger font, which allows for its box and for shrinking.
_VALUE_ROOM_FONT = 8.5
# A list of numbered names may take this share of a panel's height.
_MOST_FOR_THE_LIST = 0.4
# What a node's box adds to the width and the height of its text.
_PADDING = (0.14, 0.06)
_DOT_SIZE = 0.08
# How far a bent line keeps from a node.
_LINE_CLEARANCE = 0.035


class Drawing(NamedTuple):
    """One way to draw a graph."""

    layout: Layout
    #: The text in each node; None for plain dots.
    texts: list[str] | None
    has_values: bool = False
    #: Where the nodes hold numbers: the list below the graph that says which is which.
    name_list: str = ""


class GraphPanel:
    """One graph in a figure. It is `fit` to its room, and then drawn.

    `names` has each node's text, and `links` the two nodes of each of the `rows`.
    """

    def __init__(
        self, rows: Sequence[Row], names: list[str], links: list[tuple[int, int]], is_forest: bool
    ) -> None:
        """Refuse too many nodes, and find points for an unrooted layout if the graph suits one."""
        if len(names) > MOST_NODES:
            raise PolvineError(
                f"The plot would have {len(names):,} nodes; the limit is {MOST_NODES}. Filter the "
                "table to the edges of interest, or use plot_matrix()."
            )
        self.rows = rows
        self._names = names
        self._is_forest = is_forest
        self._links = np.array(links, np.int64).reshape(-1, 2)
        self._values = [row.value_text for row in rows if row.value_text]
        self._points = None
        if _is_small_and_sparse(len(names), len(links)):
            self._points = unrooted_points(len(names), self._links, is_forest)

    def fit(self, room: Size, may_grow: bool = False) -> Size:
        """Choose the richest drawing that is legible in the room, or else the plainest.

        If the figure `may_grow` to hold it, the drawing keeps its names. Returns its size.
        """
        for drawing in self._drawings(room, may_grow):
            self._drawing = drawing
            if _is_legible(drawing.layout, _above_list(room, drawing.name_list)):
                break
        return self._drawing.layout.size

    def left_out(self) -> list[str]:
        """Captions for what the chosen drawing lacks."""
        captions = []
        if self._drawing.texts is None:
            captions.append(NO_NAMES)
        if self._values and not self._drawing.has_values:
            captions.append(NO_VALUES)
        return captions

    def draw(self, ax: Axes, pen: Pen, room: Size, key_height: float) -> float:
        """Draw into `ax`, which has this `room` above its key. Returns the scale of the lines."""
        layout, name_list = self._drawing.layout, self._drawing.name_list
        graph_room = _above_list(room, name_list)
        scale = min(1 / layout.excess(graph_room), _MOST_SCALE)

        # The axes count in the layout's inches, downwards, with the graph centred in its room.
        spare_x, spare_y = (np.array(graph_room) / scale - layout.size) / 2
        bottom = layout.size.height + spare_y
        below_graph = (key_height + _list_height(name_list)) / scale
        ax.set(xlim=(-spare_x, layout.size.width + spare_x), ylim=(bottom + below_graph, -spare_y))
        ax.set_axis_off()

        self._draw_links(ax, pen, scale)
        self._draw_nodes(ax, scale)
        if name_list:
            middle = bottom + _list_height(name_list) / 2 / scale
            ax.text(layout.size.width / 2, middle, name_list, size=SMALLEST_FONT, **ON_TOP)
        return min(float(scale), 1.0)

    def _draw_links(self, ax: Axes, pen: Pen, scale: float) -> None:
        font = max(_VALUE_FONT * scale, SMALLEST_FONT)
        for row, line in zip(self.rows, self._drawing.layout.lines, strict=True):
            pen.draw(ax, row, line, min(scale, 1.0))
            if self._drawing.has_values and row.value_text:
                x, y = middle_of(line)
                ax.text(x, y, row.value_text, size=font, bbox=VALUE_BOX, **ON_TOP)

    def _draw_nodes(self, ax: Axes, scale: float) -> None:
        """Draw each node as a box with its text, or as a dot if the drawing has no texts."""
        layout, texts = self._drawing.layout, self._drawing.texts
        if texts is None:
            x, y = layout.centres.T
            ax.scatter(x, y, s=(4 * scale) ** 2, color=INK, zorder=3)
            return
        for text, (x, y), (width, height) in zip(texts, layout.centres, layout.boxes, strict=True):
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
            ax.text(x, y, text, size=NODE_FONT * scale, **ON_TOP)

    def _drawings(self, room: Size, may_grow: bool) -> Iterator[Drawing]:
        """Yield the drawings, richest first: with names, with numbers and a list, and with dots."""
        yield from self._drawings_with(self._names, room)
        if may_grow:
            return
        name_list = _numbered_list(self._names, room.width)
        if _list_height(name_list) <= _MOST_FOR_THE_LIST * room.height:
            numbers = [str(number) for number in range(1, len(self._names) + 1)]
            for drawing in self._drawings_with(numbers, _above_list(room, name_list)):
                yield drawing._replace(name_list=name_list)
        dot_sizes = np.full((len(self._names), 2), _DOT_SIZE)
        yield Drawing(self._layout_without_values(dot_sizes, room), texts=None)

    def _drawings_with(self, texts: list[str], room: Size) -> Iterator[Drawing]:
        """Yield drawings with these texts in the nodes: with values on the lines, then without."""
        sizes = np.array([text_size(text) for text in texts]) + _PADDING
        if 0 < len(self._values) <= _MOST_VALUES:
            value_sizes = [text_size(value, _VALUE_ROOM_FONT) for value in self._values]
            layout = self._unrooted_layout(sizes, room, Size(*np.max(value_sizes, axis=0)))
            if layout is not None:
                yield Drawing(layout, texts, has_values=True)
        yield Drawing(self._layout_without_values(sizes, room), texts)

    def _layout_without_values(self, sizes: Floats, room: Size) -> Layout:
        """The unrooted layout if it is legible, and otherwise the compact one, as a rule."""
        unrooted = self._unrooted_layout(sizes, room, value_size=None)
        if unrooted is not None and _is_legible(unrooted, room):
            return unrooted
        compact = self._compact_layout(sizes, room)
        if unrooted is None or _is_legible(compact, room):
            return compact
        if unrooted.excess(room) < _UNROOTED_ADVANTAGE * compact.excess(room):
            return unrooted
        return compact

    def _compact_layout(self, sizes: Floats, room: Size) -> Layout:
        """Layers for a forest. For a network, a circle on which related nodes are neighbours."""
        if self._is_forest:
            return layered_layout(sizes, self._links, room)
        strengths = np.zeros((len(sizes), len(sizes)))
        first, second = self._links.T
        # A link without an estimate counts as middling.
        strengths[first, second] = [abs(row.estimate or 0.5) for row in self.rows]
        return circle_layout(sizes, self._links, clustered_order(strengths + strengths.T))

    def _unrooted_layout(self, sizes: Floats, room: Size, value_size: Size | None) -> Layout | None:
        """The unrooted layout; None if the graph is too dense, or a line cannot clear the nodes."""
        if self._points is None:
            return None
        keeps_lines_straight = self._is_forest or len(sizes) <= _FEW_NODES
        layout = stretched_layout(
            self._points, sizes, self._links, room, value_size, clears_lines=keeps_lines_straight
        )
        if keeps_lines_straight:
            return layout
        frame = np.array([(0, 0), layout.size])
        routes = route_links(layout.centres, sizes / 2 + _LINE_CLEARANCE, self._links, frame)
        if routes.is_blocked:
            return None
        # The place of a value has been kept free only on a straight line.
        if value_size is not None and any(map(is_bent, routes.lines)):
            return None
        return layout._replace(lines=routes.lines)


def _is_small_and_sparse(nodes: int, links: int) -> bool:
    links_per_node = _MOST_LINKS_PER_NODE_IF_FEW if nodes <= _FEW_NODES else _MOST_LINKS_PER_NODE
    return nodes <= _MOST_UNROOTED_NODES and links <= links_per_node * nodes


def _is_legible(layout: Layout, room: Size) -> bool:
    """Whether it fits the room with names in the smallest font, or a larger one."""
    return layout.excess(room) * _LEAST_SCALE <= 1


def _numbered_list(names: list[str], width: float) -> str:
    # Spaces that do not break keep each name on one line, with its number.
    entries = [
        "\N{NO-BREAK SPACE}".join([str(number), *name.split()])
        for number, name in enumerate(names, start=1)
    ]
    return wrapped(";  ".join(entries), width, SMALLEST_FONT)


def _list_height(name_list: str) -> float:
    return text_size(name_list, SMALLEST_FONT).height + 0.05 if name_list else 0.0


def _above_list(room: Size, name_list: str) -> Size:
    """The room that a list of names leaves for the graph."""
    return Size(room.width, room.height - _list_height(name_list))


def tree_panel(rows: Sequence[Row], rows_below: Sequence[Row]) -> GraphPanel:
    """The panel of one tree's `rows`. A node is named after its edge in `rows_below`, if any."""
    # A node is known by all the variables of that edge.
    ends = [
        (_sorted(row.edge.var1, *row.edge.given), _sorted(row.edge.var2, *row.edge.given))
        for row in rows
    ]
    label_of = {
        _sorted(row.edge.var1, row.edge.var2, *row.edge.given): edge_label(row.edge)
        for row in rows_below
    }
    nodes = sorted({node for pair in ends for node in pair})
    if len(rows) >= len(nodes):
        raise PolvineError("These edges close a cycle, so they are no tree. Use plot_network().")
    number_of = {node: number for number, node in enumerate(nodes)}
    names = [label_of.get(node) or joined(node) for node in nodes]
    links = [(number_of[first], number_of[second]) for first, second in ends]
    return GraphPanel(rows, names, links, is_forest=True)


def _sorted(*variables: str) -> tuple[str, ...]:
    return tuple(sorted(variables))


def network_panel(rows: Sequence[Row], names: list[str]) -> GraphPanel:
    """A node for each of the `names`, and a line for each of the `rows`."""
    number_of = {name: number for number, name in enumerate(names)}
    links = [(number_of[row.edge.var1], number_of[row.edge.var2]) for row in rows]
    return GraphPanel(rows, names, links, is_forest=False)
