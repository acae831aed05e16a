"""Tests independence by the correlations between four cosines of each rank column.

This form of the test serves where no table of the null applies: under direct conditioning, for
heavy ties, and for rows that depend on each other. The statistic is the sum of the squared sums of
the 16 products, over n. Its null is a weighted chi-square, from the covariance of those sums.

The cosines are the *features* of `runtime/kernels/cosines.py`. `covariance.py` defines units and
ways.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats
from polvine.inference.covariance import sums_of_each_way
from polvine.inference.evidence import NO_EVIDENCE, Evidence, freedom_discount
from polvine.inference.quadratic import QuadraticLaw, law_of, law_of_units
from polvine.runtime.kernels.cosines import FEATURES, cosine_features, remove_tie_noise
from polvine.runtime.kernels.products import (
    product_moments,
    products_by_unit,
    untied_products_by_unit,
)
from polvine.vine.pair import Pair, RankColumn, Units

# The features of more rows than these take too much memory to keep.
_MOST_REMEMBERED = 2**17
# Dependence at other lags can double Bartlett's variance, since a cross-spectrum is no larger than
# its two spectra. The other 2 is for the noise of those, and for series that are not linear.
ROOM_FOR_LAGS = 4.0
# Products with a smaller variance per row are only rounding: nothing is left of a column.
_LEAST_VARIANCE = 1e-14
# Each product's place in `Units.factors`. The first and third cosines follow a column's level, and
# the second and fourth its spread.
_FACTOR_OF_PRODUCT = np.array(
    [2 * (j % 2) + k % 2 for j in range(FEATURES) for k in range(FEATURES)]
)


class _Products(NamedTuple):
    """The sums of the products of two columns' features, and what their variance comes from."""

    sums: Floats
    #: The sums' covariance for independent rows: from the products, and from each column alone.
    joint: Floats
    apart: Floats
    #: The products' `sums_of_each_way`, if the pair has units.
    by_unit: Floats | None = None


def from_features(pair: Pair) -> Evidence:
    """The test of a pair, by the more cautious of two nulls.

    One has the spread that the products show. That is noisy, and far too small where a few rows
    carry them. The other has the spread that two wholly independent columns would give.
    """
    products = _products(pair)
    if np.trace(products.apart) < _LEAST_VARIANCE * pair.n:
        return NO_EVIDENCE
    statistic = float(products.sums @ products.sums) / pair.n

    unrelated_law = _law_if_unrelated(products, pair)
    unrelated_p = unrelated_law.p(statistic)
    observed_law = _observed_law(products, pair)
    observed_p = observed_law.p(statistic)
    if math.isnan(observed_p) or math.isnan(unrelated_p):
        return NO_EVIDENCE

    units = pair.units
    if units is not None and units.factors is not None and not units.others:
        widest_law = _widest_law(unrelated_law, products, units)
        widest_p = widest_law.p(statistic)
        if widest_p < observed_p:
            observed_p, observed_law = widest_p, widest_law

    if observed_p > unrelated_p:
        p_value, law = observed_p, observed_law
    else:
        p_value, law = unrelated_p, unrelated_law
    return Evidence(statistic, statistic, p_value, law.draw, draw_size=products.sums.size)


def _law_if_unrelated(products: _Products, pair: Pair) -> QuadraticLaw:
    """The null for two wholly independent columns, with Bartlett's factors if they are series."""
    if pair.units is None or pair.units.factors is None:
        return law_of(products.apart * (1 / pair.n))
    roots = np.sqrt(np.maximum(pair.units.factors, 0.0).take(_FACTOR_OF_PRODUCT))
    return law_of(products.apart * (roots * roots[:, None] / pair.n))


def _observed_law(products: _Products, pair: Pair) -> QuadraticLaw:
    """The null with the covariance that the products themselves show."""
    if pair.units is None or products.by_unit is None:
        return law_of(products.joint / pair.n)
    return law_of_units(products.by_unit / math.sqrt(pair.n), pair.units)


def _widest_law(unrelated_law: QuadraticLaw, products: _Products, units: Units) -> QuadraticLaw:
    """The widest null that two series can have.

    A correlation that drifts looks like noise in the products, and would hide itself from the test.
    But no null has so much noise.
    """
    shared_spread = max(np.trace(products.joint) / np.trace(products.apart), 1.0)
    # A Bartlett's factor below 1 must not narrow this bound, and so is taken out again.
    deflation = min(max(units.inflation, 1e-3), 1.0)
    return unrelated_law.times(ROOM_FOR_LAGS * shared_spread / deflation)


def _products(pair: Pair) -> _Products:
    """The sums of the pair's feature products, and the covariances of those sums."""
    if pair.residuals is not None:
        first, second = pair.residuals.features
        return _products_of_features(first, second, pair.residuals.corrections, pair.units)
    correction = freedom_discount(pair.freedom) ** -0.5
    if pair.units is not None and not _has_ties(pair.first) and not _has_ties(pair.second):
        return _products_of_untied(pair, correction, pair.units)
    first, second = _features(pair.first), _features(pair.second)
    return _products_of_features(first, second, np.full(pair.n, correction), pair.units)


def _has_ties(column: RankColumn) -> bool:
    return column.heavy_ties is not None or column.mid_ranks is not None


def _products_of_features(
    first: Floats, second: Floats, corrections: Floats, units: Units | None
) -> _Products:
    """The `_Products` of two columns' features, each of shape (n, FEATURES).

    `corrections` scale each row's products up, for what fitting has taken from their spread.
    """
    # With clusters, no law reads the joint covariance.
    wants_joint = units is None or (units.is_serial and not units.others)
    sums, joint, apart = product_moments(first, second, corrections, wants_joint)
    if units is None:
        return _Products(sums, joint, apart)
    by_unit = sums_of_each_way(partial(products_by_unit, first, second, corrections), units)
    return _Products(sums, joint, apart, by_unit)


def _products_of_untied(pair: Pair, correction: float, units: Units) -> _Products:
    """The `_Products` of two permutations, whose features and covariance depend on n alone."""
    if pair.n <= _MOST_REMEMBERED:
        by_rank, apart = _remembered_untied_features(pair.n)
    else:
        by_rank, apart = _untied_features(pair.n)
    sum_by_unit = partial(untied_products_by_unit, pair.first.ranks, pair.second.ranks, by_rank)
    by_unit = sums_of_each_way(sum_by_unit, units)
    # The units of the first way hold every row once.
    sums = np.einsum("up->p", by_unit[: units.sizes.size])
    covariance = apart * correction**2
    return _Products(sums, joint=covariance, apart=covariance, by_unit=by_unit * correction)


def _untied_features(n: int) -> tuple[Floats, Floats]:
    """The features of the ranks 1..n, and the covariance `apart` of two such columns."""
    by_rank = cosine_features(np.arange(1, n + 1, dtype=np.int32))
    _, _, apart = product_moments(by_rank, by_rank, np.ones(n), False)
    return by_rank, apart


_remembered_untied_features = lru_cache(maxsize=4)(_untied_features)


def is_exact(column: RankColumn) -> bool:
    """Whether the column rests on no simplifying assumption, which heavy ties would break.

    Where it does, the noise of broken ties is left in: taking it out would lay that bias bare.
    """
    if column.depth <= 1:
        return True
    # Label 0 is no cell: it collects the rows whose cell would be too small.
    return column.cells is not None and bool(column.cells.is_flat[1:].all())


def _features(column: RankColumn) -> Floats:
    """Each row's cosines, less the noise of broken ties where that can be taken out."""
    features = cosine_features(column.correlated)
    if column.depth > 0 and column.heavy_ties is not None and is_exact(column):
        highest, broken = column.heavy_ties
        remove_tie_noise(features, highest, broken)
    return features
