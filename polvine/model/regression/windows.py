"""The shape of a regression's residuals, among the rows that are nearest in their fitted mean."""

from bisect import bisect_left, bisect_right

import numpy as np

from polvine.arrays import Floats
from polvine.model.storage.format_1 import SHARE_SCORES, SHARES

_SCORES = np.r_[-3.6, SHARE_SCORES, 3.6]
_MOST_WINDOWS = 32
# Two shapes are compared at these of the SHARES, from 2% to 98%. A departure counts only for what
# exceeds so many times the one that chance gives.
_CUTS, _DOUBT = np.array([10, 15, 20, 24, 28, 33, 38]), 1.5
# Beyond those cuts the comparison is blind, so the residuals keep their own tails.
_IN_THE_BODY = np.interp(np.abs(_SCORES), [1.8, 2.7], [1.0, 0.0])


def windows_of(fitted: Floats, residuals: Floats, is_smooth: bool) -> tuple[Floats, Floats]:
    """Each window's fitted mean, and the quantiles of its residuals.

    Rows with equal fits are never parted, since only their residuals could tell them apart. To cut
    the noise, a smooth shape is pulled towards that of all rows, and that one towards a normal law.
    """
    order = np.argsort(fitted, kind="stable")
    fitted, residuals, n = fitted[order], residuals[order], fitted.size
    size = min(int(3 * n**0.7), n)
    middles = np.linspace(size // 2, n - 1 - (size - 1) // 2, min(4 * n // size - 3, _MOST_WINDOWS))
    centres, curves = np.unique(fitted[middles.astype(int)]), []
    everyone, normal = _quantiles(residuals), residuals.mean() + residuals.std() * _SCORES
    cuts, expected = everyone[_CUTS], n * np.diff(np.r_[0, SHARES[_CUTS], 1])
    # Two of the degrees of freedom have gone into the normal law's mean and spread.
    trust = _trust(_counts(residuals, normal[_CUTS]), expected, _CUTS.size - 2)
    everyone = np.sort(everyone + (1 - trust) * _IN_THE_BODY * (normal - everyone))
    for centre in centres:
        start, stop = bisect_left(fitted, centre), bisect_right(fitted, centre)
        if stop - start < size:
            first = min(max((start + stop - size) // 2, 0), n - size)
            start = bisect_left(fitted, fitted[first])
            stop = bisect_right(fitted, fitted[first + size - 1])
        own, part = residuals[start:stop], (stop - start) / n
        trust = _trust(_counts(own, cuts), part * _counts(residuals, cuts), _CUTS.size * (1 - part))
        trust = trust if is_smooth else 1.0
        curves.append(trust * _quantiles(own) + (1 - trust) * everyone)
    return centres, np.array(curves)


def _quantiles(residuals: Floats) -> Floats:
    """A new residual falls between any two of these with the same chance."""
    ranks = np.arange(1, residuals.size + 1)
    return np.interp(SHARES * (residuals.size + 1), ranks, np.sort(residuals))


def _counts(residuals: Floats, cuts: Floats) -> Floats:
    return np.bincount(cuts.searchsorted(residuals), minlength=cuts.size + 1).astype(float)


def _trust(found: Floats, expected: Floats, by_chance: float) -> float:
    """How much of a departure in Pearson's statistic is more than chance, by Stein's rule."""
    departure = np.sum((found - expected) ** 2 / expected.clip(1))
    return max(1 - _DOUBT * by_chance / departure, 0.0) if departure else 0.0
