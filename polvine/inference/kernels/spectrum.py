"""Estimates the long-run variance of a series from its lowest frequencies.

The input is the series' cosine transform, one frequency a row, the constant first. The frequencies
up to a *cutoff* are used. `Cutoffs` has the ones to choose from, the last frequency that each is
compared with, and the critical ratios of their power.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints
from polvine.runtime.jit import helper, kernel

Cutoffs = tuple[Ints, Ints, Floats]


@helper
def _flat_cutoff(coefficients: Floats, start: int, stop: int, cutoffs: Cutoffs) -> int:
    """The highest cutoff below which the power of the columns from `start` to `stop` looks flat."""
    widths, reaches, limits = cutoffs
    total = np.zeros(reaches[-1] + 1)
    for frequency in range(1, total.size):
        total[frequency] = total[frequency - 1]
        for column in range(start, stop):
            total[frequency] += coefficients[frequency, column] * coefficients[frequency, column]
    for k in range(limits.size):
        beyond = (total[reaches[k]] - total[widths[k]]) / (reaches[k] - widths[k])
        if total[widths[k]] / widths[k] > limits[k] * beyond:
            # A fall that shows beyond a cutoff has begun below it.
            return widths[max(k - 1, 0)]
    return widths[-1]


@kernel
def low_frequencies(
    coefficients: Floats2D, jointly: bool, widest: int, cutoffs: Cutoffs
) -> tuple[Floats, Floats]:
    """Each column's coefficients up to its cutoff, scaled to stand for all; and those cutoffs."""
    count, columns = coefficients.shape
    values, widths = np.zeros((cutoffs[0][-1], columns)), np.zeros(columns)
    width, longest = _flat_cutoff(coefficients, np.int64(0), columns, cutoffs) if jointly else 0, 0
    for column in range(columns):
        if not jointly:
            width = min(_flat_cutoff(coefficients, column, column + 1, cutoffs), widest)
        for frequency in range(width):
            values[frequency, column] = coefficients[frequency + 1, column] * np.sqrt(count / width)
        widths[column], longest = width, max(longest, width)
    return values[:longest], widths


@helper
def _bartlett_factor(coefficients: Floats, first: int, second: int, rows: int) -> float:
    """By how much two independent series of length 1 raise their products' variance."""
    count, start, products, rest_a, rest_b = coefficients.shape[0], 1, 0.0, 1.0, 1.0
    while start < count:
        stop = max(2 * start, 4)
        stop = stop if stop < count - 1 else count
        a = b = both = 0.0
        for frequency in range(start, stop):
            a += coefficients[frequency, first] * coefficients[frequency, first]
            b += coefficients[frequency, second] * coefficients[frequency, second]
            both += coefficients[frequency, first] * coefficients[frequency, second]
        # An octave's two powers share their noise where the series are correlated; this does not.
        size = stop - start
        products += ((size + 1) * a * b - 2.0 * both * both) / ((size - 1) * (size + 2))
        rest_a, rest_b, start = rest_a - a, rest_b - b, stop
    return (rows - 1) * (products + rest_a * rest_b / max(rows - count, 1))


@kernel
def spectral_summary(coefficients: Floats2D, rows: int, cutoffs: Cutoffs) -> tuple[Floats, int]:
    """From the transforms of two series and of their squares: Bartlett's factor of each of the
    first's with each of the second's, and the cutoff of the squares."""
    factors, cutoff = np.zeros((2, 2)), coefficients.shape[0]
    for j in range(2):
        cutoff = min(cutoff, _flat_cutoff(coefficients, 2 + j, 3 + j, cutoffs))
        for k in range(2):
            factors[j, k] = _bartlett_factor(coefficients, 2 * j, 2 * k + 1, rows)
    return factors, cutoff
