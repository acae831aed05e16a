"""One-dimensional maximisation for a whole batch of samples at once.

Lengths are in a family's line coordinates, in which the likelihood is close to quadratic.
"""

from collections.abc import Callable

import numpy as np

from polvine.arrays import Floats, Ints

# The spacing of the central differences.
_STENCIL = 1e-4
# The longest step that is trusted.
_LONGEST_STEP = 1.0
# Newton's method squares the error, so the last step, which is still taken, may be this long.
_LAST_STEP = 1e-3
# A short step is not enough where the likelihood bends sharply, as next to a limit. It must also
# gain less than this.
_LAST_GAIN = 1e-3
_MOST_ROUNDS = 60


def maximize(
    objective: Callable[[Ints, Floats], Floats], start: Floats, lowest: float, highest: float
) -> tuple[Floats, Floats]:
    """Where each sample's `objective(samples, points)` peaks within the limits, and its value.

    Newton steps on central differences, inside a bracket that the slope's sign narrows.
    """
    best = start.copy()
    peak = np.empty(start.size)
    low, high = np.full(start.size, -np.inf), np.full(start.size, np.inf)
    active = np.arange(start.size)
    for _ in range(_MOST_ROUNDS):
        here = np.clip(best[active], lowest + _STENCIL, highest - _STENCIL)
        left, middle, right = (objective(active, here + side * _STENCIL) for side in (-1, 0, 1))
        slope = (right - left) / (2 * _STENCIL)
        concavity = (2 * middle - left - right) / _STENCIL**2
        low[active] = np.where(slope > 0, here, low[active])
        high[active] = np.where(slope < 0, here, high[active])

        newton_step = slope / np.maximum(concavity, np.abs(slope) / _LONGEST_STEP + 1e-300)
        target = np.clip(here + newton_step, lowest, highest)
        leaves_bracket = (target < low[active]) | (target > high[active])
        bisected = active[leaves_bracket]
        target[leaves_bracket] = (low[bisected] + high[bisected]) / 2

        step = target - here
        best[active] = target
        # The height of the parabola spares another call of the objective.
        peak[active] = middle + step * (slope - concavity * step / 2)
        has_settled = (np.abs(step) < _LAST_STEP) & (np.abs(step * slope) < _LAST_GAIN)
        # `here` keeps one stencil away from a limit, so a peak at that limit is never nearer.
        is_within_stencil = np.abs(step) < 1.01 * _STENCIL
        active = active[~(has_settled | is_within_stencil)]
        if not active.size:
            break
    return best, peak
