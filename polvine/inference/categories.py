"""Tests the independence of a pair in which one column or both have no order.

The statistic is the squared length of the sums of the two columns' feature products. For two
categories with nothing given, that is Pearson's chi-square. The products can number thousands, too
many to estimate a covariance of. So only the null's mean and variance are estimated, as by Rao and
Scott (1984), and its shape is the one that two wholly independent columns would give.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.covariance import components
from polvine.inference.evidence import Evidence
from polvine.inference.quadratic import QuadraticLaw
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.kernels.products import outer_products_by_unit
from polvine.runtime.randomness import stream
from polvine.vine.pair import Pair, Residuals, Units

# Beyond so many sums, rows or clusters are merged at random, which keeps them independent.
_MOST_SUMS = 2**21
# The more products, the smaller the bias in their variance that a test can bear, and the fewer
# frequencies of a series it needs. It takes enough for so many degrees of freedom, and at least 8.
_ENOUGH_DEGREES, _FEWEST_FREQUENCIES = 100, 8


def from_categories(pair: Pair, residuals: Residuals) -> Evidence:
    with one_blas_thread():
        first, second = residuals.features
        shape = np.outer(_spectrum(first), _spectrum(second)).ravel()
        if not shape.size:
            return Evidence(math.nan, math.nan)
        statistic = float(np.sum((first.T @ second) ** 2)) / pair.n
        if pair.units is None and pair.weights is None and not pair.edge.given:
            mean, spread, scale_degrees = *_by_permutation(first, second, shape), math.inf
        else:
            ways, moments = pair.units.ways if pair.units else [None], []
            # Sums over units can cancel exactly, as in a balanced panel. Rows never do.
            lengths = (np.einsum("rf,rf->r", own, own) for own in (first, second))
            least = float(np.mean(next(lengths) * next(lengths) * residuals.corrections**2))
            for way in ways:
                codes = _unit_codes(pair.n, way, first.shape[1] * second.shape[1])
                sums = outer_products_by_unit(first, second, residuals.corrections, codes)
                moments.append(_by_units(sums / math.sqrt(pair.n), shape, way, least))
            mean, spread, scale_degrees = moments[0] if len(ways) == 1 else _of_two_ways(moments)
    shape /= shape.sum()
    degrees = shape @ shape / spread
    law = QuadraticLaw(shape * (mean / degrees), np.full(shape.size, degrees), scale_degrees)
    return Evidence(statistic, statistic, law.p(statistic), law.draw, shape.size)


def _spectrum(features: Floats) -> Floats:
    """The variances of the features' principal components, without those that are only rounding."""
    values = np.linalg.eigvalsh(features.T @ features / len(features))
    return np.asarray(values[values > 1e-10], float)


def _by_permutation(first: Floats, second: Floats, shape: Floats) -> tuple[float, float]:
    """The mean over all orders of the rows, and the spread: half the variance over mean^2."""
    n, both = len(first), (first, second)
    uneven = np.array([np.einsum("rf,rf->r", own, own).var() for own in both])
    squares = np.array([np.sum((own.T @ own / n) ** 2) for own in both])
    # One part is from products of two different rows. The other is from how often rare levels of
    # the two columns meet in one row.
    half_variance = np.prod(squares - uneven / n) + uneven.prod() / (2 * n)
    return shape.sum() * n / (n - 1), half_variance / shape.sum() ** 2


def _of_two_ways(moments: list[tuple[float, float, float]]) -> tuple[float, float, float]:
    """From those of each way and of their overlap, as in covariance.py."""
    (a, first_spread, degrees), (b, second_spread, _), (both, _, _) = moments
    mean = max(a + b - both, a, b)
    # The way with the larger mean sets the shape.
    return mean, first_spread if a > b else second_spread, degrees * (mean / a) ** 2


def _unit_codes(n: int, units: Units | None, products: int) -> Ranks:
    if units is not None and units.is_serial:
        return units.codes
    count, most = n if units is None else units.sizes.size, _MOST_SUMS // products
    merged = np.arange(count) if count <= most else stream(0, "merged").permutation(count) % most
    return (merged if units is None else merged[units.codes]).astype(np.int32)


def _by_units(
    sums: Floats, shape: Floats, units: Units | None, least: float
) -> tuple[float, float, float]:
    """The null's mean and spread from each unit's `sums`, and the mean's degrees of freedom."""
    is_serial = units is not None and units.is_serial
    parts = components(sums, units, jointly=True).values if units and is_serial else sums
    lengths, count = np.einsum("up,up->u", parts, parts), len(parts)
    gram = parts @ parts.T if count < parts.shape[1] else parts.T @ parts
    mean = max(float(lengths.sum()), least, 1e-100)
    # A part's product with itself is in the mean as it is in the statistic, and so is no noise.
    spread = (np.sum(gram**2) - lengths @ lengths) * count / max(count - 1, 1) / mean**2
    spread = max(float(spread), float(shape @ shape / shape.sum() ** 2))
    if not is_serial:
        return mean, spread, math.inf
    used = min(max(math.ceil(_ENOUGH_DEGREES * spread), _FEWEST_FREQUENCIES), count)
    return max(float(lengths[:used].mean()) * count, least, 1e-100), spread, used / spread
