"""Chooses the parametric copula that an edge's density starts from, as smoothing blurs tails.

Points are normal scores (x, y). The grid lies on their sum and difference, each of variance 1.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, stdtrit

from polvine.arrays import Floats
from polvine.model.joint.grid import NODES, SIDE, bounded
from polvine.model.joint.normal import interpolated
from polvine.model.storage.format_1 import LARGEST_SCORE
from polvine.runtime.jit import helper, inner
from polvine.runtime.kernels.elementary import exp, log

DEGREES = np.array([30.0, 18.0, 12.0, 8.5, 6.0, 4.5, 3.3, 2.5])
#: A kind is an index into `DEGREES`, for a Student copula, or one of these. The last three can be
#: turned by adding the flags below. Two of them have one heavy corner, and Frank's has none.
GAUSSIAN, CLAYTON, GUMBEL, FRANK = -1, 16, 32, 48
_NEGATES_X, _NEGATES_Y = 1, 2
STRONGEST = 0.99995
# One more parameter must gain this much log-likelihood; noise does so on one edge in a hundred.
_LEAST_GAIN = 2.5
# Below this squared z-value of the correlation, no corner can be told from another.
_PLAIN = 25.0
# One Newton step tunes the log odds of tau: from points this far apart, and at most this long.
_PROBE, _LONGEST_STEP = 0.1, 0.4
# The tables below have so many points a unit of score.
_A_UNIT = 32
_SCORES = np.arange(-LARGEST_SCORE * _A_UNIT, LARGEST_SCORE * _A_UNIT + 1) / _A_UNIT
_QUANTILES = -np.sign(_SCORES) * stdtrit(DEGREES[:, None], ndtr(-np.abs(_SCORES)))
# What each margin adds to the log density of the two scores.
_OWN_TERMS = (DEGREES[:, None] + 1) / 2 * np.log1p(
    _QUANTILES**2 / DEGREES[:, None]
) - _SCORES**2 / 2
_LOG_DEPTHS = np.log(-log_ndtr(_SCORES))
_CONSTANTS = np.array(
    [math.lgamma(k / 2 + 1) + math.lgamma(k / 2) - 2 * math.lgamma((k + 1) / 2) for k in DEGREES]
)


@inner
def _at(table: Floats, score: float) -> float:
    return interpolated(table, (bounded(score, LARGEST_SCORE) + LARGEST_SCORE) * _A_UNIT)


@helper
def _log_one_sided(x: float, y: float, theta: float, is_gumbel: bool) -> float:
    """The copula's log density. With u = Phi(x), `a` and `b` are the logs of -log u and -log v."""
    a, b = _at(_LOG_DEPTHS, min(x, y)), _at(_LOG_DEPTHS, max(x, y))
    deep, shallow = exp(a), exp(b)
    if is_gumbel:
        log_root = a + log(1.0 + exp(theta * (b - a))) / theta
        root = exp(log_root)
        rest = (theta - 1.0) * (a + b) + (1.0 - 2.0 * theta) * log_root + log(root + theta - 1.0)
        return deep + shallow - root + rest
    base = theta * deep + log(1.0 + exp(theta * (shallow - deep)) - exp(-theta * deep))
    return log(1.0 + theta) + (1.0 + theta) * (deep + shallow) - (2.0 + 1.0 / theta) * base


@helper
def _log_frank(x: float, y: float, theta: float) -> float:
    u, v = exp(-exp(_at(_LOG_DEPTHS, min(x, y)))), exp(-exp(_at(_LOG_DEPTHS, max(x, y))))
    base = 1.0 - exp(-theta * v) + exp(theta * (u - v)) - exp(theta * (u - 1.0))
    return log(theta * (1.0 - exp(-theta)) / (base * base)) + theta * (u - v)


@inner
def log_start(x: float, y: float, rho: float, kind: int) -> float:
    """The log density of two scores, up to a constant. `rho` is the kind's own parameter."""
    if kind == GAUSSIAN:
        return -0.5 * (x * x - 2.0 * rho * x * y + y * y) / (1.0 - rho * rho)
    if max(abs(x), abs(y)) > LARGEST_SCORE:
        return -60.0
    if kind >= CLAYTON:
        x, y = -x if kind & _NEGATES_X else x, -y if kind & _NEGATES_Y else y
        own = _log_frank(x, y, rho) if kind >= FRANK else _log_one_sided(x, y, rho, kind >= GUMBEL)
        return own - 0.5 * (x * x + y * y)
    s, t, degrees = _at(_QUANTILES[kind], x), _at(_QUANTILES[kind], y), DEGREES[kind]
    joint = log(1.0 + (s * s - 2.0 * rho * s * t + t * t) / (degrees * (1.0 - rho * rho)))
    own = _at(_OWN_TERMS[kind], x) + _at(_OWN_TERMS[kind], y)
    return float(_CONSTANTS[kind] + own - (0.5 * degrees + 1.0) * joint)


@inner
def scores_at(i: int, j: int, whitening: float) -> tuple[float, float]:
    """The point at a node of the grid that is whitened by this correlation."""
    along = NODES[i] * math.sqrt(0.5 + 0.5 * whitening)
    across = NODES[j] * math.sqrt(0.5 - 0.5 * whitening)
    return along + across, along - across


@helper
def best_start(counts: Floats, whitening: float) -> tuple[float, int]:
    """The parameter and the kind with the best likelihood."""
    points, size = np.empty((5, SIDE * SIDE)), 0
    x, y, weight, s, t = points[0], points[1], points[2], points[3], points[4]
    for i in range(SIDE):
        for j in range(SIDE):
            x[size], y[size] = scores_at(i, j, whitening)
            weight[size] = counts[i, j]
            size += counts[i, j] > 0.0
    best_rho, best_kind, rho = whitening, GAUSSIAN, whitening
    last = _log_likelihood(points, size, rho, best_kind)
    best = last + _LEAST_GAIN
    for kind in range(DEGREES.size):
        for k in range(size):
            s[k], t[k] = _at(_QUANTILES[kind], x[k]), _at(_QUANTILES[kind], y[k])
        for _ in range(3):  # Steps of the EM algorithm.
            products = squares = 0.0
            for k in range(size):
                both, own = s[k] * t[k], s[k] * s[k] + t[k] * t[k]
                share = weight[k] / (DEGREES[kind] * (1.0 - rho * rho) + own - 2.0 * rho * both)
                products += share * both
                squares += share * own
            rho = bounded(2.0 * products / squares, STRONGEST)
        value = _log_likelihood(points, size, rho, kind)
        if value > best:
            best, best_rho, best_kind = value, rho, kind
        if value < last:
            break
        last = value
    if counts.sum() * whitening**2 > _PLAIN:
        value, theta, kind = _best_archimedean(points, size, whitening)
        if value > best + _LEAST_GAIN:  # It is the best of five.
            return theta, kind
    return best_rho, best_kind


@helper
def _best_archimedean(points: Floats, size: int, whitening: float) -> tuple[float, float, int]:
    """Family and corner are chosen at the Gaussian's tau; then the odds of tau are tuned."""
    tau = 2.0 / math.pi * math.asin(abs(whitening))
    odds, best, best_kind = tau / (1.0 - tau), -np.inf, 0
    for family in (CLAYTON, GUMBEL, FRANK):
        for turn in (0, _NEGATES_X + _NEGATES_Y) if whitening > 0.0 else (_NEGATES_X, _NEGATES_Y):
            if family == FRANK and turn & _NEGATES_Y:  # It is symmetric about its centre.
                continue
            value = _log_likelihood(points, size, _theta(odds, family), family + turn)
            if value > best:
                best, best_kind = value, family + turn
    below = _log_likelihood(points, size, _theta(odds * exp(-_PROBE), best_kind), best_kind)
    above = _log_likelihood(points, size, _theta(odds * exp(_PROBE), best_kind), best_kind)
    bend = max(2.0 * best - above - below, 1e-9)
    step = bounded(0.5 * _PROBE * (above - below) / bend, _LONGEST_STEP)
    theta = _theta(odds * exp(step), best_kind)
    return _log_likelihood(points, size, theta, best_kind), theta, best_kind


@inner
def _theta(odds: float, kind: int) -> float:
    if kind >= FRANK:  # Within 2% of the inverse of its tau.
        return odds * (4.0 + 5.0 / (1.0 + 1.9 * odds))
    return 1.0 + odds if kind >= GUMBEL else 2.0 * odds


@helper
def _log_likelihood(points: Floats, size: int, rho: float, kind: int) -> float:
    total, scale = 0.0, 0.5 * log(1.0 - rho * rho) if kind < CLAYTON else 0.0
    for k in range(size):
        total += points[2, k] * (log_start(points[0, k], points[1, k], rho, kind) - scale)
    return total
