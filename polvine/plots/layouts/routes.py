"""Bends a line around the nodes that it does not join, so that it cannot seem to end at them."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints

# How far a line's middle moves sideways, as a share of its length. The slightest bend is best.
_BENDS = (0.06, -0.06, 0.11, -0.11, 0.17, -0.17, 0.24, -0.24, 0.32, -0.32)
# The points of a line, as shares of the way along it, and five of those around its middle.
_STEPS = np.linspace(0, 1, 65)[:, None]
_AROUND_MIDDLE = slice(20, 45, 6)
# A bent line keeps so many inches from the latest points of other bent lines.
_LEAST_APART = 0.09
_MOST_REMEMBERED = 2_000
# Running along another line is half as bad as meeting a node.
_COST_OF_RUNNING_ALONG = 0.5


class Routes(NamedTuple):
    #: For each link, the points of its line. A straight line has only its two ends.
    lines: list[Floats]
    #: Whether some line still meets a node that it does not join.
    is_blocked: bool


def route_links(centres: Floats, half_sizes: Floats, links: Ints, frame: Floats) -> Routes:
    """Route a line for each link around the other nodes, taking the shortest link first.

    A node is a box with these halves of its width and height. No line bends out of the `frame`,
    whose two rows are its lower and its upper corner.
    """
    lines = list(centres[links])
    is_blocked = False
    bent_points = np.zeros((0, 2))
    lengths = np.linalg.norm(centres[links[:, 0]] - centres[links[:, 1]], axis=1)
    for link in np.argsort(lengths, kind="stable"):
        ends = centres[links[link]]
        # A node that overlaps an end cannot be avoided.
        is_clear_of_end = (np.abs(centres[:, None] - ends) > half_sizes[:, None]).any(axis=2)
        is_obstacle = is_clear_of_end.all(axis=1)
        line, cost = _best_line(
            ends, centres[is_obstacle], half_sizes[is_obstacle], bent_points, frame
        )
        lines[link] = line
        if cost >= 1:
            is_blocked = True
        if is_bent(line):
            bent_points = np.vstack([bent_points, line])[-_MOST_REMEMBERED:]
    return Routes(lines, is_blocked)


def is_bent(line: Floats) -> bool:
    return len(line) > 2


def middle_of(line: Floats) -> Floats:
    """Its middle point, or the mean of its two middle points."""
    return np.asarray((line[len(line) // 2] + line[(len(line) - 1) // 2]) / 2)


def _best_line(
    ends: Floats, obstacles: Floats, half_sizes: Floats, bent_points: Floats, frame: Floats
) -> tuple[Floats, float]:
    """The least bent of the cheapest lines, and its cost: 1 for each obstacle that it meets."""

    def obstacles_met(points: Floats) -> float:
        is_inside = (np.abs(points[:, None] - obstacles) < half_sizes).all(axis=2)
        return float(is_inside.any(axis=0).sum())

    lower_corner, upper_corner = frame
    best_line = ends
    least_cost = obstacles_met(_arc(ends, bend=0.0))
    for bend in _BENDS:
        if least_cost == 0:
            break
        points = _arc(ends, bend)
        if ((points < lower_corner) | (points > upper_corner)).any():
            continue
        cost = obstacles_met(points)
        if _runs_along(points, bent_points):
            cost += _COST_OF_RUNNING_ALONG
        if cost < least_cost:
            least_cost = cost
            best_line = points
    return best_line, least_cost


def _runs_along(points: Floats, earlier_points: Floats) -> bool:
    """Whether the middle of a line lies on earlier lines. One near point is a mere crossing."""
    is_near = np.abs(points[_AROUND_MIDDLE, None] - earlier_points).max(axis=2) < _LEAST_APART
    return bool(is_near.any(axis=1).sum() > 1)


def _arc(ends: Floats, bend: float) -> Floats:
    """The points of a parabola. A bend goes to the same side, whichever end comes first."""
    start, end = ends
    along = end - start
    sideways = along[::-1] * (1, -1)
    if along[0] < 0:
        sideways = -sideways
    return np.asarray(start + _STEPS * along + 4 * _STEPS * (1 - _STEPS) * bend * sideways)
