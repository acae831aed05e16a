"""A layered layout of a forest.

Each leaf has a slot to itself and each parent sits between its children, so lines cannot cross.
Lines run only in the gaps between layers, so they cannot cross a label either. Force-directed
layouts promise neither.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.plots.figures import Size
from polvine.plots.layouts.layout import Layout

_SLOT_GAP = 0.06
_LEAST_LAYER_GAP = 0.3
# A gap is at least this share of the way that a line goes sideways, or a wide fan would merge.
_LEAST_SLOPE = 0.3

Neighbours = dict[int, list[int]]


class _Grid(NamedTuple):
    """Each node's layer, which is its depth below the root, and its slot within the layers."""

    layer: list[int]
    slot: list[float]
    slot_count: int


def layered_layout(sizes: Floats, links: Ints, room: Size) -> Layout:
    """Lay a forest out in layers, rooted at an end or the centre, across or down, as fits best."""
    layouts = []
    for from_centre in (False, True):
        grid = _grid(len(sizes), links, from_centre)
        across = _left_to_right(grid, sizes, links)
        down = _transposed(_left_to_right(grid, sizes[:, ::-1], links))
        layouts += [across, down]
    return min(layouts, key=lambda layout: layout.excess(room))


def _grid(count: int, links: Ints, from_centre: bool) -> _Grid:
    """Give each node a layer and a slot. Roots are the centres or ends of the longest paths."""
    neighbours: Neighbours = defaultdict(list)
    for first, second in links.tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    layer = [0] * count
    slot = [0.0] * count
    slot_count = 0
    placed: set[int] = set()
    for start in range(count):
        if start in placed:
            continue
        path = _longest_path(neighbours, start)
        root = path[len(path) // 2] if from_centre else min(path[0], path[-1])
        parents = _parents(neighbours, root)
        placed.update(parents)
        children: Neighbours = defaultdict(list)
        for node, parent in parents.items():
            if node != root:
                layer[node] = layer[parent] + 1
                children[parent].append(node)
        for node in parents:
            if not children[node]:
                slot[node] = slot_count
                slot_count += 1
        for node in reversed(parents):
            if children[node]:
                slot[node] = (slot[children[node][0]] + slot[children[node][-1]]) / 2
    return _Grid(layer, slot, slot_count)


def _left_to_right(grid: _Grid, sizes: Floats, links: Ints) -> Layout:
    """Lay the grid out with each layer as a column, whose boxes are all as wide as its widest."""
    layer, slot = grid.layer, grid.slot
    widths, heights = sizes.T
    slot_height = heights.max() + _SLOT_GAP
    layer_widths = np.zeros(max(layer) + 1)
    np.maximum.at(layer_widths, layer, widths)
    gaps = np.zeros_like(layer_widths)
    for first, second in links:
        left_layer = min(layer[first], layer[second])
        for_slope = _LEAST_SLOPE * slot_height * abs(slot[first] - slot[second])
        gaps[left_layer] = max(gaps[left_layer], _LEAST_LAYER_GAP, for_slope)

    layer_middles = []
    width = 0.0
    for layer_width, gap in zip(layer_widths, gaps, strict=True):
        layer_middles.append(width + layer_width / 2)
        width += layer_width + gap
    centres = np.column_stack([np.take(layer_middles, layer), np.add(slot, 0.5) * slot_height])
    boxes = np.column_stack([layer_widths[layer], heights])

    def side_facing(node: int, other: int) -> Floats:
        direction = 1 if layer[other] > layer[node] else -1
        return np.asarray(centres[node] + (direction * boxes[node, 0] / 2, 0))

    lines = [np.array([side_facing(a, b), side_facing(b, a)]) for a, b in links]
    return Layout(centres, boxes, lines, Size(width, grid.slot_count * slot_height))


def _transposed(layout: Layout) -> Layout:
    """With x and y exchanged."""
    return Layout(
        centres=layout.centres[:, ::-1],
        boxes=layout.boxes[:, ::-1],
        lines=[line[:, ::-1] for line in layout.lines],
        size=Size(width=layout.size.height, height=layout.size.width),
    )


def _parents(neighbours: Neighbours, root: int) -> dict[int, int]:
    """The parent of each node in `root`'s tree, in depth-first order. The root has itself."""
    parents = {}
    stack = [(root, root)]
    while stack:
        node, parent = stack.pop()
        if node not in parents:
            parents[node] = parent
            stack += [(child, node) for child in sorted(neighbours[node], reverse=True)]
    return parents


def _longest_path(neighbours: Neighbours, start: int) -> list[int]:
    """A longest path in `start`'s tree. The node furthest from any node is an end of one."""
    one_end = _path_from_furthest(neighbours, start)[0]
    return _path_from_furthest(neighbours, one_end)


def _path_from_furthest(neighbours: Neighbours, root: int) -> list[int]:
    """The nodes from the one that is furthest from `root`, back to `root`."""
    parents = _parents(neighbours, root)
    depth = {root: 0}
    for node, parent in parents.items():
        if node != root:
            depth[node] = depth[parent] + 1
    path = [max(depth, key=lambda node: depth[node])]
    while path[-1] != root:
        path.append(parents[path[-1]])
    return path
