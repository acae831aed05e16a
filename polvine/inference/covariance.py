"""The covariance of a sum over rows that depend on each other, in clusters, in time or both.

Each kind gives *components*: a few nearly independent vectors, whose outer products add up to the
covariance. A *unit* is one cluster or period. A *way* is one partition of the rows into units.
Where rows depend on each other in two ways, `Units.ways` has those two, and then their *overlap*:
the sets of rows that are linked in both.

`kernels/spectrum.py` defines a series' *cutoff*, and computes Bartlett's factor.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from polvine.arrays import Floats, Ranks
from polvine.inference.kernels.spectrum import Cutoffs, low_frequencies, spectral_summary
from polvine.runtime.kernels.products import (
    add_by_unit,
    centred_by_size,
    design_effect,
    levels_and_spreads,
)
from polvine.vine.pair import Units

# With fewer frequencies, Student's quantile would make an interval too long to use.
_LOWEST_CUTOFF = 6
# The level of the F test that a spectrum is flat. A cutoff that is too high gives a wrong answer,
# and one that is too low only a cautious one.
_FLAT_LEVEL = 0.005
# That test compares the frequencies up to a cutoff with those up to at least so many times it.
_COMPARED_REACH = 3
# A spectrum needs two frequencies beside the constant.
_FEWEST_PERIODS = 3


class Components(NamedTuple):
    """The covariance of some estimates, as a few nearly independent contributions.

    `values` has shape (contributions, estimates), and `values.T @ values` is the
    covariance. `degrees` has the degrees of freedom of each estimate's variance.
    """

    values: Floats
    degrees: Floats

    @property
    def standard_deviations(self) -> Floats:
        return np.asarray(np.sqrt((self.values**2).sum(axis=0)))


def sums_of_each_way(sum_by_unit: Callable[[Ranks, int], Floats], units: Units) -> Floats:
    """The sums over the units of every way, stacked as `components` takes them.

    The result has one row per unit. `sum_by_unit` gives one way's sums, from each row's unit and
    the number of units.
    """
    return np.concatenate([sum_by_unit(way.codes, way.sizes.size) for way in units.ways])


def unit_sums(values: Floats, units: Units) -> Floats:
    """Sum `values`, of shape (series, n), over the units of each way: shape (units, series)."""
    values = np.ascontiguousarray(values, float)

    def sum_by_unit(codes: Ranks, count: int) -> Floats:
        sums = np.zeros((count, len(values)))
        add_by_unit(values, codes, sums)
        return sums

    return sums_of_each_way(sum_by_unit, units)


def two_way_variance(
    first: Floats | float, second: Floats | float, overlap: Floats | float
) -> Floats:
    """Each way's variance, less that of the rows that both count; and at least either way's.

    The sum follows Cameron, Gelbach and Miller (2011), and with time Thompson (2011).
    """
    return np.asarray(np.maximum(first + second - overlap, np.maximum(first, second)))


def with_spectra(first: Floats, second: Floats, units: Units) -> Units:
    """A copy of `units`, with what each of two series says about the variance of their product.

    A weak, slow trend is easy to miss in the product of two series, so each series is looked at by
    itself too. A slow level gives Bartlett's factor. A slow spread lets the correlation itself
    drift, and so calls for a low cutoff.
    """
    if units.others:
        return _with_two_way_inflation(first, second, units)
    periods = units.sizes.size
    if not units.is_serial or periods < _FEWEST_PERIODS:
        return units
    sums = levels_and_spreads(first, second, units.codes, units.sizes)
    factors, cutoff = spectral_summary(_cosine_transform(sums), first.size, _cutoffs(periods))
    return units._replace(factors=factors, cutoff=cutoff)


def _with_two_way_inflation(first: Floats, second: Floats, units: Units) -> Units:
    """A copy of two-way `units`, with the factor on the variance for two unrelated columns.

    The variance of two ways is noisier than that of one, and so gets this floor even without time.
    """
    first_way, second_way, overlap = units.ways
    first_way = with_spectra(first, second, first_way)
    factors = np.ones((2, 2)) if first_way.factors is None else first_way.factors
    if units.is_serial:
        by_first_way = first_way.inflation
    else:
        by_first_way = _cluster_inflation(first, second, first_way)
    factors[0, 0] = two_way_variance(
        by_first_way,
        _cluster_inflation(first, second, second_way),
        _cluster_inflation(first, second, overlap),
    )
    return units._replace(factors=factors, cutoff=first_way.cutoff)


def unrelated_inflation(first: Floats, second: Floats, units: Units) -> float:
    """How much the units would raise the variance of two columns' product, were those unrelated."""
    if units.is_serial or units.others:
        return max(with_spectra(first, second, units).inflation, 1.0)
    return _cluster_inflation(first, second, units)


def _cluster_inflation(first: Floats, second: Floats, units: Units) -> float:
    """1 + a row's mean number of partners, times both columns' correlations within clusters."""
    partners = float(units.sizes @ (units.sizes - 1)) / units.codes.size
    # Each column's excess is its correlation within clusters, times a row's number of partners.
    first_excess = max(design_effect(first, units.codes, units.sizes) - 1, 0.0)
    second_excess = max(design_effect(second, units.codes, units.sizes) - 1, 0.0)
    return 1 + float(first_excess * second_excess / max(partners, 1.0))


def components(sums: Floats, units: Units, jointly: bool = False) -> Components:
    """The covariance of the column totals of `sums`, which has shape (units, estimates).

    Taken `jointly`, the estimates share one cutoff and one number of degrees of freedom.
    """
    if units.others:
        return _of_two_ways(sums, units, jointly)
    centred = centred_by_size(sums, units.sizes)
    if len(sums) < 2:
        return Components(centred * np.nan, np.full(sums.shape[1], np.nan))
    if not units.is_serial:
        shares = units.sizes[:, None] / units.sizes.sum()
        return _of_clusters(centred, shares, jointly)
    coefficients = _cosine_transform(centred)
    values, cutoffs = low_frequencies(coefficients, jointly, units.cutoff, _cutoffs(len(sums)))
    # Each frequency is one degree of freedom.
    return Components(values, degrees=cutoffs)


def _of_two_ways(sums: Floats, units: Units, jointly: bool) -> Components:
    """The components of both ways, scaled so that they add up to the `two_way_variance`."""
    first_way, second_way, overlap = units.ways
    second_start = first_way.sizes.size
    overlap_start = len(sums) - overlap.sizes.size
    first = components(sums[:second_start], first_way, jointly)
    second = components(sums[second_start:overlap_start], second_way, jointly)
    overlap_sums = centred_by_size(sums[overlap_start:], overlap.sizes)

    first_variance = first.standard_deviations**2
    second_variance = second.standard_deviations**2
    overlap_variance = np.einsum("up,up->p", overlap_sums, overlap_sums)
    unscaled_variance = first_variance + second_variance + 1e-300
    if units.is_serial:
        first_variance = _less_faint_excess(first_variance, first.degrees, overlap_variance)
    variance = two_way_variance(first_variance, second_variance, overlap_variance)

    def squared(variances: Floats) -> Floats:
        pooled = variances.sum(keepdims=True) if jointly else variances
        return np.asarray(pooled**2)

    # Satterthwaite's degrees of a sum of three variances. What both ways count is known well, so
    # it is mostly each way's excess over that which makes the sum noisy.
    noise = (
        squared(np.maximum(first_variance - overlap_variance, 0)) / first.degrees
        + squared(np.maximum(second_variance - overlap_variance, 0)) / second.degrees
        + squared(np.minimum(overlap_variance, variance)) / max(len(overlap_sums) - 1, 1)
    )
    degrees = np.maximum(squared(variance) / (noise + 1e-300), 1.0)
    values = np.vstack([first.values, second.values]) * np.sqrt(variance / unscaled_variance)
    return Components(values, degrees)


def _less_faint_excess(variance: Floats, degrees: Floats, overlap_variance: Floats) -> Floats:
    """A variance over time, whose excess over the overlap's counts only as far as it stands out.

    Few frequencies make that excess noisy. A faint one is left to Bartlett's floor.
    """
    excess = np.maximum(variance - overlap_variance, 0)
    noise = 2 * overlap_variance**2 / degrees + 1e-300
    return np.asarray(variance - excess * noise / (excess**2 + noise))


def _of_clusters(centred: Floats, shares: Floats, jointly: bool) -> Components:
    """The jackknife's components of the clusters' sums, with Satterthwaite's degrees of freedom.

    A few large sums thus count as few clusters. `centred` has shape (clusters, estimates).
    `shares`, of shape (clusters, 1), has each cluster's share of the rows.
    """
    clusters, estimates = centred.shape
    values = centred / (1 - shares) * np.sqrt(1 - 1 / clusters)
    squares = values**2
    if jointly:
        squares = squares.sum(axis=1, keepdims=True)
    degrees = np.clip(satterthwaite_degrees(squares), 1.0, clusters - 1.0)
    return Components(values, degrees * np.ones(estimates))


def satterthwaite_degrees(squares: Floats) -> Floats:
    """The degrees of freedom of each column's sum. Normal terms of one size get about one each."""
    fourth_powers = np.maximum((squares**2).sum(axis=0), 1e-300)
    # For m standard normal terms, E[(sum of squares)^2] = m (m + 2) and E[fourth_powers] = 3 m.
    return np.asarray(3 * squares.sum(axis=0) ** 2 / fourth_powers - 2)


def _cosine_transform(sums: Floats) -> Floats:
    from scipy.fft import dct

    return np.asarray(dct(sums, axis=0, norm="ortho"))


@cache
def _cutoffs(periods: int) -> Cutoffs:
    """Cutoffs from about `_LOWEST_CUTOFF` up to periods^(2/3), in steps of sqrt(2)."""
    highest = min(max(round(periods ** (2 / 3)), _LOWEST_CUTOFF), periods - 1)
    steps = int(2 * np.log2(max(highest / _LOWEST_CUTOFF, 1)))
    candidates = np.round(highest / np.sqrt(2) ** np.arange(steps, -1, -1)).astype(np.int64)
    reaches = np.minimum(np.maximum(_COMPARED_REACH * candidates, highest), periods - 1)
    if reaches[-1] == highest:  # No frequencies are left to compare with.
        return candidates, reaches, np.zeros(0)
    return candidates, reaches, fdtri(candidates, reaches - candidates, 1 - _FLAT_LEVEL)
