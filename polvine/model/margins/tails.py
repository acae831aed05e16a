"""Carries a margin beyond the record, by a generalised Pareto law on each outer tenth.

The fit is by probability-weighted moments: Hosking and Wallis (1987), "Parameter and quantile
estimation for the generalized Pareto distribution". The shape here is minus their k, so that a
heavy tail has a positive one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from polvine.arrays import Flags, Floats

# The share of the rows that a tail is fitted to.
_TAIL_SHARE = 0.1
# No law is fitted to fewer rows, or to a scale of few distinct values.
_FEWEST_ROWS = 15
_FEWEST_VALUES = 10
# A short column offers so many rows instead of its tenth, if they are at most a third of it.
_ROWS_IF_SHORT = _FEWEST_ROWS + 3
# The squares of larger values would overflow.
_LARGEST = 1e150
# A block of ties with this share of the rows, and so many rows, is an atom. No tail starts before
# one. At the very end a tenth of the share is enough, since a tail thins out there.
_ATOM_SHARE = 0.02
_FEWEST_IN_AN_ATOM = 5
_FEWEST_IN_AN_ATOM_AT_THE_END = 3
# Shares and percentages end at these, and show it by a shape below _CLEARLY_BOUNDED.
_CEILINGS = (1.0, 100.0)
_CLEARLY_BOUNDED = -0.1
# Hosking and Wallis put the i-th of n values at the share (i - 0.35) / n.
_PLOTTING_OFFSET = 0.35
# Moments hardly see one great flood. So a law must give the record this chance, in as many rows.
_CHANCE_OF_THE_RECORD = 0.05
# For that its shape is raised in steps, but not beyond the one at which its variance ends.
_SHAPE_STEP = 0.01
_HEAVIEST_FOR_A_RECORD = 0.5


class Tail(NamedTuple):
    """The law of a value's *excess*: how far it lies beyond the `threshold`."""

    #: 1 for the upper tail, and -1 for the lower.
    sign: float
    threshold: float
    #: The share of the rows that lie beyond the threshold.
    share: float
    #: The generalised Pareto law's two parameters.
    scale: float
    shape: float
    #: If so the excess is in logs, and values come ever closer to 0 but never reach it.
    nears_zero: bool
    #: A shape below 0 would end the law at a bound that the data cannot show. So from this share
    #: on, the tail is exponential. It is 0 where there is no need, or the bound is a real one.
    knee: float

    def values(self, shares: Floats) -> Floats:
        """The values that leave these shares of all rows beyond them."""
        up_to_knee = np.maximum(shares, self.knee)
        # The Pareto quantile function is a Box-Cox transform.
        excess = self.scale * boxcox(self.share / up_to_knee, self.shape)
        # Past the knee, an exponential law goes on with the scale that the Pareto law has there.
        excess += (self.scale + self.shape * excess) * np.log(up_to_knee / shares)
        if self.nears_zero:
            return self.threshold * np.exp(-excess)
        return self.threshold + self.sign * excess

    def shares(self, values: Floats) -> Floats:
        """The inverse of `values`. It is 0 where the law does not reach."""
        with np.errstate(all="ignore"):
            excess = _excess(values, self.sign, self.threshold, self.nears_zero)
            shares = self.share / inv_boxcox(excess / self.scale, self.shape)
            if self.knee:
                excess_at_knee = self.scale * boxcox(self.share / self.knee, self.shape)
                scale_at_knee = self.scale + self.shape * excess_at_knee
                past_knee = self.knee * np.exp((excess_at_knee - excess) / scale_at_knee)
                shares = np.where(excess > excess_at_knee, past_knee, shares)
        return np.nan_to_num(shares)

    def is_beyond_threshold(self, values: Floats) -> Flags:
        return self.sign * (values - self.threshold) > 0


def fitted_tails(numbers: Floats) -> tuple[Tail, ...]:
    """A tail for each end of the sorted `numbers` that is no atom, bound or scale of few values."""
    if not 1 / _LARGEST < np.abs(numbers[[0, -1]]).max() < _LARGEST:
        return ()
    lower = _fitted_tail(numbers[::-1], sign=-1.0)
    upper = _fitted_tail(numbers, sign=1.0)
    return tuple(tail for tail in (lower, upper) if tail is not None)


def _fitted_tail(numbers: Floats, sign: float) -> Tail | None:
    """The tail at the end of the `numbers`, which are sorted to run towards it."""
    rows = numbers.size
    start = _start_of_tail(sign * numbers)
    if start is None:
        return None
    beyond = numbers[start:]
    farthest = numbers[-1]
    # Rounded values stand for the stretch around them, so the tail starts between two.
    threshold = float(numbers[start - 1] / 2 + beyond[0] / 2)
    nears_zero = bool(sign * farthest <= 0)
    excess = _excess(beyond, sign, threshold, nears_zero)
    mean_excess = excess.mean()

    scale, fitted_shape = _by_weighted_moments(excess, mean_excess)
    knee = _knee_for(fitted_shape, rows)
    # A law with a negative shape ends at -scale / shape. It must reach the farthest value that
    # was seen, and a typical spacing more: the mean of the last three.
    reach = excess[-1] + (excess[-1] - excess[-4]) / 3
    shape = max(fitted_shape, -scale / reach)

    may_have_ceiling = fitted_shape < _CLEARLY_BOUNDED and sign > 0 and numbers[0] >= 0
    for ceiling in _CEILINGS:
        if may_have_ceiling and ceiling / 2 < farthest <= ceiling:
            if farthest == ceiling:
                return None
            shape = min(shape, -scale / (ceiling - threshold))
            knee = 0.0

    tail = Tail(
        sign=sign,
        threshold=threshold,
        share=beyond.size / rows,
        scale=float(scale),
        shape=float(shape),
        nears_zero=nears_zero,
        knee=knee,
    )
    ends_at_ceiling = shape < 0 and knee == 0
    if ends_at_ceiling:
        return tail
    return _allowing_the_record(tail, float(mean_excess), record=beyond[-1:], rows=rows)


def _start_of_tail(rising: Floats) -> int | None:
    """The first row of the upper tail of some sorted numbers. None if that end gets no tail."""
    rows = rising.size
    offered_rows = max(int(rows * _TAIL_SHARE), min(_ROWS_IF_SHORT, rows // 3))
    # The first of these is the last value before the tail.
    distinct = np.unique(rising[-1 - offered_rows :])
    stops = np.searchsorted(rising, distinct, "right")
    counts = stops - np.searchsorted(rising, distinct)

    ends_in_atom = counts[-1] >= max(_FEWEST_IN_AN_ATOM_AT_THE_END, _ATOM_SHARE * rows / 10)
    if rising[-1] == 0 or ends_in_atom:
        return None
    atoms = np.flatnonzero(counts >= max(_FEWEST_IN_AN_ATOM, _ATOM_SHARE * rows))
    last_before = atoms[-1] if atoms.size else 0
    start = int(stops[last_before])
    values_beyond = distinct.size - 1 - last_before
    if rows - start < _FEWEST_ROWS or values_beyond < _FEWEST_VALUES:
        return None
    return start


def _by_weighted_moments(excess: Floats, mean: float) -> tuple[float, float]:
    """Hosking and Wallis' scale and shape, from the rising `excess` and its `mean`."""
    plotting_positions = (np.arange(1, excess.size + 1) - _PLOTTING_OFFSET) / excess.size
    weighted_mean = np.mean(excess * (1 - plotting_positions))
    scale = 2 * mean * weighted_mean / (mean - 2 * weighted_mean)
    shape = 2 - mean / (mean - 2 * weighted_mean)
    return scale, shape


def _knee_for(shape: float, rows: int) -> float:
    """The `Tail.knee` for this shape: 1 / rows if the law would end at a bound, and else 0."""
    return 1 / rows if shape < 0 else 0.0


def _allowing_the_record(tail: Tail, mean_excess: float, record: Floats, rows: int) -> Tail:
    """The tail made heavier, with the same mean excess, if the record would all but refute it.

    `record` holds one value: the farthest of the column's `rows`.
    """
    heavier_shapes = np.arange(tail.shape, _HEAVIEST_FOR_A_RECORD, _SHAPE_STEP)[1:]
    for shape in heavier_shapes.tolist():
        if rows * tail.shares(record)[0] >= _CHANCE_OF_THE_RECORD:
            break
        scale = mean_excess * (1 - shape)  # The law's mean is scale / (1 - shape).
        tail = tail._replace(scale=scale, shape=shape, knee=_knee_for(shape, rows))
    return tail


def _excess(values: Floats, sign: float, threshold: float, nears_zero: bool) -> Floats:
    """How far the values lie beyond the threshold: in logs, if they near 0."""
    if nears_zero:
        return np.log(threshold / values)
    return sign * (values - threshold)
