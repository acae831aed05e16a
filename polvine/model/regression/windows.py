"""The shape of a regression's residuals, among the rows that are nearest in their fitted mean."""

from bisect import bisect_left, bisect_right

import numpy as np

from polvine.arrays import Floats
from polvine.model.storage.format_1 import SHARE_SCORES, SHARES

# A normal law's quantiles at the SHARES, with finite ones at the two ends.
_SCORES = np.r_[-3.6, SHARE_SCORES, 3.6]
# A window has 3 n^0.7 of the n rows.
_SIZE_FACTOR = 3
_SIZE_POWER = 0.7
# Windows overlap: so many start within the width of one, as long as they stay within the limit.
_WINDOWS_PER_WIDTH = 4
_MOST_WINDOWS = 32
# Two shapes are compared at these of the SHARES, from 2% to 98%.
_CUTS = np.array([10, 15, 20, 24, 28, 33, 38])
# A departure counts only for what exceeds so many times the one that chance gives.
_TIMES_CHANCE = 1.5
# Beyond those cuts the comparison is blind, so the residuals keep their tails.
_IN_THE_BODY = np.interp(np.abs(_SCORES), [1.8, 2.7], [1.0, 0.0])


def windows_of(fitted: Floats, residuals: Floats, is_smooth: bool) -> tuple[Floats, Floats]:
    """Each window's fitted mean; and the quantiles of its residuals, one window a row.

    To cut the noise, a smooth shape is pulled towards that of all rows, and that one towards a
    normal law.
    """
    order = np.argsort(fitted, kind="stable")
    fitted = fitted[order]
    residuals = residuals[order]
    n = fitted.size
    size = min(int(_SIZE_FACTOR * n**_SIZE_POWER), n)
    count = min(_WINDOWS_PER_WIDTH * (n - size) // size + 1, _MOST_WINDOWS)
    middles = np.linspace(size // 2, n - 1 - (size - 1) // 2, count)
    centres = np.unique(fitted[middles.astype(int)])

    of_all_rows = _quantiles(residuals)
    cuts = of_all_rows[_CUTS]
    counts_of_all_rows = _counts_between(cuts, residuals)
    usual_shape = _pulled_towards_normal(of_all_rows, residuals)
    shapes = []
    for centre in centres:
        in_window = residuals[_window_around(centre, fitted, size)]
        trust = 1.0
        if is_smooth:
            share = in_window.size / n
            observed = _counts_between(cuts, in_window)
            trust = _trust(observed, share * counts_of_all_rows, by_chance=_CUTS.size * (1 - share))
        shapes.append(trust * _quantiles(in_window) + (1 - trust) * usual_shape)
    return centres, np.array(shapes)


def _window_around(centre: float, fitted: Floats, size: int) -> slice:
    """At least `size` rows around a `centre`, among the sorted `fitted` means.

    Rows with equal fits are never parted, since only their residuals could tell them apart.
    """
    start, stop = bisect_left(fitted, centre), bisect_right(fitted, centre)
    if stop - start >= size:
        return slice(start, stop)
    first = min(max((start + stop - size) // 2, 0), fitted.size - size)
    last = first + size - 1
    return slice(bisect_left(fitted, fitted[first]), bisect_right(fitted, fitted[last]))


def _pulled_towards_normal(quantiles: Floats, residuals: Floats) -> Floats:
    """The `quantiles` of the `residuals`, as near to a normal law's as chance can explain."""
    normal = residuals.mean() + residuals.std() * _SCORES
    observed = _counts_between(normal[_CUTS], residuals)
    expected = residuals.size * np.diff(np.r_[0, SHARES[_CUTS], 1])
    # Two of the degrees of freedom have gone into the normal law's mean and spread.
    trust = _trust(observed, expected, by_chance=_CUTS.size - 2)
    return np.sort(quantiles + (1 - trust) * _IN_THE_BODY * (normal - quantiles))


def _quantiles(residuals: Floats) -> Floats:
    """At the SHARES, given that a new residual falls between any two with the same chance."""
    ranks = np.arange(1, residuals.size + 1)
    return np.interp(SHARES * (residuals.size + 1), ranks, np.sort(residuals))


def _counts_between(cuts: Floats, residuals: Floats) -> Floats:
    return np.bincount(cuts.searchsorted(residuals), minlength=cuts.size + 1).astype(float)


def _trust(observed: Floats, expected: Floats, by_chance: float) -> float:
    """How much of a departure in Pearson's statistic is more than chance, by Stein's rule."""
    departure = np.sum((observed - expected) ** 2 / expected.clip(1))
    if not departure:
        return 0.0
    return max(1 - _TIMES_CHANCE * by_chance / departure, 0.0)
