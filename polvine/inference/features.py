"""Tests independence by the correlations between four cosines of each rank column.

This form of the test serves where no table of the null applies: under direct conditioning, for
heavy ties, and for rows that depend on each other.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.evidence import MONOTONE_SHARE, Evidence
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
_ROOM_FOR_LAGS = 4.0
# Each product's place in `Units.factors`: odd features follow a level, and even ones a spread.
_KINDS = np.array([2 * (j % 2) + k % 2 for j in range(FEATURES) for k in range(FEATURES)])


class _Products(NamedTuple):
    """The sums of the products of two columns' features, and what their variance comes from."""

    sums: Floats
    #: The sums' covariance for independent rows: from the products, and from each column alone.
    joint: Floats
    apart: Floats
    by_unit: Floats | None = None


def from_features(pair: Pair) -> Evidence:
    n, units = pair.n, pair.units
    sums, joint, apart, by_unit = _products(pair)
    if np.trace(apart) < 1e-14 * n:
        return Evidence(math.nan, math.nan)
    statistic, factors = float(sums @ sums) / n, units and units.factors
    roots = np.ones(1) if factors is None else np.sqrt(np.maximum(factors, 0.0).take(_KINDS))
    independent = law_of(apart * (roots * roots[:, None] / n))

    def judged(law: QuadraticLaw) -> tuple[float, QuadraticLaw]:
        return law.p(statistic), law

    if units is None or by_unit is None:
        own = judged(law_of(joint / n))
    else:
        own = judged(law_of_units(by_unit / math.sqrt(n), units))
    if units and factors is not None and not units.others and not math.isnan(own[0]):
        # A correlation that drifts looks like noise in the products, but no null has so much.
        room = _ROOM_FOR_LAGS * max(np.trace(joint) / np.trace(apart), 1.0)
        widest = independent.times(room / min(max(factors[0, 0], 1e-3), 1.0))
        own = min(own, judged(widest), key=itemgetter(0))
    # The products' own spread is noisy, and far too small where a few rows carry them. So the null
    # must also hold against the spread that two wholly independent columns would give.
    floor = judged(independent)
    if math.isnan(own[0] + floor[0]):
        return Evidence(math.nan, math.nan)
    p, law = max(floor, own, key=itemgetter(0))
    return Evidence(statistic, statistic, p, law.draw, sums.size)


def _products(pair: Pair) -> _Products:
    n, units, columns = pair.n, pair.units, (pair.first, pair.second)
    scale = (1 - MONOTONE_SHARE * (1 - pair.freedom)) ** -0.5
    if pair.residuals is not None:
        (first, second), corrections = pair.residuals.features, pair.residuals.corrections
    elif units is None or any(m.heavy_ties or m.mid_ranks is not None for m in columns):
        (first, second), corrections = map(_features, columns), np.full(n, scale)
    else:
        by_rank, apart = _untied_features(n)
        untied = partial(untied_products_by_unit, pair.first.ranks, pair.second.ranks, by_rank)
        by_unit = _by_unit(untied, units)
        apart = apart * scale**2
        return _Products(
            np.einsum("up->p", by_unit[: units.sizes.size]), apart, apart, by_unit * scale
        )
    moments = product_moments(
        first, second, corrections, units is None or (units.is_serial and not units.others)
    )
    sums = units and _by_unit(partial(products_by_unit, first, second, corrections), units)
    return _Products(*moments, sums)


def _by_unit(summed: Callable[[Ranks, int], Floats], units: Units) -> Floats:
    """Laid out as `unit_sums` does."""
    return np.concatenate([summed(way.codes, way.sizes.size) for way in units.ways])


def _untied_features(n: int) -> tuple[Floats, Floats]:
    return (_remembered if n <= _MOST_REMEMBERED else _remembered.__wrapped__)(n)


@lru_cache(maxsize=4)
def _remembered(n: int) -> tuple[Floats, Floats]:
    by_rank = cosine_features(np.arange(1, n + 1, dtype=np.int32))
    return by_rank, product_moments(by_rank, by_rank, np.ones(n), False)[2]


def is_exact(column: RankColumn) -> bool:
    """Whether the column rests on no simplifying assumption, which heavy ties would break.

    Where it does, the noise of broken ties is left in: taking it out would lay that bias bare.
    """
    return column.depth <= 1 or bool(column.cells and column.cells.is_flat[1:].all())


def _features(column: RankColumn) -> Floats:
    features = cosine_features(column.correlated)
    if column.depth and column.heavy_ties and is_exact(column):
        remove_tie_noise(features, *column.heavy_ties)
    return features
