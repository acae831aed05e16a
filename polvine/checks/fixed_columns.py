"""Warns of an edge whose column is a weighted sum of its conditioning columns.

A total beside its parts is one example, and shares that add up to 1 are another. Ranks do not add
up, so conditioning leaves an error where nothing should be left, and the edge is computed from that
error. Only the values themselves show the relation. Throughout, they have shape (columns, rows).
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from polvine.arrays import Flags, Floats
from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, quoted
from polvine.vine.structure.edges import Edge

FIXED_BY_A_SUM = Check("fixed by a sum", ColumnsWarning)

#: With fewer rows beyond one for each column, a close fit may be chance.
SPARE_ROWS = 10
# Rounding that leaves more of a column's variance leaves something to test. Percentages that are
# rounded to whole numbers leave about a quarter of this.
_MOST_LEFT = 0.01
# A sample of the rows may show a few times the share that all of them do.
_MOST_LEFT_IN_A_SAMPLE = 0.04
# Added to the correlations' diagonal, so that exact relations can be inverted.
_RIDGE = 1e-12
# A smaller share of a variance is lost in that ridge, or in the error of the inverse.
_NOTHING = 1e-10
# The errors of rounding are only roughly uniform and independent, so their variance may exceed the
# formula's by this factor, and by so many standard errors.
_ROUNDING_MARGIN = 1.25
_STANDARD_ERRORS = 3
# The weights of a plain sum are estimated, and may differ by this factor.
_EQUAL_WEIGHTS = 1.15
# A Float32 is off by up to 6e-8 of its size, and a sum gathers several such errors.
_FLOAT32_ERROR = 2e-7
# Files are often written with so many significant digits.
_SIGNIFICANT_DIGITS = range(3, 7)
# Nearly always the first edge that is looked at is the answer. This bounds the work otherwise.
_MOST_FITS = 500


def may_hold_a_sum(sample: Floats) -> bool:
    """A quick look at some rows, which clears most tables. An exact relation holds in any rows."""
    correlations, _ = _correlations_and_spreads(sample)
    shares_left = 1 / np.linalg.inv(correlations).diagonal()
    columns, rows = sample.shape
    return bool(shares_left.min() * rows / (rows - columns) < _MOST_LEFT_IN_A_SAMPLE)


class Sums:
    """The linear relations among some columns, whose `values` are finite.

    `decimals` has the places that each column is rounded to, or None.
    """

    def __init__(
        self, names: Sequence[str], values: Floats, decimals: Sequence[int | None]
    ) -> None:
        self._names = names
        self._position = {name: position for position, name in enumerate(names)}
        self._values = values
        self._correlations, self._spreads = _correlations_and_spreads(values)
        self._is_whole = np.array([places == 0 for places in decimals])
        errors = np.array(list(map(_rounding_error, values, decimals)))
        #: The share of each column's variance that rounding may have added.
        self._rounding = (errors / self._spreads) ** 2

    def suspects(self) -> list[str]:
        """The columns that all the others together fix, up to rounding."""
        inverse = np.linalg.inv(self._correlations)
        shares_left = 1 / inverse.diagonal()
        weights = inverse * shares_left[:, None]
        is_fixed = self._is_rounding(shares_left, weights**2 @ self._rounding, len(self._names))
        return [self._names[position] for position in np.flatnonzero(is_fixed).tolist()]

    def parts_of(self, name: str, given: Iterable[str]) -> list[str]:
        """The two or more among `given` of which a column is a weighted sum; else none."""
        column = self._position[name]
        others = sorted(self._position[other] for other in given if other in self._position)
        if len(others) < 2:
            return []
        used = np.array([column, *others])
        inverse_row = np.linalg.inv(self._correlations[np.ix_(used, used)])[0]
        share_left = 1 / inverse_row[0]
        weights = inverse_row * share_left
        is_part = weights**2 > max(share_left, _NOTHING)
        if np.count_nonzero(is_part) < 3:  # Two are copies, which have a warning of their own.
            return []

        rounding = self._rounding[used]
        in_own_units = weights / self._spreads[used]
        sizes = np.abs(in_own_units[is_part])
        if sizes.max() > _EQUAL_WEIGHTS * sizes.min():
            # Whole numbers may be exact counts. Only in a plain sum are they taken as rounded.
            rounding = np.where(self._is_whole[used], 0.0, rounding)
        if not self._is_rounding(share_left, weights**2 @ rounding, used.size):
            return []

        # One huge value in several columns, such as a code for "unknown", mimics a relation. It
        # does not move the quartiles.
        residuals = in_own_units @ self._values[used]
        low, high = np.quantile(np.unique(self._values[column]), [0.25, 0.75], method="nearest")
        if residuals.std() > math.sqrt(_MOST_LEFT) * (high - low) / self._spreads[column]:
            return []
        return [self._names[position] for position in used[is_part][1:]]

    def _is_rounding(self, share_left: Floats, rounding: Floats, terms: int) -> Flags:
        """Whether a fit of so many `terms` leaves little, and no more than `rounding` would."""
        rows = self._values.shape[1]
        unbiased = share_left * rows / (rows - terms)
        margin = _ROUNDING_MARGIN + _STANDARD_ERRORS * math.sqrt(2 / (rows - terms))
        return np.asarray(unbiased < np.minimum(margin * rounding + _NOTHING, _MOST_LEFT))


def fixed_column_notes(sums: Sums, suspects: Sequence[str], edges: Iterable[Edge]) -> list[Note]:
    """A note on the first of the `edges` whose conditioning columns fix one of the `suspects`."""
    for _, edge in zip(range(_MOST_FITS), edges, strict=False):
        for name in (edge.var1, edge.var2):
            if name in suspects and (parts := sums.parts_of(name, edge.given)):
                return [_fixed_column_note(edge, name, parts)]
    return []


def _fixed_column_note(edge: Edge, name: str, parts: Sequence[str]) -> Note:
    message = (
        f"Edge ({edge.brief()}) has estimates that mean nothing, as may others: {name!r} is fixed "
        f"by its conditioning columns, being a weighted sum of {quoted(parts)} up to rounding. "
        "Leave out a column that the others fix, such as a total beside its parts, or one of a "
        "full set of shares."
    )
    return Note(FIXED_BY_A_SUM, message, tree=edge.tree)


def _correlations_and_spreads(values: Floats) -> tuple[Floats, Floats]:
    """The correlations, with the ridge; and the standard deviations. A constant is unrelated."""
    sizes = np.abs(values).max(axis=1) + np.finfo(float).tiny
    centred = values / sizes[:, None]  # Squares must not overflow.
    centred -= centred.mean(axis=1, keepdims=True)
    covariances = centred @ centred.T / values.shape[1]
    spreads = np.sqrt(covariances.diagonal())
    spreads[spreads == 0] = 1.0
    correlations = covariances / spreads / spreads[:, None]
    np.fill_diagonal(correlations, 1 + _RIDGE)
    return correlations, spreads * sizes


def _rounding_error(column: Floats, decimals: int | None) -> float:
    """The standard deviation of the error with which a column's values may have been stored."""
    sizes = np.abs(column[column != 0])
    # A value that is rounded to some step is off by a uniform error, of variance step^2 / 12.
    step = 0.0 if decimals is None else 10.0**-decimals
    if sizes.size == 0:
        return 0.0
    with np.errstate(all="ignore"):
        step = max(step, _step_of_significant_digits(sizes))
        is_float32 = decimals != 0 and (sizes.astype(np.float32) == sizes).all()
    of_float32 = _FLOAT32_ERROR * math.sqrt(np.mean(sizes**2)) if is_float32 else 0.0
    return math.hypot(step / math.sqrt(12), of_float32)


def _step_of_significant_digits(sizes: Floats) -> float:
    """The root mean square of the last digit's unit, if the values have few digits; else 0."""
    leading_units = 10.0 ** np.floor(np.log10(sizes))
    for digits in _SIGNIFICANT_DIGITS:
        steps = leading_units / 10 ** (digits - 1)
        in_steps = sizes / steps
        if np.allclose(in_steps, in_steps.round(), rtol=1e-12, atol=0):
            return float(steps.max() * np.sqrt(np.mean((steps / steps.max()) ** 2)))
    return 0.0
