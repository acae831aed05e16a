"""The heaviest path through all nodes: the order of a D-vine."""

from itertools import pairwise

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.vine.structure.spanning import Links

# The exact search takes 2^nodes steps. Beyond it, a local search is tried from several starts.
MOST_EXACT_NODES = 12
_STARTS = 16
# With more nodes than this, only one start is tried.
_MOST_NODES_FOR_ALL_STARTS = 200
_NO_GAIN = 1e-12


def maximum_path(weights: Floats) -> Links:
    """The links of the heaviest path through all nodes.

    It is exact for up to `MOST_EXACT_NODES` nodes; beyond that, the best of several local optima.
    """
    order = exact_order(weights) if len(weights) <= MOST_EXACT_NODES else heuristic_order(weights)
    return list(pairwise(order))


def exact_order(weights: Floats) -> list[int]:
    """The nodes in the order of the heaviest path, by the Held-Karp recursion over subsets."""
    nodes = np.arange(len(weights))
    # The weight of the best path through a subset, given as bits, that ends in a given node.
    best = np.full((1 << nodes.size, nodes.size), -np.inf)
    best[1 << nodes, nodes] = 0.0
    subsets = np.arange(1 << nodes.size)
    for size in range(2, nodes.size + 1):
        layer = subsets[np.bitwise_count(subsets) == size]
        for end in nodes:
            ending = layer[(layer & (1 << end)) > 0]
            best[ending, end] = (best[ending ^ (1 << end)] + weights[end]).max(axis=1)
    # Trace the best path back from its end.
    left = int(subsets[-1])
    order = [int(best[left].argmax())]
    while len(order) < nodes.size:
        left ^= 1 << order[-1]
        order.append(int((best[left] + weights[order[-1]]).argmax()))
    return order


def heuristic_order(weights: Floats) -> list[int]:
    """The nodes in the order of a heavy path, which need not be the heaviest.

    It is the best of some nearest-neighbour paths, each improved by reversing and moving segments.
    """
    size = len(weights)
    closed = np.pad(weights, (0, 1))  # A node of weight 0 turns the path into a tour.
    count = _STARTS if size <= _MOST_NODES_FOR_ALL_STARTS else 1
    starts = np.argsort(weights.sum(axis=1), kind="stable")[:count]
    tours = [_improved(closed, _nearest_neighbours(closed, int(start))) for start in starts]
    tour = max(tours, key=lambda tour: closed[tour, np.roll(tour, -1)].sum())
    # Open the tour at the added node, which has the highest number.
    return [int(node) for node in np.roll(tour, -int(tour.argmax()))[1:]]


def _nearest_neighbours(weights: Floats, start: int) -> Ints:
    """The tour that always takes the heaviest link to a node that it has not visited."""
    tour, penalty = [start], np.zeros(len(weights))
    while len(tour) < len(weights):
        penalty[tour[-1]] = -np.inf
        tour.append(int((weights[tour[-1]] + penalty).argmax()))
    return np.array(tour)


def _improved(weights: Floats, tour: Ints) -> Ints:
    """Turn the tour round, improving it at its front, until a whole turn brings no gain."""
    unchanged = 0
    while unchanged < tour.size:
        better = _better_at_front(weights, tour)
        if better is None:
            unchanged += 1
        else:
            tour, unchanged = better, 0
        tour = np.roll(tour, -1)
    return tour


def _better_at_front(weights: Floats, tour: Ints) -> Ints | None:
    """A heavier tour that drops the link from the last node to the first, if one is near."""
    first, last, links = tour[0], tour[-1], weights[tour[:-1], tour[1:]]
    # Reverse the nodes up to some cut.
    gains = weights[last, tour[:-1]] + weights[first, tour[1:]] - links - weights[last, first]
    gains[-1] = 0.0
    cut = int(gains.argmax())
    if gains[cut] > _NO_GAIN:
        return np.concatenate([tour[cut::-1], tour[cut + 1 :]])
    # Or move up to three nodes from the front, either way round, to behind some cut.
    for length in range(1, min(3, tour.size - 2) + 1):
        rest = tour[length:]
        closing = weights[last, rest[0]] - weights[last, first] - links[length - 1]
        for segment in (tour[:length], tour[length - 1 :: -1]):
            gains = weights[segment[0], rest[:-1]] + weights[segment[-1], rest[1:]] - links[length:]
            cut = int(gains.argmax())
            if gains[cut] + closing > _NO_GAIN:
                return np.concatenate([rest[: cut + 1], segment, rest[cut + 1 :]])
    return None
