"""Penalised least squares and logits, with a penalty for each group of terms.

A penalty is the inverse of a prior variance, and those are estimated by the fixed-point updates of
MacKay (1992), "Bayesian interpolation". Each is pulled towards those of its family.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from polvine.arrays import Flags, Floats, Ints
from polvine.model.regression.terms import JUMPS, LEVELS, LINES, Basis, Design

# Lines, levels and jumps start from this prior variance, and all other groups from the smaller.
_FIRST_VARIANCE = 1.0
_FIRST_VARIANCE_OF_OTHERS = 0.02
# The variances are updated so many times in a fit by least squares, and in each step of a logit.
_UPDATES = 8
_UPDATES_PER_NEWTON_STEP = 3
# A logit takes at most so many steps.
_NEWTON_STEPS = 25
# It stops once a step moves the fit by less than this share of the fit's noise.
_SETTLED = 0.1
# The family's variance counts as much as this many well-measured terms of the group itself.
_PULL = 1.0
# These keep the normal equations solvable where a fit is exact, or its terms repeat each other.
_LEAST_NOISE = 1e-13
_LEAST_PENALTY = 1e-11
_LEAST_WEIGHT = 1e-5
_LEAST_VARIANCE = 1e-12
# A group that takes fewer degrees of freedom is dropped.
_NEGLIGIBLE = 0.03


class Ridge(NamedTuple):
    """A fit, with what is needed to judge it and to carry on from it."""

    slopes: Floats
    #: Each group's prior variance, in units of the noise, and its degrees of freedom.
    variances: Floats
    freedoms: Floats
    #: Each term's penalty.
    penalties: Floats
    #: W, where W'W is the inverse of the penalised normal matrix.
    whitener: Floats
    #: The variance of a row's error.
    noise: float

    def leverages(self, terms: Floats) -> Floats:
        """The weight of each row in its fitted value. `terms` has one term a row."""
        whitened = self.whitener @ terms
        return np.asarray(np.einsum("tr,tr->r", whitened, whitened))

    def slopes_for(self, products: Floats) -> Floats:
        """The slopes, at these penalties, of a response with these `products` with the terms."""
        return np.asarray(self.whitener.T @ (self.whitener @ products))

    def matters(self, basis: Basis) -> Flags:
        """For each term, whether its group is worth keeping."""
        return np.asarray(self.freedoms > _NEGLIGIBLE)[basis.groups]


class Residuals(NamedTuple):
    """What a fit leaves. Its terms and the residual `values` are both weighted by the `roots`."""

    fit: Ridge
    terms: Floats
    roots: Floats
    values: Floats


class _Response(NamedTuple):
    """What the noise of a fit by least squares is estimated from."""

    sum_of_squares: float
    rows: int


def first_variances(basis: Basis) -> Floats:
    """Each group's prior variance, before any update."""
    is_plain = np.isin(basis.families, (LINES, LEVELS, JUMPS))
    return np.where(is_plain, _FIRST_VARIANCE, _FIRST_VARIANCE_OF_OTHERS)


def gram_of(design: Design, roots: Floats | None = None) -> Floats:
    """The terms' products, with each row weighted by the square of its root."""
    weighted = (block if roots is None else block * roots[rows] for rows, block in design)
    return np.asarray(sum(block @ block.T for block in weighted))


def least_squares(
    design: Design,
    gram: Floats,
    response: Floats,
    basis: Basis,
    variances: Floats,
    updates: int = _UPDATES,
    roots: Floats | float = 1.0,
) -> Ridge:
    """The fit after so many `updates` of the groups' prior `variances`.

    The `roots` of the rows' weights are those of the `gram`.
    """
    weighted = roots**2 * response
    totals = _Response(float(weighted @ response), response.size)
    return _with_tuned_penalties(
        gram, design.products_with(weighted), basis, variances, updates, totals
    )


def logit(design: Design, events: Floats, basis: Basis, variances: Floats, slopes: Floats) -> Ridge:
    """The fit of `events`, which are 0 or 1, by Newton's method from these `slopes`.

    The penalties are updated at each step.
    """
    log_odds = design.times(slopes)
    for _ in range(_NEWTON_STEPS):
        roots, residuals = pearson(events, log_odds)
        products = design.products_with(roots * (roots * log_odds + residuals))
        gram = gram_of(design, roots)
        fit = _with_tuned_penalties(gram, products, basis, variances, _UPDATES_PER_NEWTON_STEP)
        variances = fit.variances

        slopes_step = fit.slopes - slopes
        odds_step = design.times(fit.slopes) - log_odds
        share = _best_share_of_step(events, log_odds, odds_step, slopes, slopes_step, fit.penalties)
        slopes = slopes + share * slopes_step
        log_odds = log_odds + share * odds_step
        # The fit's noise, on this measure, is its degrees of freedom.
        if np.sum((roots * odds_step) ** 2) < _SETTLED * fit.freedoms.sum():
            break
    return fit._replace(slopes=slopes)


def _best_share_of_step(
    events: Floats,
    log_odds: Floats,
    odds_step: Floats,
    slopes: Floats,
    slopes_step: Floats,
    penalties: Floats,
) -> float:
    """The share of Newton's step that has the least penalised loss, within a factor of 2.

    Where events are rare, a full step can lower the loss and yet land far beyond the optimum. Rows
    there have next to no weight, so the step after it would be wild.
    """

    def loss_at(share: float) -> float:
        moved = log_odds + share * odds_step
        penalty = penalties @ (slopes + share * slopes_step) ** 2 / 2
        return float(np.sum(np.logaddexp(0, moved) - events * moved) + penalty)

    share = 1.0
    loss = loss_at(share)
    while (loss_at_half := loss_at(share / 2)) < loss:
        share /= 2
        loss = loss_at_half
    return share


def pearson(events: Floats, log_odds: Floats) -> tuple[Floats, Floats]:
    """The root of each row's weight in a logit, and its residual over that."""
    chances = expit(log_odds)
    roots = np.sqrt(np.maximum(chances * (1 - chances), _LEAST_WEIGHT))
    return roots, (events - chances) / roots


def _with_tuned_penalties(
    gram: Floats,
    products: Floats,
    basis: Basis,
    variances: Floats,
    updates: int,
    response: _Response | None = None,
) -> Ridge:
    """Solve the normal equations; then, so many times, update the variances and solve again.

    `products` are the terms' with the response. Without the `response`'s totals, the noise is 1.
    """
    least_penalties = _LEAST_PENALTY * gram.diagonal() + 1e-9
    fit = _solved(gram, products, basis.groups, variances, least_penalties, response)
    for _ in range(updates):
        variances = _updated_variances(fit, basis)
        fit = _solved(gram, products, basis.groups, variances, least_penalties, response)
    return fit


def _solved(
    gram: Floats,
    products: Floats,
    groups: Ints,
    variances: Floats,
    least_penalties: Floats,
    response: _Response | None,
) -> Ridge:
    """The fit at these prior `variances`."""
    group_penalties = 1 / variances
    group_penalties[0] = 0.0  # The constant is not shrunk.
    penalties = np.maximum(group_penalties[groups], least_penalties)
    whitener = dtrtri(np.linalg.cholesky(gram + np.diag(penalties)).T)[0].T
    slopes = whitener.T @ (whitener @ products)
    term_freedoms = 1 - penalties * np.einsum("ij,ij->j", whitener, whitener)
    freedoms = np.bincount(groups, term_freedoms.clip(0), variances.size).astype(float)
    noise = 1.0
    if response is not None:
        total = response.sum_of_squares
        unexplained = max(total - slopes @ products, _LEAST_NOISE * total, 1e-200)
        noise = unexplained / max(response.rows - 1, 1)
    return Ridge(slopes, variances, freedoms, penalties, whitener, noise)


def _updated_variances(fit: Ridge, basis: Basis) -> Floats:
    """MacKay's update: each group's squared slopes over its degrees of freedom.

    A group whose family has others in use is pulled towards their geometric mean.
    """
    families = basis.families
    squares = np.bincount(basis.groups, fit.slopes**2, fit.variances.size) / fit.noise
    is_in_use = fit.freedoms > 0
    family_sizes = np.bincount(families, is_in_use).clip(1)
    logs = np.where(is_in_use, np.log(fit.variances), 0.0)
    family_variances = np.exp(np.bincount(families, logs) / family_sizes)
    pulls = np.where(family_sizes[families] > 1, _PULL, 0.0) + 1e-9
    return (squares + pulls * family_variances[families]) / (fit.freedoms + pulls) + _LEAST_VARIANCE
