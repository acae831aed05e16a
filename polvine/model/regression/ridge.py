"""Penalised least squares and logits, with a penalty for each group of terms.

A penalty is the inverse of a prior variance, and those are estimated by the fixed-point updates of
MacKay (1992), "Bayesian interpolation". Each is pulled towards those of its family.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from polvine.arrays import Flags, Floats
from polvine.model.regression.terms import JUMPS, LEVELS, LINES, Basis, Design

_UPDATES, _NEWTON_STEPS, _SETTLED = 8, 25, 0.1
# The family's variance counts as much as this many well-measured terms of the group's own.
_PULL = 1.0
# These keep the normal equations solvable where a fit is exact, or its terms repeat each other.
_LEAST_NOISE, _LEAST_PENALTY, _LEAST_WEIGHT = 1e-13, 1e-11, 1e-5
_LEAST_VARIANCE = 1e-12
# A group that takes fewer degrees of freedom is dropped.
_NEGLIGIBLE = 0.03


class Ridge(NamedTuple):
    """A fit, with what is needed to judge it and to carry on from it."""

    slopes: Floats
    #: Each group's prior variance, in units of the noise, and its degrees of freedom.
    variances: Floats
    freedoms: Floats
    penalties: Floats
    #: W, where W'W is the inverse of the penalised normal matrix.
    whitener: Floats
    noise: float

    def leverages(self, terms: Floats) -> Floats:
        whitened = self.whitener @ terms
        return np.asarray(np.einsum("tr,tr->r", whitened, whitened))

    def solved(self, sums: Floats) -> Floats:
        return np.asarray(self.whitener.T @ (self.whitener @ sums))

    def matters(self, basis: Basis) -> Flags:
        """For each term, whether its group is worth keeping."""
        return np.asarray(self.freedoms > _NEGLIGIBLE)[basis.groups]


def first_variances(basis: Basis) -> Floats:
    return np.where(np.isin(basis.families, (LINES, LEVELS, JUMPS)), 1.0, 0.02)


def gram_of(design: Design, roots: Floats | None = None) -> Floats:
    """The terms' products, with each row weighted by the square of its root."""
    weighted = (own if roots is None else own * roots[rows] for rows, own in design)
    return np.asarray(sum(own @ own.T for own in weighted))


def least_squares(
    design: Design,
    gram: Floats,
    response: Floats,
    basis: Basis,
    variances: Floats,
    updates: int = _UPDATES,
    roots: Floats | float = 1.0,
) -> Ridge:
    """The `roots` of the rows' weights are those of the `gram`."""
    weighted = roots**2 * response
    sums = np.asarray(sum(own @ weighted[rows] for rows, own in design))
    return _tuned(
        gram, sums, basis, variances, updates, (float(weighted @ response), response.size)
    )


def logit(design: Design, events: Floats, basis: Basis, variances: Floats, slopes: Floats) -> Ridge:
    """By Newton's method from these `slopes`, with the penalties updated at each step."""
    odds = design.times(slopes)
    for _ in range(_NEWTON_STEPS):
        roots, residuals = pearson(events, odds)
        working = roots * (roots * odds + residuals)
        sums = np.asarray(sum(own @ working[rows] for rows, own in design))
        fit = _tuned(gram_of(design, roots), sums, basis, variances, 3)
        step, change = fit.slopes - slopes, design.times(fit.slopes) - odds
        size = _step_size(events, (odds, change), (slopes, step), fit.penalties)
        slopes, odds, variances = slopes + size * step, odds + size * change, fit.variances
        # The fit's own noise, on this measure, is its degrees of freedom.
        if np.sum((roots * change) ** 2) < _SETTLED * fit.freedoms.sum():
            break
    return fit._replace(slopes=slopes)


def _step_size(
    events: Floats, odds: tuple[Floats, Floats], slopes: tuple[Floats, Floats], penalties: Floats
) -> float:
    """The share of Newton's step that is best, within a factor of 2. Pairs are a start and a step.

    Where events are rare, a full step can lower the loss and yet land far beyond the optimum. Rows
    there have next to no weight, so the step after it would be wild.
    """

    def loss(size: float) -> float:
        own = odds[0] + size * odds[1]
        penalty = penalties @ (slopes[0] + size * slopes[1]) ** 2 / 2
        return float(np.sum(np.logaddexp(0, own) - events * own) + penalty)

    size, least = 1.0, loss(1.0)
    while (halved := loss(size / 2)) < least:
        size, least = size / 2, halved
    return size


def pearson(events: Floats, odds: Floats) -> tuple[Floats, Floats]:
    """The root of each row's weight in a logit, and its residual over that."""
    chances = expit(odds)
    roots = np.sqrt(np.maximum(chances * (1 - chances), _LEAST_WEIGHT))
    return roots, (events - chances) / roots


def _tuned(
    gram: Floats,
    sums: Floats,
    basis: Basis,
    variances: Floats,
    updates: int,
    squares: tuple[float, int] | None = None,
) -> Ridge:
    """`squares` has the response's sum of squares and its rows. Without it, the noise is 1."""
    groups, families, noise = basis.groups, basis.families + 1, 1.0
    least = _LEAST_PENALTY * gram.diagonal() + 1e-9
    for update in range(updates + 1):
        penalties = np.maximum((groups > 0) / variances[groups], least)
        whitener = dtrtri(np.linalg.cholesky(gram + np.diag(penalties)).T)[0].T
        slopes = whitener.T @ (whitener @ sums)
        taken = 1 - penalties * np.einsum("ij,ij->j", whitener, whitener)
        freedoms = np.bincount(groups, taken.clip(0), variances.size).astype(float)
        if squares is not None:
            total, rows = squares
            noise = max(total - slopes @ sums, _LEAST_NOISE * total, 1e-200) / max(rows - 1, 1)
        if update == updates:
            break
        sizes = np.bincount(groups, slopes**2, variances.size) / noise
        counts = np.bincount(families, freedoms > 0).clip(1)
        typical = np.exp(np.bincount(families, np.log(variances) * (freedoms > 0)) / counts)
        pull = _PULL * (counts[families] > 1) + 1e-9
        variances = (sizes + pull * typical[families]) / (freedoms + pull) + _LEAST_VARIANCE
    return Ridge(slopes, variances, freedoms, penalties, whitener, noise)
