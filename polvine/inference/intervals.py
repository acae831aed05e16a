"""Confidence intervals from each row's influence, by the paper's three methods.

Numbers in brackets are the equations of the paper (Hobæk Haff and Segers). "plugin" rests on the
normal limits (19) and (23). "percentile" and "symmetric" are the two forms of the bootstrap
interval (22), in section 3.3.

`covariance.py` defines components and units.
"""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from polvine.arrays import Floats, Ints
from polvine.inference.covariance import Components, components, satterthwaite_degrees, unit_sums
from polvine.inference.resampling import Draw
from polvine.vine.pair import Pair, Units

Method = Literal["plugin", "percentile", "symmetric"]
# At 95%, Student's quantile squared is about 1 + this / degrees times the normal one's.
_STUDENT_EXCESS = 2.5
# A count of rows below this is 0, but for rounding.
_NO_ROWS = 1e-9


class Spread(NamedTuple):
    """Standard errors, and how far each interval reaches below and above its estimate."""

    se: Floats
    below: Floats
    above: Floats

    def widened(self, degrees: Floats, confidence: float) -> "Spread":
        """This spread with Student's quantile for the normal one, since `se` is estimated."""
        level = 0.5 + confidence / 2
        # Student's quantile is slow, so it is taken once for each distinct number of degrees.
        if degrees.size and degrees.min() == degrees.max():
            quantiles = stdtrit(degrees[0], level)
        else:
            distinct, index = np.unique(degrees, return_inverse=True)
            quantiles = stdtrit(distinct, level)[index]
        factor = quantiles / ndtri(level)
        return Spread(self.se, self.below * factor, self.above * factor)


def error_components(influence: Floats, pair: Pair) -> Components:
    """The covariance of some correlations, from their `influence`, of shape (estimates, n).

    For rho on independent rows, this is the plug-in estimate of the variance in (23). Beyond the
    paper, it allows for the degrees of freedom of fitted trends, for weights and for units.
    """
    # Under direct conditioning, the influence values already allow for the fit.
    freedom = pair.freedom if pair.residuals is None else 1.0
    errors = influence / (pair.n * np.sqrt(freedom))
    if pair.units is None:
        return _of_independent_rows(errors, pair)
    parts = components(unit_sums(errors, pair.units), pair.units)
    if pair.units.is_serial or pair.units.others:
        return _at_least_as_if_unrelated(parts, errors, pair.units)
    return parts


def _of_independent_rows(errors: Floats, pair: Pair) -> Components:
    """The components for independent rows: one per data row. `errors` has shape (estimates, n)."""
    rows_left = pair.n - 2 if pair.residuals is None else pair.n * pair.freedom - 1
    degrees = np.full(len(errors), max(rows_left, 1.0))
    if pair.weights is not None:  # A few heavy rows may carry the variance.
        degrees = satterthwaite_degrees(errors.T**2).clip(1.0, degrees)
    return Components(errors.T, degrees)


def _at_least_as_if_unrelated(parts: Components, errors: Floats, units: Units) -> Components:
    """Scale `parts` up to the variance of two unrelated series, where that lengthens the interval.

    That variance is nearly free of noise, and so has many degrees of freedom.
    """
    floor = units.inflation * np.einsum("pr,pr->p", errors, errors)
    values = parts.values + 1e-100  # Sums that cancel exactly must still be scaled up to the floor.
    ratio = floor / (values**2).sum(axis=0)
    is_longer = ratio > 1 + _STUDENT_EXCESS / parts.degrees
    values *= np.where(is_longer, np.sqrt(ratio), 1.0)
    independent_units = units.sizes.size / max(units.inflation, 1.0)
    degrees = np.where(is_longer, np.maximum(independent_units / 2, parts.degrees), parts.degrees)
    return Components(values, degrees)


def multiplier_draw(parts: Components, pair: Pair) -> Draw:
    """Resamples of the errors, by the multiplier bootstrap of section 3.3.

    The paper integrates each draw of the process (21) numerically to get rho's. Here that integral
    is already in the influence values. With units, the multipliers go on the components, which is
    to put dependent ones on the rows.
    """
    parts_are_rows = pair.units is None
    return partial(_multiplied, parts.values, parts_are_rows)


def _multiplied(
    parts: Floats, parts_are_rows: bool, generator: np.random.Generator, count: int
) -> Floats:
    """`count` sums of the `parts` times random multipliers: shape (count, estimates)."""
    if parts_are_rows:
        multipliers = centred_multipliers(generator, count, len(parts))
    else:
        multipliers = generator.normal(size=(count, len(parts)))
    # Not a matrix product: BLAS would start threads, and sum in an order that varies.
    return np.asarray(np.einsum("br,rp->bp", multipliers, parts))


def centred_multipliers(generator: np.random.Generator, count: int, n: int) -> Floats:
    """The standard normal multipliers behind (21), centred within each draw: shape (count, n)."""
    multipliers = generator.standard_normal((count, n))
    multipliers -= multipliers.mean(axis=1, keepdims=True)
    return multipliers


def normal_spread(se: Floats, confidence: float) -> Spread:
    """The interval that a normal limit gives: (19) for the copula, and (23) for rho."""
    reach = se * ndtri(0.5 + confidence / 2)
    return Spread(se, below=reach, above=reach)


def bootstrap_spread(errors: Floats, method: Method, confidence: float) -> Spread:
    """The bootstrap interval (22), from resampled errors of shape (resamples, estimates)."""
    se = errors.std(axis=0, ddof=1)
    if method == "symmetric":
        return normal_spread(se, confidence)
    low, high = np.quantile(errors, [0.5 - confidence / 2, 0.5 + confidence / 2], axis=0)
    # If the estimate errs upwards, the truth lies below it.
    return Spread(se, below=high, above=-low)


def binomial_limits(count: Floats, trials: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval for a chance. Neither number need be whole."""
    failures = np.maximum(trials - count, 0.0)
    tail = 0.5 - confidence / 2
    low = betaincinv(np.maximum(count, _NO_ROWS), failures + 1, tail)
    high = betaincinv(count + 1, np.maximum(failures, _NO_ROWS), 1 - tail)
    return np.where(count > _NO_ROWS, low, 0.0), np.where(failures > _NO_ROWS, high, 1.0)


def fisher_limits(
    estimate: Floats, spread: Spread, n: Ints, degrees: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """The interval of a rank correlation, laid out on Fisher's z = atanh(estimate).

    The paper lays it out on the correlation itself, with the normal quantile. On Fisher's scale the
    error is close to normal even near 1.
    """
    rows = np.maximum(n, 2).astype(float)
    # A perfect correlation has no spread to measure. It is taken as half a swap of neighbours less,
    # with the standard error that z has for normal data.
    is_perfect = np.abs(estimate) > 1 - 1e-15
    # Swapping two neighbouring ranks lowers rho by 12 / (n^3 - n).
    half_a_swap = np.maximum(6 / (rows**3 - rows), 1e-15)
    inside = np.where(is_perfect, estimate * (1 - half_a_swap), estimate)
    reach_if_perfect = ndtri(0.5 + confidence / 2) / np.sqrt(np.maximum(rows - 3, 1))

    slope_of_tanh = 1 - inside**2
    spread_of_z = Spread(
        spread.se,
        below=np.where(is_perfect, reach_if_perfect, spread.below / slope_of_tanh),
        above=np.where(is_perfect, reach_if_perfect, spread.above / slope_of_tanh),
    ).widened(degrees, confidence)
    z = np.arctanh(inside)
    low, high = np.tanh(z - spread_of_z.below), np.tanh(z + spread_of_z.above)
    return np.minimum(low, estimate), np.maximum(high, estimate)
