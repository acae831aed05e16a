"""The square grid of normal scores on which densities are held."""

import math

import numpy as np

from polvine.model.storage.format_1 import GRID_SIDE, GRID_STEP
from polvine.runtime.jit import inner

#: The number of nodes along a side, and the distance between two of them.
SIDE = GRID_SIDE
STEP = GRID_STEP
#: The score of the last node. The first has its negative.
REACH = STEP * (SIDE - 1) / 2
NODES = np.linspace(-REACH, REACH, SIDE)


@inner
def cell_of(score: float) -> tuple[int, float]:
    """The node at or below a score, and how many steps beyond that node it lies.

    Outside the grid it is the nearest cell, so the steps are then below 0 or above 1.
    """
    position = (score + REACH) / STEP
    node = min(max(int(position), 0), SIDE - 2)
    return node, position - node


@inner
def bounded(value: float, limit: float) -> float:
    """The value, kept between `-limit` and `limit`."""
    return min(max(value, -limit), limit)


@inner
def whitened(x: float, y: float, whitening: float) -> tuple[float, float]:
    """Two scores' place on the grid: along the diagonal x = y, and across it.

    Both have a variance of 1 if the scores have the correlation `whitening`.
    """
    along = (x + y) / math.sqrt(2.0 + 2.0 * whitening)
    across = (x - y) / math.sqrt(2.0 - 2.0 * whitening)
    return bounded(along, REACH), bounded(across, REACH)
