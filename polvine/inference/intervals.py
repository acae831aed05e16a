"""Confidence intervals from each row's influence, by the paper's three methods."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from polvine.arrays import Floats, Ints
from polvine.inference.covariance import Components, components, satterthwaite_degrees, unit_sums
from polvine.inference.resampling import Draw
from polvine.vine.pair import Pair

Method = Literal["plugin", "percentile", "symmetric"]
# At 95%, Student's quantile squared is about 1 + this / degrees times the normal one's.
_STUDENT_EXCESS = 2.5


class Spread(NamedTuple):
    """Standard errors, and how far each interval reaches below and above its estimate."""

    se: Floats
    below: Floats
    above: Floats

    def widened(self, degrees: Floats, confidence: float) -> "Spread":
        """The standard error is itself estimated, so the normal quantile gives way to Student's."""
        level = 0.5 + confidence / 2
        is_even = degrees.size and degrees.min() == degrees.max()
        distinct, index = (degrees[:1], 0) if is_even else np.unique(degrees, return_inverse=True)
        factor = (stdtrit(distinct, level) / ndtri(level))[index]
        return Spread(self.se, self.below * factor, self.above * factor)


def error_components(influence: Floats, pair: Pair) -> Components:
    """For correlations whose errors are the means of the rows of `influence`."""
    scaled = influence / (pair.n * np.sqrt(pair.freedom if pair.residuals is None else 1.0))
    if pair.units is not None:
        values, degrees = components(unit_sums(scaled, pair.units), pair.units)
        if pair.units.is_serial or pair.units.others:
            # The variance for two wholly independent series is nearly free of noise. It stands
            # where its interval is the longer.
            least = pair.units.inflation * np.einsum("pr,pr->p", scaled, scaled)
            values += 1e-100  # Sums that cancel exactly must still be scaled up to it.
            ratio = least / (values**2).sum(axis=0)
            is_longer = ratio > 1 + _STUDENT_EXCESS / degrees
            values *= np.where(is_longer, np.sqrt(ratio), 1.0)
            swings = pair.units.sizes.size / max(pair.units.inflation, 1.0)
            degrees = np.where(is_longer, np.maximum(swings / 2, degrees), degrees)
        return Components(values, degrees)
    left = pair.n - 2 if pair.residuals is None else pair.n * pair.freedom - 1
    degrees = np.full(len(scaled), max(left, 1.0))
    if pair.weights is not None:  # A few heavy rows may carry the variance.
        degrees = satterthwaite_degrees(scaled.T**2).clip(1.0, degrees)
    return Components(scaled.T, degrees)


def multiplier_draw(parts: Components, pair: Pair) -> Draw:
    """Resamples of the errors. Multipliers on the components are dependent ones on the rows."""
    return partial(_errors, parts.values, pair.units is None)


def _errors(values: Floats, are_rows: bool, generator: np.random.Generator, count: int) -> Floats:
    shape = count, len(values)
    weights = centred_multipliers(generator, *shape) if are_rows else generator.normal(size=shape)
    # Not a matrix product: BLAS would start threads of its own, and sum in an order of its own.
    return np.asarray(np.einsum("br,rp->bp", weights, values))


def normal_spread(se: Floats, confidence: float) -> Spread:
    reach = se * ndtri(0.5 + confidence / 2)
    return Spread(se, reach, reach)


def bootstrap_spread(errors: Floats, method: Method, confidence: float) -> Spread:
    """From resampled estimation errors, one resample a row."""
    se = errors.std(axis=0, ddof=1)
    if method == "symmetric":
        return normal_spread(se, confidence)
    low, high = np.quantile(errors, [0.5 - confidence / 2, 0.5 + confidence / 2], axis=0)
    return Spread(se, high, -low)


def centred_multipliers(generator: np.random.Generator, count: int, n: int) -> Floats:
    """`count` rows of n standard normal multipliers, each less its mean."""
    multipliers = generator.standard_normal((count, n))
    multipliers -= multipliers.mean(axis=1, keepdims=True)
    return multipliers


def binomial_limits(count: Floats, trials: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval for a chance. Neither number need be whole."""
    rest, tail = np.maximum(trials - count, 0.0), 0.5 - confidence / 2
    low = np.where(count > 1e-9, betaincinv(np.maximum(count, 1e-9), rest + 1, tail), 0.0)
    return low, np.where(rest > 1e-9, betaincinv(count + 1, np.maximum(rest, 1e-9), 1 - tail), 1.0)


def fisher_limits(
    estimate: Floats, spread: Spread, n: Ints, degrees: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """The interval of a rank correlation, made on Fisher's z."""
    # On Fisher's scale the error is close to normal even near 1. A perfect correlation has no
    # spread to measure: take half a swap of neighbours less.
    rows = np.maximum(n, 2).astype(float)
    is_perfect = np.abs(estimate) > 1 - 1e-15
    inside = np.where(
        is_perfect, estimate * (1 - np.maximum(6 / (rows**3 - rows), 1e-15)), estimate
    )
    fallback = ndtri(0.5 + confidence / 2) / np.sqrt(np.maximum(rows - 3, 1))
    reaches = (np.where(is_perfect, fallback, reach / (1 - inside**2)) for reach in spread[1:])
    _, below, above = Spread(spread.se, *reaches).widened(degrees, confidence)
    low, high = np.tanh(np.arctanh(inside) - below), np.tanh(np.arctanh(inside) + above)
    return np.minimum(low, estimate), np.maximum(high, estimate)
