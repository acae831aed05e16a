"""The covariance of a sum over rows that depend on each other, in clusters, in time or both.

Each kind gives *components*: a few rows, nearly independent, whose products add up to it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from polvine.arrays import Floats
from polvine.inference.kernels.spectrum import Cutoffs, low_frequencies, spectral_summary
from polvine.runtime.kernels.products import (
    add_by_unit,
    design_effect,
    less_shares,
    levels_and_spreads,
)
from polvine.vine.pair import Units

# With fewer frequencies, Student's quantile would make an interval too long to use.
_LOWEST_CUTOFF = 6
# A cutoff that is too high gives a wrong answer, and one that is too low only a cautious one.
_FLAT_LEVEL = 0.005


class Components(NamedTuple):
    """The covariance of some estimates, as a few nearly independent contributions.

    `values.T @ values` is the covariance. Each column has its degrees of freedom.
    """

    values: Floats
    degrees: Floats

    @property
    def standard_deviations(self) -> Floats:
        return np.asarray(np.sqrt((self.values**2).sum(axis=0)))


def unit_sums(values: Floats, units: Units) -> Floats:
    """The sums of each row of `values` over each unit, one unit a row."""
    sums, values = [], np.ascontiguousarray(values, float)
    for way in units.ways:
        sums.append(np.zeros((way.sizes.size, len(values))))
        add_by_unit(values, way.codes, sums[-1])
    return np.concatenate(sums)


def with_spectra(first: Floats, second: Floats, units: Units) -> Units:
    """Add to `units` what each of two series says about the variance of their product.

    A weak, slow trend is easy to miss in the product of two series, so each series is looked at by
    itself too. A slow level gives Bartlett's factor. A slow spread lets the correlation itself
    drift, and so calls for a low cutoff.
    """
    count = units.sizes.size
    if units.others:  # The variance of two ways is noisier than one's, and needs this floor more.
        own = with_spectra(first, second, units.ways[0])
        factors = np.ones((2, 2)) if own.factors is None else own.factors
        b, both = (_cluster_inflation(first, second, way) for way in units.others)
        a = factors[0, 0] if units.is_serial else _cluster_inflation(first, second, own)
        factors[0, 0] = max(a + b - both, a, b)
        return units._replace(factors=factors, cutoff=own.cutoff)
    if not units.is_serial or count < 3:
        return units
    sums = levels_and_spreads(first, second, units.codes, units.sizes)
    factors, cutoff = spectral_summary(_cosine_transform(sums), first.size, _cutoffs(count))
    return units._replace(factors=factors, cutoff=cutoff)


def unrelated_inflation(first: Floats, second: Floats, units: Units) -> float:
    """How much the units would raise the variance of two columns' product, were those unrelated."""
    if units.is_serial or units.others:
        return max(with_spectra(first, second, units).inflation, 1.0)
    return _cluster_inflation(first, second, units)


def _cluster_inflation(first: Floats, second: Floats, units: Units) -> float:
    partners = float(units.sizes @ (units.sizes - 1)) / units.codes.size
    # Each column's excess is its correlation within clusters, times a row's number of partners.
    a, b = (max(design_effect(own, units.codes, units.sizes) - 1, 0.0) for own in (first, second))
    return 1 + float(a * b / max(partners, 1.0))


def components(sums: Floats, units: Units, jointly: bool = False) -> Components:
    """From the `sums` over each unit. Unless taken `jointly`, each column is judged by itself."""
    if units.others:
        return _of_two_ways(sums, units, jointly)
    centred = less_shares(sums, units.sizes)
    if len(sums) < 2:
        return Components(centred * np.nan, np.full(sums.shape[1], np.nan))
    if not units.is_serial:
        return _of_clusters(centred, units.sizes[:, None] / units.sizes.sum(), jointly)
    coefficients = _cosine_transform(centred)
    return Components(*low_frequencies(coefficients, jointly, units.cutoff, _cutoffs(len(sums))))


def _of_two_ways(sums: Floats, units: Units, jointly: bool) -> Components:
    """Each way's variance, less that of the rows that both count; and at least either way's.

    The sum follows Cameron, Gelbach and Miller (2011), and with time Thompson (2011).
    """
    ways = units.ways
    start, stop = ways[0].sizes.size, len(sums) - ways[2].sizes.size
    by_way = sums[:start], sums[start:stop], sums[stop:]
    first, second = (components(by_way[k], ways[k], jointly) for k in (0, 1))
    a, b = first.standard_deviations**2, second.standard_deviations**2
    shared = less_shares(by_way[2], ways[2].sizes)
    both = np.einsum("up,up->p", shared, shared)
    scale = a + b + 1e-300
    if units.is_serial:
        # Few frequencies make this excess noisy, so it counts as far as it stands out. A faint one
        # is left to Bartlett's floor.
        excess, chance = np.maximum(a - both, 0), 2 * both**2 / first.degrees + 1e-300
        a = a - excess * chance / (excess**2 + chance)
    variances = np.maximum(a + b - both, np.maximum(a, b))
    # What both ways count is known well. So only each way's excess over that makes the sum noisy.
    pooled = (lambda own: own.sum(keepdims=True)) if jointly else np.asarray
    noise = sum(
        pooled(np.maximum(own - both, 0)) ** 2 / part.degrees
        for own, part in ((a, first), (b, second))
    )
    noise += pooled(np.minimum(both, variances)) ** 2 / max(len(shared) - 1, 1)
    degrees = np.maximum(pooled(variances) ** 2 / (noise + 1e-300), 1.0)
    values = np.vstack([first.values, second.values]) * np.sqrt(variances / scale)
    return Components(values, degrees)


def _of_clusters(centred: Floats, shares: Floats, jointly: bool) -> Components:
    """The jackknife, with Satterthwaite's degrees: a few large sums count as few clusters."""
    count = len(centred)
    values = centred / (1 - shares) * np.sqrt(1 - 1 / count)
    squares = (values**2).sum(axis=1, keepdims=True) if jointly else values**2
    even = satterthwaite_degrees(squares)
    return Components(values, np.clip(even, 1.0, count - 1.0) * np.ones(values.shape[1]))


def satterthwaite_degrees(squares: Floats) -> Floats:
    """Of the sum of each column. Normal terms of one size get about one degree each."""
    return np.asarray(
        3 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300) - 2
    )


def _cosine_transform(sums: Floats) -> Floats:
    from scipy.fft import dct

    return np.asarray(dct(sums, axis=0, norm="ortho"))


@cache
def _cutoffs(count: int) -> Cutoffs:
    widest = min(max(round(count ** (2 / 3)), _LOWEST_CUTOFF), count - 1)
    steps = int(2 * np.log2(max(widest / _LOWEST_CUTOFF, 1)))
    widths = np.round(widest / np.sqrt(2) ** np.arange(steps, -1, -1)).astype(np.int64)
    reaches = np.minimum(np.maximum(3 * widths, widest), count - 1)
    if reaches[-1] == widest:  # No frequencies are left to compare with.
        return widths, reaches, np.zeros(0)
    return widths, reaches, fdtri(widths, reaches - widths, 1 - _FLAT_LEVEL)
