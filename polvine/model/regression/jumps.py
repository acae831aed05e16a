"""Finds the steps that a regression's smooth terms miss, one at a time.

Each jump that is found parts its rows in two, and later jumps may lie within either part.
"""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats
from polvine.direct.kernels.cuts import sharpest_cuts
from polvine.direct.selection import Candidates, forward_selection
from polvine.model.regression.ridge import Residuals
from polvine.model.regression.terms import Box, Side, indicator_of
from polvine.model.storage.format_1 import MOST_SIDES

_MOST_JUMPS = 6
# In each region, the sharpest cuts of so many inputs are candidates.
_JUMPS_TRIED = 3
# A jump must gain 2 log n residual variances and so many more, since it is the best of all cuts.
_JUMP_PRICE = 3.0
# A step that the fit holds already, but for this share of its square, is no jump.
_NOTHING_NEW = 1e-4


def jumps_in(residuals: Residuals, inputs: Floats, searched: Sequence[int]) -> list[Box]:
    """The boxes whose indicators gain more than noise would. Their sides are `searched` inputs."""
    if not searched:
        return []
    fit = _JumpFit(residuals, inputs, searched)
    forward_selection(fit, _MOST_JUMPS)
    return fit.jumps


class _JumpFit:
    """A ridge fit that takes on jumps without a penalty, for `forward_selection`."""

    def __init__(self, smooth: Residuals, inputs: Floats, searched: Sequence[int]) -> None:
        self.jumps: list[Box] = []
        self._smooth = smooth
        self._inputs = inputs
        self._searched = searched
        self._residuals = smooth.values.copy()
        # Each distinct value of an input is a bin.
        sorted_out = [np.unique(inputs[row], return_inverse=True) for row in searched]
        self._bin_values = [values for values, _ in sorted_out]
        self._bins = np.array([bins for _, bins in sorted_out], np.int32)
        self._regions: list[Box] = [[]]
        # What was new in each jump when it was taken, over the root of its square.
        self._directions: list[Floats] = []

    def candidates(self) -> Candidates | None:
        """They are sought anew each time, since the residuals and the regions have changed."""
        if not self._residuals.any():
            return None
        self._boxes = [box for region in self._regions for box in self._sharpest_in(region)]
        if not self._boxes:
            return None
        smooth = self._smooth
        steps = np.array([indicator_of(box, self._inputs) * smooth.roots for box in self._boxes])
        new_parts = steps - smooth.fit.slopes_for(smooth.terms @ steps.T).T @ smooth.terms
        for direction in self._directions:
            new_parts -= np.outer(steps @ direction, direction)
        self._new_parts = new_parts
        # Under a penalty, a step's product with its new part takes the place of that part's square.
        self._squares = np.einsum("cr,cr->c", new_parts, steps).clip(1e-9)
        self._products = steps @ self._residuals

        # Where the noise is larger than elsewhere, it must not pass for a jump.
        weights = np.einsum("cr,cr->c", new_parts, new_parts).clip(1e-9)
        local_variances = (new_parts**2 @ self._residuals**2) / weights
        return Candidates(
            squares=self._squares,
            negligible=_NOTHING_NEW * np.einsum("cr,cr->c", steps, steps),
            products=self._products[:, None],
            prices=2 * math.log(self._residuals.size) + _JUMP_PRICE,
            variances=np.maximum(np.mean(self._residuals**2), local_variances / 2),
        )

    def take(self, candidate: int) -> None:
        new_part = self._new_parts[candidate]
        square = self._squares[candidate]
        self._residuals -= new_part * self._products[candidate] / square
        self._directions.append(new_part / np.sqrt(square))

        box = self._boxes[candidate]
        self.jumps.append(box)
        if len(box) < MOST_SIDES:
            *region, above = box
            below = Side(above.input, -np.inf, above.low)
            self._regions += [box, [*region, below]]

    def _sharpest_in(self, region: Box) -> list[Box]:
        """The parts of a `region` that lie above its few sharpest cuts."""
        rows = np.flatnonzero(indicator_of(region, self._inputs))
        contrasts, places = sharpest_cuts(self._bins, self._residuals[None], rows)
        boxes: list[Box] = []
        for position in np.argsort(-contrasts, kind="stable")[:_JUMPS_TRIED]:
            if contrasts[position]:
                bin_below = int(places[position])
                limit = self._bin_values[position][bin_below : bin_below + 2].mean()
                boxes.append([*region, Side(self._searched[position], limit, np.inf)])
        return boxes
