"""The grid of normal scores on which densities are held."""

import numpy as np

from polvine.model.storage.format_1 import GRID_SIDE, GRID_STEP
from polvine.runtime.jit import inner

SIDE, STEP = GRID_SIDE, GRID_STEP
REACH = STEP * (SIDE - 1) / 2
NODES = np.linspace(-REACH, REACH, SIDE)


@inner
def cell_of(score: float) -> tuple[int, float]:
    """The node at or below a score, and how many steps beyond that node it lies."""
    position = (score + REACH) / STEP
    index = min(max(int(position), 0), SIDE - 2)
    return index, position - index


@inner
def bounded(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
