"""Tests the independence of a pair in which one column or both have no order.

The statistic is the squared length of the sums of the two columns' feature products. For two
categories with nothing given, that is Pearson's chi-square. The products can number thousands, too
many to estimate a covariance of. So only the null's mean and variance are estimated, as by Rao and
Scott (1984), and its *shape* is the one that two wholly independent columns would give: the weights
of a sum of chi-squares.

Features have shape (n, features). `covariance.py` defines units and ways.
"""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.covariance import components, two_way_variance
from polvine.inference.evidence import NO_EVIDENCE, Evidence
from polvine.inference.quadratic import QuadraticLaw
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.kernels.products import outer_products_by_unit
from polvine.runtime.randomness import stream
from polvine.vine.pair import Pair, Residuals, Units

# Beyond so many sums, rows or clusters are merged at random, which keeps them independent.
_MOST_SUMS = 2**21
# The more products, the smaller the bias in their variance that a test can bear, and the fewer
# frequencies of a series it needs. It takes enough for so many degrees of freedom.
_ENOUGH_DEGREES = 100
_FEWEST_FREQUENCIES = 8
# A principal component with a smaller variance is only rounding.
_LEAST_VARIANCE = 1e-10


class _NullMoments(NamedTuple):
    """What is estimated of the statistic's null distribution."""

    mean: float
    #: Half the variance, over mean^2. For a chi-square it is 1 / its degrees of freedom.
    spread: float
    #: The degrees of freedom with which the mean is estimated.
    mean_degrees: float = math.inf


def from_categories(pair: Pair, residuals: Residuals) -> Evidence:
    """The test of a pair, from what direct conditioning leaves of its columns' features."""
    first, second = residuals.features
    with one_blas_thread():
        shape = np.outer(_principal_variances(first), _principal_variances(second)).ravel()
        if not shape.size:
            return NO_EVIDENCE
        statistic = float(np.sum((first.T @ second) ** 2)) / pair.n
        if pair.units is None and pair.weights is None and not pair.edge.given:
            moments = _moments_over_orders(first, second, shape)
        else:
            moments = _moments_from_products(pair, residuals, shape)
    law = _law_with(moments, shape)
    return Evidence(statistic, statistic, law.p(statistic), law.draw, draw_size=shape.size)


def _law_with(moments: _NullMoments, shape: Floats) -> QuadraticLaw:
    """The law of this shape that has these moments. All its terms have the same degrees."""
    shares = shape / shape.sum()
    # With d degrees per term, half the variance over mean^2 is sum(shares^2) / d.
    degrees = shares @ shares / moments.spread
    return QuadraticLaw(
        weights=shares * (moments.mean / degrees),
        degrees=np.full(shares.size, degrees),
        scale_degrees=moments.mean_degrees,
    )


def _principal_variances(features: Floats) -> Floats:
    variances = np.linalg.eigvalsh(features.T @ features / len(features))
    return np.asarray(variances[variances > _LEAST_VARIANCE], float)


def _squared_lengths(matrix: Floats) -> Floats:
    """The sum of squares of each row."""
    return np.asarray(np.einsum("rf,rf->r", matrix, matrix))


def _moments_over_orders(first: Floats, second: Floats, shape: Floats) -> _NullMoments:
    """The moments over all orders of one column's rows, for rows that could change places."""
    n = len(first)
    columns = first, second
    unevenness = np.array([_squared_lengths(features).var() for features in columns])
    squared_covariances = np.array(
        [np.sum((features.T @ features / n) ** 2) for features in columns]
    )
    from_two_rows = np.prod(squared_covariances - unevenness / n)
    # This part is from how often rare levels of the two columns meet in one row.
    from_one_row = unevenness.prod() / (2 * n)
    half_variance = from_two_rows + from_one_row
    return _NullMoments(mean=shape.sum() * n / (n - 1), spread=half_variance / shape.sum() ** 2)


def _moments_from_products(pair: Pair, residuals: Residuals, shape: Floats) -> _NullMoments:
    """The moments that the products show, summed over each unit, or row by row without units."""
    first, second = residuals.features
    # Sums over units can cancel exactly, as in a balanced panel. Rows never do.
    by_row = _squared_lengths(first) * _squared_lengths(second) * residuals.corrections**2
    least_mean = float(np.mean(by_row))

    def moments_of(way: Units | None) -> _NullMoments:
        codes = _unit_codes(pair.n, way, products=first.shape[1] * second.shape[1])
        sums = outer_products_by_unit(first, second, residuals.corrections, codes)
        return _moments_of_sums(sums / math.sqrt(pair.n), way, shape, least_mean)

    if pair.units is None or not pair.units.others:
        return moments_of(pair.units)
    first_way, second_way, overlap = map(moments_of, pair.units.ways)
    mean = float(two_way_variance(first_way.mean, second_way.mean, overlap.mean))
    # The way with the larger mean sets the spread. Only the first can have few degrees of freedom.
    spread = first_way.spread if first_way.mean > second_way.mean else second_way.spread
    return _NullMoments(mean, spread, first_way.mean_degrees * (mean / first_way.mean) ** 2)


def _unit_codes(n: int, units: Units | None, products: int) -> Ranks:
    """The unit that each row is summed in. Without `units`, each row is one."""
    if units is not None and units.is_serial:
        return units.codes
    count = n if units is None else units.sizes.size
    most_units = _MOST_SUMS // products
    if count <= most_units:
        merged = np.arange(count)
    else:
        merged = stream(0, "merged").permutation(count) % most_units
    if units is not None:
        merged = merged[units.codes]
    return merged.astype(np.int32)


def _moments_of_sums(
    sums: Floats, units: Units | None, shape: Floats, least_mean: float
) -> _NullMoments:
    """The moments from one way's `sums`, which have shape (units, products)."""
    if units is None or not units.is_serial:
        return _moments_of_parts(sums, shape, least_mean)
    frequencies = components(sums, units, jointly=True).values
    spread = _moments_of_parts(frequencies, shape, least_mean).spread
    # The lowest frequencies have the least bias, so the mean is from as few as will do.
    count = len(frequencies)
    used = min(max(math.ceil(_ENOUGH_DEGREES * spread), _FEWEST_FREQUENCIES), count)
    mean = float(_squared_lengths(frequencies[:used]).mean()) * count
    return _NullMoments(max(mean, least_mean, 1e-100), spread, mean_degrees=used / spread)


def _moments_of_parts(parts: Floats, shape: Floats, least_mean: float) -> _NullMoments:
    """The moments of the squared length of a sum of independent vectors.

    `parts` holds those vectors: shape (parts, products).
    """
    count, products = parts.shape
    lengths = _squared_lengths(parts)
    mean = max(float(lengths.sum()), least_mean, 1e-100)
    # Both Gram matrices have the same sum of squares, so the smaller one is taken.
    gram = parts @ parts.T if count < products else parts.T @ parts
    # A part's product with itself is in the mean as it is in the statistic, and so is no noise.
    between_parts = np.sum(gram**2) - lengths @ lengths
    spread = float(between_parts * count / max(count - 1, 1) / mean**2)
    spread_if_independent = float(shape @ shape / shape.sum() ** 2)
    return _NullMoments(mean, max(spread, spread_if_independent))
