"""One-dimensional maximisation for a whole batch of samples at once."""

from collections.abc import Callable

import numpy as np

from polvine.arrays import Floats, Ints

# In line coordinates: the spacing of the differences, and the longest step that is trusted.
_STENCIL = 1e-4
# Newton's method squares the error, so the last step, which is still taken, may be this long.
_LAST_STEP = 1e-3
_LONGEST_STEP = 1.0
_MOST_ROUNDS = 60


def maximize(
    objective: Callable[[Ints, Floats], Floats], start: Floats, lowest: float, highest: float
) -> tuple[Floats, Floats]:
    """Where each sample's `objective(samples, points)` peaks within the limits, and its value.

    Newton steps on central differences, inside a bracket that the slope's sign narrows.
    """
    best, value = start.copy(), np.empty(start.size)
    low, high = np.full(start.size, -np.inf), np.full(start.size, np.inf)
    active = np.arange(start.size)
    for _ in range(_MOST_ROUNDS):
        here = np.clip(best[active], lowest + _STENCIL, highest - _STENCIL)
        left, middle, right = (objective(active, here + side * _STENCIL) for side in (-1, 0, 1))
        slope, bend = (right - left) / (2 * _STENCIL), (2 * middle - left - right) / _STENCIL**2
        low[active] = np.where(slope > 0, here, low[active])
        high[active] = np.where(slope < 0, here, high[active])
        step = slope / np.maximum(bend, np.abs(slope) / _LONGEST_STEP + 1e-300)
        target = np.clip(here + step, lowest, highest)
        escapes = (target < low[active]) | (target > high[active])
        target[escapes] = (low[active[escapes]] + high[active[escapes]]) / 2
        step = target - here
        best[active], value[active] = target, middle + step * (slope - bend * step / 2)
        # A short step is not enough where the likelihood bends sharply, as next to a limit.
        is_done = (np.abs(step) < _LAST_STEP) & (np.abs(step * slope) < 1e-3)
        active = active[~(is_done | (np.abs(step) < 1.01 * _STENCIL))]
        if not active.size:
            break
    return best, value
