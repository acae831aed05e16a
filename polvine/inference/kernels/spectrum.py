"""Estimates the long-run variance of a series from its lowest frequencies.

The input, `coefficients`, is the cosine transform of some series: shape (frequencies, series), with
the constant first. A coefficient's square is its *power*. The frequencies up to a *cutoff* are
used.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints
from polvine.runtime.jit import helper, kernel

#: The cutoffs to choose from, rising; the last frequency that each is compared with; and the
#: critical ratios of the mean power up to each cutoff to that beyond it.
Cutoffs = tuple[Ints, Ints, Floats]


@helper
def _flat_cutoff(coefficients: Floats, start: int, stop: int, cutoffs: Cutoffs) -> int:
    """The highest cutoff below which the power of the columns from `start` to `stop` looks flat."""
    candidates, reaches, critical_ratios = cutoffs
    power_up_to = np.zeros(reaches[-1] + 1)
    for frequency in range(1, power_up_to.size):
        power_up_to[frequency] = power_up_to[frequency - 1]
        for column in range(start, stop):
            coefficient = coefficients[frequency, column]
            power_up_to[frequency] += coefficient * coefficient
    for index in range(critical_ratios.size):
        cutoff, reach = candidates[index], reaches[index]
        power_below = power_up_to[cutoff] / cutoff
        power_beyond = (power_up_to[reach] - power_up_to[cutoff]) / (reach - cutoff)
        if power_below > critical_ratios[index] * power_beyond:
            # A fall that shows beyond a cutoff has begun below it.
            return candidates[max(index - 1, 0)]
    return candidates[-1]


@kernel
def low_frequencies(
    coefficients: Floats2D, jointly: bool, widest: int, cutoffs: Cutoffs
) -> tuple[Floats, Floats]:
    """Each column's coefficients up to its cutoff, scaled to stand for all; and those cutoffs.

    Taken `jointly`, the columns share one cutoff. Otherwise each has one, of at most `widest`.
    """
    frequencies, columns = coefficients.shape
    candidates, _, _ = cutoffs
    kept = np.zeros((candidates[-1], columns))
    chosen = np.zeros(columns)
    cutoff = highest = 0
    if jointly:
        cutoff = _flat_cutoff(coefficients, np.int64(0), columns, cutoffs)
    for column in range(columns):
        if not jointly:
            cutoff = min(_flat_cutoff(coefficients, column, column + 1, cutoffs), widest)
        scale = np.sqrt(frequencies / cutoff)
        for frequency in range(cutoff):
            kept[frequency, column] = coefficients[frequency + 1, column] * scale
        chosen[column] = cutoff
        highest = max(highest, cutoff)
    return kept[:highest], chosen


@helper
def _bartlett_factor(coefficients: Floats, first: int, second: int, rows: int) -> float:
    """By how much two independent series of length 1 raise their products' variance.

    This is Bartlett's formula, on the spectra of the columns `first` and `second` by octaves.
    """
    frequencies = coefficients.shape[0]
    products = 0.0
    # The power that the octaves leave over lies within the periods, and counts as white noise.
    first_left = second_left = 1.0
    start = 1
    while start < frequencies:
        stop = max(2 * start, 4)
        if stop >= frequencies - 1:  # An octave needs two frequencies.
            stop = frequencies
        first_power = second_power = cross = 0.0
        for frequency in range(start, stop):
            x, y = coefficients[frequency, first], coefficients[frequency, second]
            first_power += x * x
            second_power += y * y
            cross += x * y
        # An octave's two powers share their noise where the series are correlated; this does not.
        size = stop - start
        unshared = (size + 1) * first_power * second_power - 2.0 * cross * cross
        products += unshared / ((size - 1) * (size + 2))
        first_left -= first_power
        second_left -= second_power
        start = stop
    return (rows - 1) * (products + first_left * second_left / max(rows - frequencies, 1))


@kernel
def spectral_summary(coefficients: Floats2D, rows: int, cutoffs: Cutoffs) -> tuple[Floats, int]:
    """`Units.factors` and `Units.cutoff`, from the transform of `levels_and_spreads`.

    The factors are Bartlett's, of the first series' level or spread with the second's. The cutoff
    is the lower of the two spreads'.
    """
    cutoff = coefficients.shape[0]
    for spread in range(2, 4):
        cutoff = min(cutoff, _flat_cutoff(coefficients, spread, spread + 1, cutoffs))
    # The first series has the columns 0 and 2, and the second has 1 and 3.
    factors = np.zeros((2, 2))
    for j in range(2):
        for k in range(2):
            factors[j, k] = _bartlett_factor(coefficients, 2 * j, 2 * k + 1, rows)
    return factors, cutoff
