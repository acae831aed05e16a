"""The covariance of a sum over rows that depend on each other, in clusters or in time.

Both kinds give *components*: a few rows, nearly independent, whose products add up to it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from polvine.arrays import Floats, Ints
from polvine.kernels.products import levels_and_spreads, sums_by_unit
from polvine.ranked.pair import Pair, Units

_NARROWEST_BAND = 6
# A band that is too wide gives a wrong answer, and one that is too narrow only a cautious one.
_FLAT_LEVEL = 0.005


class Components(NamedTuple):
    """`values.T @ values` is the covariance. Each column has its degrees of freedom."""

    values: Floats
    degrees: Floats

    @property
    def standard_deviations(self) -> Floats:
        return np.asarray(np.sqrt((self.values**2).sum(axis=0)))


def unit_sums(values: Floats, units: Units) -> Floats:
    """The sums of each row of `values` over each unit, one unit a row."""
    return sums_by_unit(np.ascontiguousarray(values, float), units.codes, units.sizes.size)


def with_spectra(pair: Pair, units: Units) -> Units:
    """What an edge's two series, each by itself, say about the variance of their products.

    A faint, slow component shows far more plainly there. One in their levels gives Bartlett's
    factor. One in their spreads lets the correlation itself drift, and so calls for a narrow band.
    """
    starts = _octaves(units.sizes.size)
    if not (units.is_serial and starts.size):
        return units
    from scipy.fft import dct

    first, second = (
        pair.residuals.centred
        if pair.residuals
        else (pair.first.correlated, pair.second.correlated)
    )
    sums = levels_and_spreads(
        first.astype(float, copy=False), second.astype(float, copy=False), units.codes, units.sizes
    )
    waves = dct(sums, axis=0, norm="ortho")
    a, b, both = np.add.reduceat(waves[:, [0, 1, 0]] * waves[:, [0, 1, 1]], starts).T
    # A band's two powers share their noise where the series are correlated; this is free of that.
    widths = np.append(starts[1:], len(waves)) - starts
    products = ((widths + 1) * a * b - 2 * both**2) / ((widths - 1) * (widths + 2))
    within_units = (1 - a.sum()) * (1 - b.sum()) / max(pair.n - len(waves), 1)
    inflation = float((pair.n - 1) * (products.sum() + within_units))
    return units._replace(inflation=inflation, band=int(_flat_bands(waves[1:, 2:] ** 2).min()))


@cache
def _octaves(count: int) -> Ints:
    starts = np.append(1, 2 ** np.arange(2, 12))
    return starts[starts < count - 1]


def components(sums: Floats, units: Units, jointly: bool = False) -> Components:
    """From the `sums` over each unit. Unless taken `jointly`, each column is judged by itself."""
    shares = (units.sizes / units.sizes.sum())[:, None]
    centred = sums - shares * sums.sum(axis=0)
    if len(sums) < 2:
        return Components(centred * np.nan, np.full(sums.shape[1], np.nan))
    return (
        _of_series(centred, jointly, units.band)
        if units.is_serial
        else _of_clusters(centred, shares, jointly)
    )


def _of_clusters(centred: Floats, shares: Floats, jointly: bool) -> Components:
    """The jackknife, with Satterthwaite's degrees: a few large sums count as few clusters."""
    count = len(centred)
    values = centred / (1 - shares) * np.sqrt(1 - 1 / count)
    squares = (values**2).sum(axis=1, keepdims=True) if jointly else values**2
    even = 3 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300) - 2
    return Components(values, np.clip(even, 1.0, count - 1.0) * np.ones(values.shape[1]))


def _of_series(centred: Floats, jointly: bool, band: int) -> Components:
    """The slowest cosine waves, in the widest band in which their power looks flat."""
    from scipy.fft import dct

    count = len(centred)
    waves = dct(centred, axis=0, norm="ortho")[1:]
    power = (waves**2).sum(axis=1, keepdims=True) if jointly else waves**2
    widths = _flat_bands(power) if jointly else np.minimum(_flat_bands(power), band)
    kept = np.arange(widths.max())[:, None] < widths
    values = waves[: widths.max()] * (kept * np.sqrt(count / widths))
    return Components(values, widths * np.ones(values.shape[1]))


def _flat_bands(power: Floats) -> Ints:
    """For each column of squared waves, the widest band in which they look flat."""
    bands, reaches, limits = _bands(len(power) + 1)
    total = np.cumsum(power[: reaches.max(initial=1)], axis=0)
    inside = total[bands[:-1] - 1] / bands[:-1, None]
    beyond = (total[reaches - 1] - total[bands[:-1] - 1]) / (reaches - bands[:-1])[:, None]
    # A fall that shows beyond a band has begun inside it, so the band before it is taken.
    falls = np.vstack([inside > limits[:, None] * beyond, np.ones((1, power.shape[1]), bool)])
    first = falls.argmax(axis=0)
    return np.asarray(bands[np.where(first == bands.size - 1, first, np.maximum(first - 1, 0))])


@cache
def _bands(count: int) -> tuple[Ints, Ints, Floats]:
    """The bands; how far the waves reach that each is compared with; and the critical ratios."""
    widest = min(max(round(count ** (2 / 3)), _NARROWEST_BAND), count - 1)
    steps = int(2 * np.log2(max(widest / _NARROWEST_BAND, 1)))
    bands = np.round(widest / np.sqrt(2) ** np.arange(steps, -1, -1)).astype(np.int64)
    bands = np.append(bands, bands[-1])
    reaches = np.minimum(np.maximum(3 * bands[:-1], widest), count - 1)
    if reaches[-1] == widest:
        return bands[-1:], reaches[:0], np.zeros(0)
    return bands, reaches, fdtri(bands[:-1], reaches - bands[:-1], 1 - _FLAT_LEVEL)
