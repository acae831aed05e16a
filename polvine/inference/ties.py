"""Lets a goodness-of-fit test allow for ties.

Tied ranks are indexed on a grid of half-ranks, where rank r has the index 2 r - 1.
"""

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.families.rotated import Rotated
from polvine.vine.ranks import mid_ranks_doubled

# Blocks up to this share of the rows are as good as points.
_WIDE_BLOCK = 0.01
# The chance of a rectangle with a narrower side is lost in rounding.
_NARROWEST_SIDE = 0.001
_LEAST_CHANCE = 1e-15


class Ties:
    """The blocks of ties in an edge's two columns of highest ranks."""

    def __init__(self, first: Ranks, second: Ranks) -> None:
        # For each place in a sorted column: its highest rank, and the index of its mid-rank.
        self._first_highest = np.sort(first)
        self._second_highest = np.sort(second)
        self._first_middle = mid_ranks_doubled(self._first_highest) - 1
        self._second_middle = mid_ranks_doubled(self._second_highest) - 1
        widest_block = max(np.bincount(first).max(), np.bincount(second).max())
        self._has_wide_block = widest_block > _WIDE_BLOCK * first.size

    def imposed(self, first: Ranks, second: Ranks) -> tuple[Ranks, Ranks]:
        """Untied ranks, tied as the data are."""
        return self._first_highest[first - 1], self._second_highest[second - 1]

    def middles(self, first: Ranks, second: Ranks) -> tuple[Ranks, Ranks]:
        """The grid indices of the mid-ranks."""
        return self._first_middle[first - 1], self._second_middle[second - 1]

    def log_likelihood(
        self, model: Rotated, first: Ranks, second: Ranks, rotation: int, parameters: Floats
    ) -> Floats:
        """Each sample's log-likelihood, allowing for its ties.

        If any block is wide, the density is averaged over each row's rectangle of ties. At the
        mid-ranks a block of zeros looks like perfect dependence in the lower tail.
        """
        u, v = self.middles(first, second)
        if not self._has_wide_block:
            return model.log_likelihood(u, v, rotation, parameters)
        last_index = model.points.size - 1
        left, right = _ends_of_blocks(first, u, last_index)
        bottom, top = _ends_of_blocks(second, v, last_index)
        chances = (
            model.cdf(left, bottom, rotation, parameters)
            - model.cdf(left, top, rotation, parameters)
            - model.cdf(right, bottom, rotation, parameters)
            + model.cdf(right, top, rotation, parameters)
        )
        width = model.points[right] - model.points[left]
        height = model.points[top] - model.points[bottom]
        densities = np.maximum(chances, _LEAST_CHANCE) / (width * height)
        return np.asarray(np.log(densities).sum(axis=1))


def _ends_of_blocks(highest: Ranks, middle: Ranks, last_index: int) -> tuple[Ranks, Ranks]:
    """The grid indices half a rank below and above each row's block of ties."""
    reach = np.maximum(2 * highest - middle, int(_NARROWEST_SIDE * last_index / 2))
    return np.maximum(middle - reach, 0), np.minimum(middle + reach, last_index)
