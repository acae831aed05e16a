"""The covariance of a sum over rows that depend on each other, in clusters or in time.

Both kinds give *components*: a few rows, nearly independent, whose products add up to it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from polvine.arrays import Floats, Ints
from polvine.kernels.products import sums_by_unit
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


def serial_inflation(pair: Pair, units: Units) -> float:
    """Bartlett's factor for the correlation of two independent series, from their spectra.

    A faint, slow component shows far more plainly in each series than in their products.
    """
    if not units.is_serial:
        return 1.0
    from scipy.fft import dct

    columns = (
        pair.residuals.centred
        if pair.residuals
        else (pair.first.correlated, pair.second.correlated)
    )
    series = np.array(columns, float)
    series -= series.mean(axis=1, keepdims=True)
    waves = dct(unit_sums(series, units) / np.sqrt(units.sizes)[:, None], axis=0, norm="ortho")
    waves /= np.sqrt(np.einsum("cr,cr->c", series, series) + 1e-300)
    starts = _octaves(len(waves))
    if not starts.size:
        return 1.0
    a, b, both = np.add.reduceat(waves[:, [0, 1, 0]] * waves[:, [0, 1, 1]], starts).T
    # A band's two powers share their noise where the series are correlated; this is free of that.
    widths = np.diff(starts, append=len(waves))
    products = ((widths + 1) * a * b - 2 * both**2) / ((widths - 1) * (widths + 2))
    within_units = (1 - a.sum()) * (1 - b.sum()) / max(pair.n - len(waves), 1)
    return float((pair.n - 1) * (products.sum() + within_units))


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
        _of_series(centred, jointly) if units.is_serial else _of_clusters(centred, shares, jointly)
    )


def _of_clusters(centred: Floats, shares: Floats, jointly: bool) -> Components:
    """The jackknife, with Satterthwaite's degrees: a few large sums count as few clusters."""
    count = len(centred)
    values = centred / (1 - shares) * np.sqrt(1 - 1 / count)
    squares = (values**2).sum(axis=1, keepdims=True) if jointly else values**2
    even = 3 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300) - 2
    return Components(values, np.clip(even, 1.0, count - 1.0) * np.ones(values.shape[1]))


def _of_series(centred: Floats, jointly: bool) -> Components:
    """The slowest cosine waves, in the widest band in which their power looks flat."""
    from scipy.fft import dct

    count = len(centred)
    waves = dct(centred, axis=0, norm="ortho")[1:]
    power = (waves**2).sum(axis=1, keepdims=True) if jointly else waves**2
    bands, reaches, limits = _bands(count)
    total = np.cumsum(power[: reaches.max(initial=1)], axis=0)
    inside = total[bands[:-1] - 1] / bands[:-1, None]
    beyond = (total[reaches - 1] - total[bands[:-1] - 1]) / (reaches - bands[:-1])[:, None]
    # A fall that shows beyond a band has begun inside it, so the band before it is taken.
    falls = np.vstack([inside > limits[:, None] * beyond, np.ones((1, power.shape[1]), bool)])
    first = falls.argmax(axis=0)
    widths = bands[np.where(first == bands.size - 1, first, np.maximum(first - 1, 0))]
    kept = np.arange(widths.max())[:, None] < widths
    values = waves[: widths.max()] * (kept * np.sqrt(count / widths))
    return Components(values, widths * np.ones(values.shape[1]))


@cache
def _bands(count: int) -> tuple[Ints, Ints, Floats]:
    """The bands; how far the waves reach that each is compared with; and the critical ratios."""
    widest = min(max(round(count ** (2 / 3)), _NARROWEST_BAND), count - 1)
    steps = int(2 * np.log2(max(widest / _NARROWEST_BAND, 1)))
    bands = np.round(widest / np.sqrt(2) ** np.arange(steps, -1, -1)).astype(np.int64)
    bands = np.append(bands, bands[-1])
    reaches = np.minimum(3 * bands[:-1], count - 1)
    if reaches[-1] == widest:
        return bands[-1:], reaches[:0], np.zeros(0)
    return bands, reaches, fdtri(bands[:-1], reaches - bands[:-1], 1 - _FLAT_LEVEL)
