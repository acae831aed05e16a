"""Points for a graph's nodes, such that no node looks like the source of the others.

Their distances follow the graph's, with about one unit for a link. `stretching` makes inches of
them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, shortest_path

from polvine.arrays import Floats, Ints

_ROUNDS = 10
_STEPS_IN_FIRST_ROUND = 150
_STEPS_IN_LATER_ROUNDS = 30
# Nodes that are n links apart want a distance of n to this power, so that long paths may bend.
_POWER = 0.9
_POWER_FOR_THREE_NODES = 0.75
# Nodes without a link that are nearer than the first distance ask for the second.
_CROWDED = 0.9
_ROOMY = 1.1
_LEAST_WEIGHT_IF_CROWDED = 0.5
# Unconnected nodes count as a link apart, plus this share of the longest path.
_UNCONNECTED_SHARE = 0.6
# Points that start on a straight line would never leave it.
_NUDGE = 0.05


def unrooted_points(count: int, links: Ints, is_forest: bool) -> Floats | None:
    """Place the nodes so that distances follow the graph's. The result has the shape (nodes, 2).

    A forest gets the points of the last round in which no lines cross, or None if there is none.
    """
    ends = tuple(links.T.astype(np.int32))  # scipy 1.13 takes no wider indices.
    graph = coo_array((np.ones(len(links)), ends), (count, count)).tocsr()
    path_lengths = shortest_path(graph, directed=False, unweighted=True)
    is_unconnected = np.isinf(path_lengths)
    longest_path = path_lengths[~is_unconnected].max()
    path_lengths[is_unconnected] = 1.0 + _UNCONNECTED_SHARE * longest_path

    start = _fanned_out(graph, path_lengths)
    rounds = list(_stress_rounds(start, path_lengths))
    if not is_forest:
        return rounds[-1]
    for points in reversed(rounds):
        if not _has_crossing(points, links):
            return points
    return None


def _fanned_out(graph: Any, path_lengths: Floats) -> Floats:
    """Where the rounds start: the connected parts side by side, each a fan around its centre."""
    part_count, part_of = connected_components(graph, directed=False)
    points = np.zeros((part_of.size, 2))
    left = 0.0
    for part in range(part_count):
        members = np.flatnonzero(part_of == part)
        furthest = path_lengths[np.ix_(members, members)].max(axis=1)
        _fan_out(graph, members[furthest.argmin()], points)
        stagger = 0.3 * (part % 3)
        points[members] += (left - points[members, 0].min(), stagger)
        left = points[members, 0].max() + 1
    return points


def _fan_out(graph: Any, centre: int, points: Floats) -> None:
    """Fill in the `points` of the nodes that are connected to `centre`.

    Each branch gets a wedge in proportion to its leaves, so no two lines of a tree cross.
    """
    order, parents = breadth_first_order(graph, centre, directed=False)
    below_centre = order[1:]
    leaves = np.zeros(len(points))
    for node in below_centre[::-1]:
        leaves[node] = max(leaves[node], 1)
        leaves[parents[node]] += leaves[node]
    # Where the part of each node's wedge begins that no child has taken yet, counted in leaves.
    free_from = np.zeros(len(points))
    for node in below_centre:
        parent = parents[node]
        free_from[node] = free_from[parent]
        free_from[parent] += leaves[node]
        angle = 2 * np.pi * (free_from[node] + leaves[node] / 2) / leaves[centre]
        points[node] = points[parent] + (np.cos(angle), np.sin(angle))


def _stress_rounds(start: Floats, path_lengths: Floats) -> Iterator[Floats]:
    """The points after each round. Nodes that crowd each other count for more in the next."""
    count = len(start)
    wanted = path_lengths ** (_POWER if count > 3 else _POWER_FOR_THREE_NODES)
    weights = np.divide(
        1.0, path_lengths**2, out=np.zeros_like(path_lengths), where=path_lengths > 0
    )
    points = start + _NUDGE * np.sin(np.outer(np.arange(count), (1.0, 2.3)))
    points = _majorised(points, wanted, weights, _STEPS_IN_FIRST_ROUND)
    yield points.round(6)
    for _ in range(_ROUNDS - 1):
        is_crowded = (_distances(points) < _CROWDED) & (path_lengths > 1)
        wanted = np.where(is_crowded, _ROOMY, wanted)
        weights = np.where(is_crowded, np.maximum(2 * weights, _LEAST_WEIGHT_IF_CROWDED), weights)
        points = _majorised(points, wanted, weights, _STEPS_IN_LATER_ROUNDS)
        yield points.round(6)


def _majorised(points: Floats, wanted: Floats, weights: Floats, steps: int) -> Floats:
    """Stress majorisation (Gansner, Koren and North, 2004).

    Each step lowers the sum of weight * (distance - wanted)^2 over all pairs of points.
    """
    inverse_laplacian = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(steps):
        pulls = weights * wanted / np.maximum(_distances(points), 1e-9)
        # The Guttman transform.
        points = inverse_laplacian @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _distances(points: Floats) -> Floats:
    return np.asarray(np.linalg.norm(points[:, None] - points, axis=2))


def _has_crossing(points: Floats, links: Ints) -> bool:
    """Whether any two lines cross: if each has its ends on opposite sides of the other."""
    start = points[links[:, 0]]
    along = points[links[:, 1]] - start
    # Indexed by a line, another line, the end of that other line, and the coordinate.
    to_ends = points[links][None] - start[:, None, None]
    sides = along[:, None, None, 0] * to_ends[..., 1] - along[:, None, None, 1] * to_ends[..., 0]
    is_astride = sides[..., 0] * sides[..., 1] < -1e-12
    return bool((is_astride & is_astride.T).any())
