"""The covariance of a sum over rows that depend on each other, in clusters or in time.

Both kinds give *components*: a few rows, nearly independent, whose products add up to it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from polvine.arrays import Floats
from polvine.kernels.products import add_by_unit, less_shares, levels_and_spreads
from polvine.kernels.spectrum import Cutoffs, low_frequencies, spectral_summary
from polvine.ranked.pair import Units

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
    sums = np.zeros((units.sizes.size, len(values)))
    add_by_unit(np.ascontiguousarray(values, float), units.codes, sums)
    return sums


def with_spectra(first: Floats, second: Floats, units: Units) -> Units:
    """Add to `units` what each of two series says about the variance of their product.

    A weak, slow trend is easy to miss in the product of two series, so each series is looked at by
    itself too. A slow level gives Bartlett's factor. A slow spread lets the correlation itself
    drift, and so calls for a low cutoff.
    """
    count = units.sizes.size
    if not units.is_serial or count < 3:
        return units
    sums = levels_and_spreads(first, second, units.codes, units.sizes)
    factors, cutoff = spectral_summary(_cosine_transform(sums), first.size, _cutoffs(count))
    return units._replace(factors=factors, cutoff=cutoff)


def unrelated_inflation(first: Floats, second: Floats, units: Units) -> float:
    """How much the units would raise the variance of two columns' product, were those unrelated."""
    if units.is_serial:
        return max(with_spectra(first, second, units).inflation, 1.0)
    both, partners = np.array([first, second]), units.sizes @ (units.sizes - 1) / first.size
    between = (less_shares(unit_sums(both, units), units.sizes) ** 2).sum(axis=0)
    # Each column's excess is its correlation within clusters, times a row's number of partners.
    excess = np.maximum(between / (first.size * both.var(axis=1) + 1e-300) - 1, 0.0)
    return 1 + float(excess.prod() / max(partners, 1.0))


def components(sums: Floats, units: Units, jointly: bool = False) -> Components:
    """From the `sums` over each unit. Unless taken `jointly`, each column is judged by itself."""
    centred = less_shares(sums, units.sizes)
    if len(sums) < 2:
        return Components(centred * np.nan, np.full(sums.shape[1], np.nan))
    if not units.is_serial:
        return _of_clusters(centred, units.sizes[:, None] / units.sizes.sum(), jointly)
    coefficients = _cosine_transform(centred)
    return Components(*low_frequencies(coefficients, jointly, units.cutoff, _cutoffs(len(sums))))


def _of_clusters(centred: Floats, shares: Floats, jointly: bool) -> Components:
    """The jackknife, with Satterthwaite's degrees: a few large sums count as few clusters."""
    count = len(centred)
    values = centred / (1 - shares) * np.sqrt(1 - 1 / count)
    squares = (values**2).sum(axis=1, keepdims=True) if jointly else values**2
    even = 3 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300) - 2
    return Components(values, np.clip(even, 1.0, count - 1.0) * np.ones(values.shape[1]))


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
