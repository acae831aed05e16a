"""Finds a column's atoms: the values that have a chance each, such as the zero of rain."""

import numpy as np

from polvine.arrays import Flags, Floats, Ints
from polvine.model.regression.formulas import Training

# With so few values, each is an atom.
_ALL_ATOMS = 4
# Among more, an atom has this share of the rows.
_LEAST_ATOM = 0.1
# It also has so many times the rows of the values beside it.
_STANDS_OUT = 3.0
# At each end, so many values may be strays, and no more than one in so many.
_MOST_STRAYS = 5
_VALUES_PER_STRAY = 8
# A gap of so many times the range of the other values parts strays from those.
_WIDE_GAP = 3.0
# A stray is no atom if each of its rows has a predictor so many standard deviations out.
_FAR = 5.0


def atoms_of_a_number(
    training: Training, target: int, distinct: Floats, counts: Ints, rows: Ints, places: Ints
) -> Flags:
    """For each of a target's `distinct` values, which have these `counts`, whether it is an atom.

    The target is known at these `rows`, and `places` has their places among the distinct values.
    """
    is_atom = _are_common(counts)
    if is_atom.all():
        return is_atom
    for stray in _strays(distinct):
        if not _has_far_predictors(training, target, rows[places == stray]):
            is_atom[stray] = True
    if np.count_nonzero(~is_atom) == 1:  # A single other value makes no curve.
        is_atom[:] = True
    return is_atom


def _are_common(counts: Ints) -> Flags:
    n = counts.sum()
    if counts.size <= _ALL_ATOMS and n >= counts.size**2:
        return np.ones(counts.size, bool)
    beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    return (counts >= _LEAST_ATOM * n) & (counts >= _STANDS_OUT * beside)


def _strays(distinct: Floats) -> list[int]:
    """The places of the few values at either end that a wide gap parts from the rest, as 9999."""
    last = distinct.size - 1
    most = min(_MOST_STRAYS, distinct.size // _VALUES_PER_STRAY)
    range_of_others = distinct[last - most] - distinct[most]
    strays = []
    for inwards in (np.arange(most + 1), last - np.arange(most + 1)):
        wide_gaps = np.flatnonzero(np.abs(np.diff(distinct[inwards])) > _WIDE_GAP * range_of_others)
        if wide_gaps.size:
            strays += inwards[: wide_gaps[-1] + 1].tolist()
    return strays


def _has_far_predictors(training: Training, target: int, rows: Ints) -> bool:
    """Whether each of these rows is far out in a predictor. It may then lie on the regression."""
    is_predictor = [
        scale.kind == "number" and column != target for column, scale in enumerate(training.scales)
    ]
    standardised = training.table[1][:, rows][is_predictor]
    return bool(np.abs(standardised).max(axis=0, initial=0).min() >= _FAR)
