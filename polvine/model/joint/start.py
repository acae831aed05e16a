"""Chooses the parametric copula that an edge's density starts from, as smoothing blurs tails.

Points are normal scores (x, y). The grid lies on their sum and difference, each of variance 1.
A start is a *kind* and one parameter: the correlation of a Gaussian or Student kind, or else θ.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, stdtrit

from polvine.arrays import Floats
from polvine.inference.families.densities import (
    clayton_log_shape,
    frank_log_shape,
    gumbel_log_density,
    student_log_constant,
)
from polvine.model.joint.grid import NODES, SIDE, bounded
from polvine.model.joint.normal import interpolated
from polvine.model.storage.format_1 import LARGEST_SCORE
from polvine.runtime.jit import helper, inner
from polvine.runtime.kernels.elementary import exp, expm1, log

#: A Student kind is an index into these degrees of freedom.
DEGREES = np.array([30.0, 18.0, 12.0, 8.5, 6.0, 4.5, 3.3, 2.5])
GAUSSIAN = -1
#: The Archimedean kinds. Clayton and Gumbel have one heavy corner, and Frank has none.
CLAYTON = 16
GUMBEL = 32
FRANK = 48
# An Archimedean kind is turned by adding either of these flags, or both.
_NEGATES_X = 1
_NEGATES_Y = 2
#: The largest size of a correlation.
STRONGEST = 0.99995

# One more parameter must gain this much log-likelihood; noise does so on one edge in a hundred.
_LEAST_GAIN = 2.5
# Below this squared z-value of the correlation, no corner can be told from another.
_LEAST_Z_SQUARED = 25.0
# Steps of the EM algorithm, for the correlation of each Student kind.
_EM_STEPS = 3
# One Newton step tunes the log odds of tau: from points this far apart, and at most this long.
_PROBE = 0.1
_LONGEST_STEP = 0.4
# The log density where a score lies beyond the tables.
_LOG_BEYOND = -60.0

# The rows of `cells`, which has a column for each node of the grid that holds data.
_X = 0
_Y = 1
_COUNT = 2

# The tables below are functions of a score, with so many points a unit of it.
_POINTS_PER_UNIT = 32
_LAST_POINT = LARGEST_SCORE * _POINTS_PER_UNIT
_SCORES = np.arange(-_LAST_POINT, _LAST_POINT + 1) / _POINTS_PER_UNIT
# log(-log u), where u = Phi(score).
_LOG_MINUS_LOGS = np.log(-log_ndtr(_SCORES))
# For each Student kind: the quantile at u, and what a margin adds to the two scores' log density.
_QUANTILES = -np.sign(_SCORES) * stdtrit(DEGREES[:, None], ndtr(-np.abs(_SCORES)))
_MARGIN_TERMS = (DEGREES[:, None] + 1) / 2 * np.log1p(_QUANTILES**2 / DEGREES[:, None])
_MARGIN_TERMS -= _SCORES**2 / 2
_STUDENT_CONSTANTS = np.array([student_log_constant(degrees) for degrees in DEGREES])


@inner
def _at(table: Floats, score: float) -> float:
    """One of the tables above, interpolated at a score."""
    return interpolated(table, (bounded(score, LARGEST_SCORE) + LARGEST_SCORE) * _POINTS_PER_UNIT)


@helper
def _log_archimedean(x: float, y: float, theta: float, kind: int) -> float:
    """The log density of the unturned copula, at u = Phi(x) and v = Phi(y)."""
    log_minus_log_u, log_minus_log_v = _at(_LOG_MINUS_LOGS, x), _at(_LOG_MINUS_LOGS, y)
    minus_log_u, minus_log_v = exp(log_minus_log_u), exp(log_minus_log_v)
    if kind >= FRANK:
        u, v = exp(-minus_log_u), exp(-minus_log_v)
        normaliser = -expm1(-theta)
        return log(theta / normaliser) + frank_log_shape(u, v, theta, normaliser)
    if kind >= GUMBEL:
        return gumbel_log_density(minus_log_u, minus_log_v, log_minus_log_u, log_minus_log_v, theta)
    return log(1.0 + theta) + clayton_log_shape(minus_log_u, minus_log_v, theta)


@inner
def log_start(x: float, y: float, parameter: float, kind: int) -> float:
    """The log density of two scores under a start, up to a constant."""
    rho = parameter
    if kind == GAUSSIAN:
        return -0.5 * (x * x - 2.0 * rho * x * y + y * y) / (1.0 - rho * rho)
    if max(abs(x), abs(y)) > LARGEST_SCORE:
        return _LOG_BEYOND
    if kind >= CLAYTON:
        turned_x = -x if kind & _NEGATES_X else x
        turned_y = -y if kind & _NEGATES_Y else y
        return _log_archimedean(turned_x, turned_y, parameter, kind) - 0.5 * (x * x + y * y)
    degrees = DEGREES[kind]
    first, second = _at(_QUANTILES[kind], x), _at(_QUANTILES[kind], y)
    quadratic = first * first - 2.0 * rho * first * second + second * second
    joint = log(1.0 + quadratic / (degrees * (1.0 - rho * rho)))
    margins = _at(_MARGIN_TERMS[kind], x) + _at(_MARGIN_TERMS[kind], y)
    return float(_STUDENT_CONSTANTS[kind] + margins - (0.5 * degrees + 1.0) * joint)


@inner
def scores_at(i: int, j: int, whitening: float) -> tuple[float, float]:
    """The point at node (i, j) of the grid that is whitened by this correlation."""
    along = NODES[i] * math.sqrt(0.5 + 0.5 * whitening)
    across = NODES[j] * math.sqrt(0.5 - 0.5 * whitening)
    return along + across, along - across


@helper
def best_start(counts: Floats, whitening: float) -> tuple[float, int]:
    """The parameter and the kind with the best likelihood.

    `counts` has the rows at each node of the grid, and `whitening` is the scores' correlation.
    """
    cells = np.empty((3, SIDE * SIDE))
    size = 0
    for i in range(SIDE):
        for j in range(SIDE):
            if counts[i, j] > 0.0:
                cells[_X, size], cells[_Y, size] = scores_at(i, j, whitening)
                cells[_COUNT, size] = counts[i, j]
                size += 1

    best_rho = rho = whitening
    best_kind = GAUSSIAN
    previous = _log_likelihood(cells, size, rho, best_kind)
    best = previous + _LEAST_GAIN
    # Ever heavier tails are tried, until the likelihood falls.
    quantiles = np.empty((2, SIDE * SIDE))
    for kind in range(DEGREES.size):
        for cell in range(size):
            quantiles[_X, cell] = _at(_QUANTILES[kind], cells[_X, cell])
            quantiles[_Y, cell] = _at(_QUANTILES[kind], cells[_Y, cell])
        for _ in range(_EM_STEPS):
            products = squares = 0.0
            for cell in range(size):
                first, second = quantiles[_X, cell], quantiles[_Y, cell]
                product = first * second
                square = first * first + second * second
                distance = DEGREES[kind] * (1.0 - rho * rho) + square - 2.0 * rho * product
                weight = cells[_COUNT, cell] / distance
                products += weight * product
                squares += weight * square
            rho = bounded(2.0 * products / squares, STRONGEST)
        likelihood = _log_likelihood(cells, size, rho, kind)
        if likelihood > best:
            best = likelihood
            best_rho = rho
            best_kind = kind
        if likelihood < previous:
            break
        previous = likelihood

    if counts.sum() * whitening**2 > _LEAST_Z_SQUARED:
        likelihood, theta, kind = _best_archimedean(cells, size, whitening)
        if likelihood > best + _LEAST_GAIN:  # It is the best of five, and so must gain more.
            return theta, kind
    return best_rho, best_kind


@helper
def _best_archimedean(cells: Floats, size: int, whitening: float) -> tuple[float, float, int]:
    """The log-likelihood, θ and kind of the best Archimedean start.

    Family and corner are chosen at the Gaussian's tau. Then the odds of tau are tuned.
    """
    tau = 2.0 / math.pi * math.asin(abs(whitening))
    odds = tau / (1.0 - tau)
    turns = (0, _NEGATES_X + _NEGATES_Y) if whitening > 0.0 else (_NEGATES_X, _NEGATES_Y)
    best = -np.inf
    best_kind = 0
    for family in (CLAYTON, GUMBEL, FRANK):
        for turn in turns:
            if family == FRANK and turn & _NEGATES_Y:  # It is symmetric about its centre.
                continue
            likelihood = _log_likelihood(cells, size, _theta(odds, family), family + turn)
            if likelihood > best:
                best = likelihood
                best_kind = family + turn

    below = _log_likelihood(cells, size, _theta(odds * exp(-_PROBE), best_kind), best_kind)
    above = _log_likelihood(cells, size, _theta(odds * exp(_PROBE), best_kind), best_kind)
    concavity = max(2.0 * best - above - below, 1e-9)
    step = bounded(0.5 * _PROBE * (above - below) / concavity, _LONGEST_STEP)
    theta = _theta(odds * exp(step), best_kind)
    return _log_likelihood(cells, size, theta, best_kind), theta, best_kind


@inner
def _theta(odds: float, kind: int) -> float:
    """The θ of an Archimedean kind at which tau / (1 - tau) equals `odds`."""
    if kind >= FRANK:  # Within 2% of the inverse of its tau.
        return odds * (4.0 + 5.0 / (1.0 + 1.9 * odds))
    if kind >= GUMBEL:
        return 1.0 + odds
    return 2.0 * odds


@helper
def _log_likelihood(cells: Floats, size: int, parameter: float, kind: int) -> float:
    """Of a start, on the first `size` of the `cells`."""
    # `log_start` leaves out this term of a Gaussian or Student density.
    log_scale = 0.5 * log(1.0 - parameter * parameter) if kind < CLAYTON else 0.0
    total = 0.0
    for cell in range(size):
        log_density = log_start(cells[_X, cell], cells[_Y, cell], parameter, kind) - log_scale
        total += cells[_COUNT, cell] * log_density
    return total
