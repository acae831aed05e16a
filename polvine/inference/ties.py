"""Lets a goodness-of-fit test allow for ties. Tied ranks are indexed on a grid of half-ranks."""

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.families.rotated import Rotated
from polvine.vine.ranks import mid_ranks_doubled

# Narrower blocks are as good as points, and their rectangles are lost in rounding.
_WIDE_BLOCK, _NARROWEST_SIDE, _LEAST_CHANCE = 0.01, 0.001, 1e-15


class Ties:
    """The blocks of ties in an edge's two columns of highest ranks."""

    def __init__(self, first: Ranks, second: Ranks) -> None:
        self._highest = np.sort(first), np.sort(second)
        self._middle = tuple(mid_ranks_doubled(column) - 1 for column in self._highest)
        self._is_coarse = (
            max(np.bincount(c).max() for c in (first, second)) > _WIDE_BLOCK * first.size
        )

    def imposed(self, first: Ranks, second: Ranks) -> tuple[Ranks, Ranks]:
        """Untied ranks, tied as the data are."""
        return self._highest[0][first - 1], self._highest[1][second - 1]

    def middles(self, first: Ranks, second: Ranks) -> tuple[Ranks, Ranks]:
        """The grid indices of the mid-ranks."""
        return self._middle[0][first - 1], self._middle[1][second - 1]

    def log_likelihood(
        self, model: Rotated, first: Ranks, second: Ranks, rotation: int, parameters: Floats
    ) -> Floats:
        """With the density averaged over each row's rectangle of ties, if any block is wide.

        At the mid-ranks a block of zeros looks like perfect dependence in the lower tail.
        """
        middles = self.middles(first, second)
        if not self._is_coarse:
            return model.log_likelihood(*middles, rotation, parameters)
        last, sides = model.points.size - 1, []
        for highest, middle in zip((first, second), middles, strict=True):
            reach = np.maximum(2 * highest - middle, int(_NARROWEST_SIDE * last / 2))
            sides.append((np.maximum(middle - reach, 0), np.minimum(middle + reach, last)))
        a, b, c, d = (model.cdf(u, v, rotation, parameters) for u in sides[0] for v in sides[1])
        width, height = (model.points[high] - model.points[low] for low, high in sides)
        chances = np.maximum(a - b - c + d, _LEAST_CHANCE)
        return np.asarray(np.log(chances / (width * height)).sum(axis=1))
