"""The slow cosine waves of a series. Waves come one a row, the constant first.

`Bands` has the widths to choose from, how far the waves reach that each one is compared with, and
the critical ratios of their power.
"""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.kernels.jit import helper, kernel

Bands = tuple[Ints, Ints, Floats]


@helper
def _flat_band(waves: Floats, start: int, stop: int, bands: Bands) -> int:
    """The widest band in which the power of the columns from `start` to `stop` looks flat."""
    widths, reaches, limits = bands
    total = np.zeros(reaches[-1] + 1)
    for wave in range(1, total.size):
        total[wave] = total[wave - 1]
        for column in range(start, stop):
            total[wave] += waves[wave, column] * waves[wave, column]
    for k in range(limits.size):
        beyond = (total[reaches[k]] - total[widths[k]]) / (reaches[k] - widths[k])
        if total[widths[k]] / widths[k] > limits[k] * beyond:
            # A fall that shows beyond a band has begun inside it.
            return widths[max(k - 1, 0)]
    return widths[-1]


@kernel
def slow_waves(waves: Floats, jointly: bool, widest: int, bands: Bands) -> tuple[Floats, Floats]:
    """Each column's flat band, scaled to stand for all its waves; and the bands' widths."""
    count, columns = waves.shape
    values, widths = np.zeros((bands[0][-1], columns)), np.zeros(columns)
    width, longest = _flat_band(waves, np.int64(0), columns, bands) if jointly else 0, 0
    for column in range(columns):
        if not jointly:
            width = min(_flat_band(waves, column, column + 1, bands), widest)
        for wave in range(width):
            values[wave, column] = waves[wave + 1, column] * np.sqrt(count / width)
        widths[column], longest = width, max(longest, width)
    return values[:longest], widths


@helper
def _bartlett_factor(waves: Floats, first: int, second: int, rows: int) -> float:
    """By how much two independent series of length 1 raise their products' variance."""
    count, start, products, rest_a, rest_b = waves.shape[0], 1, 0.0, 1.0, 1.0
    while start < count:
        stop = max(2 * start, 4)
        stop = stop if stop < count - 1 else count
        a = b = both = 0.0
        for wave in range(start, stop):
            a += waves[wave, first] * waves[wave, first]
            b += waves[wave, second] * waves[wave, second]
            both += waves[wave, first] * waves[wave, second]
        # An octave's two powers share their noise where the series are correlated; this does not.
        size = stop - start
        products += ((size + 1) * a * b - 2.0 * both * both) / ((size - 1) * (size + 2))
        rest_a, rest_b, start = rest_a - a, rest_b - b, stop
    return (rows - 1) * (products + rest_a * rest_b / max(rows - count, 1))


@kernel
def spectral_summary(waves: Floats, rows: int, bands: Bands) -> tuple[Floats, int]:
    """From the waves of two series and of their squares: Bartlett's factor of each of the first's
    with each of the second's, and the squares' flat band."""
    factors, band = np.zeros((2, 2)), waves.shape[0]
    for j in range(2):
        band = min(band, _flat_band(waves, 2 + j, 3 + j, bands))
        for k in range(2):
            factors[j, k] = _bartlett_factor(waves, 2 * j, 2 * k + 1, rows)
    return factors, band
