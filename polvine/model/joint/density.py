"""Fitting one edge's density, and holding it as its two conditional distribution functions.

A table has the normal score of F(own | other) at each node of the other score, and of the own
score's residual (own - rho other) / sqrt(1 - rho^2). For a Gaussian copula that is the residual
itself, so the grid need only hold the departure from it, however strong the dependence.
"""

import math

import numpy as np

from polvine.arrays import Floats, Singles, Singles3D
from polvine.model.joint.grid import NODES, REACH, SIDE, STEP, bounded, cell_of
from polvine.model.joint.moments import match_moments
from polvine.model.joint.normal import interpolated, score_of
from polvine.model.joint.smoothing import correction
from polvine.model.joint.start import GAUSSIAN, STRONGEST, best_start, log_start, scores_at
from polvine.runtime.jit import helper, inner, kernel
from polvine.runtime.kernels.elementary import exp

# Fewer rows tell nothing of a correlation, or of a shape beyond it.
_FEWEST_ROWS, _FEWEST_FOR_SHAPE = 8, 30
# Akaike's criterion: a correlation that is less plain than this predicts worse than none.
_LEAST_Z_SQUARED = 2.0
# These keep a table strictly rising and a density above 0, so that both can be inverted.
_LEAST_RISE, _LEAST_LOG = 1e-4, -200.0


@kernel
def fit_density(first: Singles, second: Singles, tables: Singles3D) -> tuple[float, bool]:
    """The correlation of two columns of scores, and whether `tables` were filled too.

    Without tables the copula is Gaussian. NaN is a gap. `tables[0]` conditions the first column.
    """
    n, products, squares = 0, 0.0, 1e-12
    for row in range(first.size):
        x, y = np.float64(first[row]), np.float64(second[row])
        if not math.isnan(x + y):
            n += 1
            products += x * y
            squares += x * x + y * y
    if n < _FEWEST_ROWS:
        return 0.0, False
    whitening = bounded(2.0 * products / squares, STRONGEST)
    plainness = n * math.atanh(whitening) ** 2
    # James and Stein's shrinkage: in a large vine, the noise of weak edges adds up.
    shrunk = math.tanh(math.atanh(whitening) * (1.0 - 1.0 / plainness))
    shrunk = shrunk if plainness > _LEAST_Z_SQUARED else 0.0
    if n < _FEWEST_FOR_SHAPE:
        return shrunk, False

    counts, expected, logs = np.zeros((SIDE, SIDE)), np.zeros((SIDE, SIDE)), np.zeros((SIDE, SIDE))
    for row in range(first.size):
        if not math.isnan(first[row] + second[row]):
            along, across = _whitened(first[row], second[row], whitening)
            i, j = int((along + REACH) / STEP + 0.5), int((across + REACH) / STEP + 0.5)
            counts[np.uint32(i), np.uint32(j)] += 1.0
    rho, kind = best_start(counts, whitening)
    total = 0.0
    for i in range(SIDE):
        for j in range(SIDE):
            x, y = scores_at(i, j, whitening)
            expected[i, j] = exp(max(log_start(x, y, rho, kind), _LEAST_LOG))
            total += expected[i, j]
    for i in range(SIDE):
        for j in range(SIDE):
            expected[i, j] *= n / total
    if correction(counts.ravel(), expected.ravel(), n, logs.ravel()):
        match_moments(counts, expected, whitening, logs)
    elif kind == GAUSSIAN:
        return shrunk, False
    _tabulate(logs, whitening, rho, kind, tables)
    return whitening, True


@inner
def _whitened(x: float, y: float, whitening: float) -> tuple[float, float]:
    along = (x + y) / math.sqrt(2.0 + 2.0 * whitening)
    return bounded(along, REACH), bounded((x - y) / math.sqrt(2.0 - 2.0 * whitening), REACH)


@helper
def _tabulate(logs: Floats, whitening: float, rho: float, kind: int, tables: Singles) -> None:
    """The estimate's margins are not quite normal. Its copula is taken, by Sklar's theorem.

    The first round finds the margins, and the second conditions on the scores that they imply.
    """
    moved, found = np.zeros((2, SIDE)), np.zeros((2, SIDE))
    masses, totals, scores = np.zeros(SIDE), np.zeros(SIDE), np.zeros(SIDE)
    for node in range(SIDE):
        moved[0, node] = moved[1, node] = NODES[node]
    spread = math.sqrt(1.0 - whitening**2)
    for is_final in (False, True):
        for side in range(2):
            for i in range(SIDE):
                other, totals[i] = moved[1 - side, i], 0.0
                for j in range(SIDE):
                    index, beyond = cell_of(whitening * NODES[i] + spread * NODES[j])
                    slope = moved[side, index + 1] - moved[side, index]
                    own = moved[side, index] + beyond * slope
                    x, y = (other, own) if side else (own, other)
                    value = log_start(x, y, rho, kind) + _between(logs, x, y, whitening)
                    masses[j] = slope * exp(max(value, _LEAST_LOG))
                    totals[i] += masses[j]
                if is_final:
                    _cumulate(masses, scores)
                    for j in range(SIDE):
                        tables[side, i, j] = scores[j]
            _cumulate(totals, scores)
            _invert(scores, found[1 - side])
        moved, found = found, moved


@inner
def _between(logs: Floats, x: float, y: float, whitening: float) -> float:
    along, across = _whitened(x, y, whitening)
    (i, a), (j, b) = cell_of(along), cell_of(across)
    low = logs[i, j] + b * (logs[i, j + 1] - logs[i, j])
    return float(low + a * (logs[i + 1, j] + b * (logs[i + 1, j + 1] - logs[i + 1, j]) - low))


@helper
def _cumulate(masses: Floats, scores: Floats) -> None:
    """The normal score of the mass up to each node. Each end stands for a tail beyond the grid."""
    above = masses[SIDE - 1]
    for node in range(SIDE - 1, -1, -1):
        scores[node] = above + 0.5 * masses[node]
        above += masses[node]
    below = masses[0]
    for node in range(SIDE):
        # The trapezoid rule, with its first correction for the slope.
        slope = masses[min(node + 1, SIDE - 1)] - masses[max(node - 1, 0)]
        shift = bounded(slope / 24.0, 0.4 * masses[node])
        score = score_of(below + 0.5 * masses[node] - shift, scores[node] + shift)
        scores[node] = max(score, scores[node - 1] + _LEAST_RISE) if node else score
        below += masses[node]


@helper
def _invert(scores: Floats, inverse: Floats) -> None:
    """Where the rising `scores` reach each node."""
    index = 0
    for node in range(SIDE):
        while index < SIDE - 2 and scores[index + 1] < NODES[node]:
            index += 1
        rise, gap = scores[index + 1] - scores[index], NODES[node] - scores[index]
        outside = gap / STEP if gap < 0.0 else 1.0 + (gap - rise) / STEP
        beyond = gap / rise if 0.0 <= gap <= rise else outside
        inverse[node] = interpolated(NODES, index + beyond)
