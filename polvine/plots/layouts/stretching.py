"""Turns and stretches points, as little as it takes for no label to touch another, or a line."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.plots.figures import Size
from polvine.plots.layouts.layout import CLEARANCE, Layout, framed

# So much of a line shows between its two nodes.
_SHORTEST_LINE = 0.16
# Lines that are routed afterwards need space to bend between the nodes.
_CLEARANCE_FOR_BENDS = 3.5 * CLEARANCE
# The spots of a straight line that are kept clear, as shares of the way along it.
_MIDDLE = 0.5
_ALONG_A_LINE = (_MIDDLE, 0.2, 0.35, 0.65, 0.8)
# What is tried: each turn, with each ratio of the stretch across to the stretch down.
_ANGLES = np.linspace(0, np.pi, 18, endpoint=False)
_ASPECTS = (0.7, 1.0, 1.4, 2.0, 2.8)
# The side that fits worse decides, and the other counts this much.
_WEIGHT_OF_LOOSER_SIDE = 0.2
# Where there is room to spare, longer lines are easier to read.
_MOST_GROWTH = 1.15
_MOST_GROWTH_IF_FEW = 1.6
_FEW_NODES = 8


class _Separations(NamedTuple):
    """A row for each two boxes that must not touch. Either distance is enough, across or down."""

    #: From one centre to the other, in the units of the points.
    apart: Floats
    #: In inches.
    needed: Floats


def stretched_layout(
    points: Floats,
    sizes: Floats,
    links: Ints,
    room: Size,
    value_size: Size | None,
    clears_lines: bool,
) -> Layout:
    """The turn and stretch of `points` that fits the room best, with straight lines.

    `value_size` is that of the text in the middle of each line, if there is one. Unless it
    `clears_lines`, a line may run behind a node.
    """
    separations = _separations(points, sizes, links, value_size, clears_lines)
    centres = _best_fit(points, sizes, separations, room)
    room_for_centres = np.array(room) - sizes.max(axis=0) - 2 * CLEARANCE
    possible_growth = (room_for_centres / (np.ptp(centres, axis=0) + 1e-9)).min()
    most_growth = _MOST_GROWTH_IF_FEW if len(sizes) <= _FEW_NODES else _MOST_GROWTH
    centres = centres * np.clip(possible_growth, 1.0, most_growth)
    return framed(centres, sizes, centres[links])


def _separations(
    points: Floats, sizes: Floats, links: Ints, value_size: Size | None, clears_lines: bool
) -> _Separations:
    """List the pairs of boxes and spots that must stay apart, with the distance that each needs.

    Nodes and the middles of lines are boxes, and keep clear of each other.

    The other spots along a line have no size, and keep clear of the boxes of other lines and nodes.
    """
    shares: tuple[float, ...] = ()
    if clears_lines and len(links) > 0:
        shares = _ALONG_A_LINE
    elif value_size is not None:
        shares = (_MIDDLE,)
    if value_size is None:
        side = min(_SHORTEST_LINE, sizes.min())
        value_size = Size(side, side)

    # The spots are the nodes, then the middle of every line, and then the lines' other spots.
    node_count = len(sizes)
    ends = np.tile(links, (len(shares), 1))
    share = np.repeat(shares, len(links))[:, None]
    spots = np.vstack([points, points[ends[:, 0]] * (1 - share) + points[ends[:, 1]] * share])
    spot_sizes = np.vstack([sizes, np.where(share == _MIDDLE, value_size, 0.0)])
    box_count = node_count + len(links) if shares else node_count

    box, spot = np.triu_indices(box_count, 1, len(spots))
    if shares:
        line = (spot - node_count) % len(links)
        is_end_of_line = (links[line] == box[:, None]).any(axis=1)
        is_middle_of_line = line == box - node_count
        must_clear = (spot < box_count) | ~(is_end_of_line | is_middle_of_line)
        box, spot = box[must_clear], spot[must_clear]
    clearance = CLEARANCE if clears_lines else _CLEARANCE_FOR_BENDS
    return _Separations(
        apart=spots[box] - spots[spot], needed=(spot_sizes[box] + spot_sizes[spot]) / 2 + clearance
    )


def _best_fit(points: Floats, sizes: Floats, separations: _Separations, room: Size) -> Floats:
    """The nodes' centres in inches, for the angle and the aspect that take the least room."""
    best_centres = points
    least_cost = np.inf
    for angle in _ANGLES:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        # The scale that would part each two boxes across, and the one that would part them down.
        across, down = (separations.needed / np.maximum(np.abs(separations.apart @ turn), 1e-9)).T
        for aspect in _ASPECTS:
            scale = np.minimum(across / aspect, down).max(initial=1e-9)
            centres = points @ turn * (scale * aspect, scale)
            extent = (centres + sizes / 2).max(axis=0) - (centres - sizes / 2).min(axis=0)
            shares_of_room = extent / room
            cost = shares_of_room.max() + _WEIGHT_OF_LOOSER_SIDE * shares_of_room.min()
            if cost < least_cost:
                least_cost = cost
                best_centres = centres
    return best_centres
