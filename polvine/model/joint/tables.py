"""Turns an edge's fitted density into two tables: its conditional distribution functions.

A table has the normal score of F(target | given). Its rows are the nodes of the given score, and
its columns those of the target's residual (target - rho given) / sqrt(1 - rho^2). For a Gaussian
copula an entry is the residual itself, so the grid need only hold the departure from that, however
strong the dependence. `transport.py` reads the tables.
"""

import math

import numpy as np

from polvine.arrays import Floats, Singles
from polvine.model.joint.grid import NODES, SIDE, STEP, bounded, cell_of, whitened
from polvine.model.joint.normal import interpolated, score_of
from polvine.model.joint.start import log_start
from polvine.runtime.jit import helper, inner
from polvine.runtime.kernels.elementary import exp

#: The least log of a density. A density above 0 can be inverted.
LEAST_LOG = -200.0
# From one node to the next. A table that rises strictly can be inverted.
_LEAST_RISE = 1e-4
# Under a half, so that some of a node's mass stays on each side of it.
_LARGEST_SHIFT = 0.4


@helper
def fill_tables(
    log_factors: Floats, whitening: float, start_rho: float, start_kind: int, tables: Singles
) -> None:
    """Fill the (2, SIDE, SIDE) `tables` for the density that is the start times the factors.

    That density's margins are not quite normal, so its copula is taken, by Sklar's theorem. The
    first round finds the margins, and the second conditions on the scores that they imply.
    """
    # For each variable, its margin's quantile at each node. The first round takes it to be normal.
    quantiles = np.zeros((2, SIDE))
    next_quantiles = np.zeros((2, SIDE))
    for node in range(SIDE):
        quantiles[0, node] = quantiles[1, node] = NODES[node]
    masses = np.zeros(SIDE)  # At each node of the residual, for one given score.
    given_masses = np.zeros(SIDE)  # Their sums, at each node of the given score.
    scores = np.zeros(SIDE)
    spread = math.sqrt(1.0 - whitening**2)
    for is_final in (False, True):
        for side in range(2):  # The target is the first variable, and then the second.
            for i in range(SIDE):
                given = quantiles[1 - side, i]
                given_masses[i] = 0.0
                for j in range(SIDE):
                    below, beyond = cell_of(whitening * NODES[i] + spread * NODES[j])
                    slope = quantiles[side, below + 1] - quantiles[side, below]
                    target = quantiles[side, below] + beyond * slope
                    x, y = (given, target) if side else (target, given)
                    log_density = log_start(x, y, start_rho, start_kind)
                    log_density += _log_factor_at(log_factors, x, y, whitening)
                    masses[j] = slope * exp(max(log_density, LEAST_LOG))
                    given_masses[i] += masses[j]
                if is_final:
                    _cumulate_to_scores(masses, scores)
                    for j in range(SIDE):
                        tables[side, i, j] = scores[j]
            _cumulate_to_scores(given_masses, scores)
            _invert(scores, next_quantiles[1 - side])
        quantiles, next_quantiles = next_quantiles, quantiles


@inner
def _log_factor_at(log_factors: Floats, x: float, y: float, whitening: float) -> float:
    """The grid of `log_factors` at two scores, by bilinear interpolation."""
    along, across = whitened(x, y, whitening)
    i, beyond_i = cell_of(along)
    j, beyond_j = cell_of(across)
    near = log_factors[i, j] + beyond_j * (log_factors[i, j + 1] - log_factors[i, j])
    far = log_factors[i + 1, j] + beyond_j * (log_factors[i + 1, j + 1] - log_factors[i + 1, j])
    return float(near + beyond_i * (far - near))


@helper
def _cumulate_to_scores(masses: Floats, scores: Floats) -> None:
    """Fill `scores` with the normal score of the mass up to each node.

    The mass of each end node counts twice, to stand for the tail beyond the grid.
    """
    # At first `scores` holds the mass above each node. Summed from the top, it is exact there too.
    above = masses[SIDE - 1]
    for node in range(SIDE - 1, -1, -1):
        scores[node] = above + 0.5 * masses[node]
        above += masses[node]
    below = masses[0]
    for node in range(SIDE):
        # The trapezoid rule, with its first correction for the slope.
        rise = masses[min(node + 1, SIDE - 1)] - masses[max(node - 1, 0)]
        shift = bounded(rise / 24.0, _LARGEST_SHIFT * masses[node])
        score = score_of(below + 0.5 * masses[node] - shift, scores[node] + shift)
        if node > 0:
            score = max(score, scores[node - 1] + _LEAST_RISE)
        scores[node] = score
        below += masses[node]


@helper
def _invert(scores: Floats, inverse: Floats) -> None:
    """Fill `inverse` with where the rising `scores` reach each node's value.

    Beyond their two ends, they are taken to go on with a slope of 1.
    """
    cell = 0
    for node in range(SIDE):
        while cell < SIDE - 2 and scores[cell + 1] < NODES[node]:
            cell += 1
        rise = scores[cell + 1] - scores[cell]
        gap = NODES[node] - scores[cell]
        if gap < 0.0:
            beyond = gap / STEP
        elif gap <= rise:
            beyond = gap / rise
        else:
            beyond = 1.0 + (gap - rise) / STEP
        inverse[node] = interpolated(NODES, cell + beyond)
