"""Carries a margin beyond the record, by a generalised Pareto law on each outer tenth.

The fit is by probability-weighted moments: Hosking and Wallis (1987), "Parameter and quantile
estimation for the generalized Pareto distribution".
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from polvine.arrays import Floats

_TAIL = 0.1
_FEWEST_ROWS, _FEWEST_VALUES = 15, 10
# The squares of larger values would overflow.
_LARGEST = 1e150
# A block of ties with this share of the rows is an atom, and no tail starts before it. At the very
# end a tenth of that is enough, since a tail thins out there.
_ATOM = 0.02
# Shares and percentages end at these, and show it by a shape at least this far below 0.
_CEILINGS, _CLEARLY_BOUNDED = (1.0, 100.0), -0.1
# Moments hardly see one great flood. A law must give the record this chance, in as many rows, but
# is not bent beyond the shape at which its variance ends.
_CHANCE_OF_THE_RECORD, _HEAVIEST_FOR_A_RECORD = 0.05, 0.5


class Tail(NamedTuple):
    """The law of how far a value lies beyond the `threshold`, in the direction of the `sign`."""

    sign: float
    threshold: float
    #: The share of the rows that lie beyond it.
    share: float
    scale: float
    shape: float
    #: If so the excess is in logs, and values come ever closer to 0 but never reach it.
    nears_zero: bool
    #: A shape below 0 would end the law at a bound that the data cannot show. So from this share
    #: on, the tail is exponential. It is 0 where there is no need, or the bound is a real one.
    knee: float

    def values(self, shares: Floats) -> Floats:
        """The values that leave these shares of all rows beyond them."""
        inner = np.maximum(shares, self.knee)
        excess = self.scale * boxcox(self.share / inner, self.shape)
        excess += (self.scale + self.shape * excess) * np.log(inner / shares)
        if self.nears_zero:
            return self.threshold * np.exp(-excess)
        return self.threshold + self.sign * excess

    def shares(self, values: Floats) -> Floats:
        """The inverse of `values`. It is 0 where the law does not reach."""
        with np.errstate(all="ignore"):
            excess = _excess(values, self.sign, self.threshold, self.nears_zero)
            shares = self.share / inv_boxcox(excess / self.scale, self.shape)
            if self.knee:
                bend = self.scale * boxcox(self.share / self.knee, self.shape)
                outer = self.knee * np.exp((bend - excess) / (self.scale + self.shape * bend))
                shares = np.where(excess > bend, outer, shares)
        return np.nan_to_num(shares)


def fitted_tails(numbers: Floats) -> tuple[Tail, ...]:
    """For each end of the sorted `numbers` that is no atom, bound or scale of few values."""
    if not 1 / _LARGEST < np.abs(numbers[[0, -1]]).max() < _LARGEST:
        return ()
    return tuple(filter(None, (_tail(numbers[::-1], -1.0), _tail(numbers, 1.0))))


def _tail(numbers: Floats, sign: float) -> Tail | None:
    """The `numbers` run towards the tail."""
    n, keys = numbers.size, sign * numbers
    distinct = np.unique(keys[-1 - max(int(n * _TAIL), min(_FEWEST_ROWS + 3, n // 3)) :])
    stops = np.searchsorted(keys, distinct, "right")
    counts = stops - np.searchsorted(keys, distinct)
    is_one_signed = keys[-1] <= 0
    if keys[-1] == 0 or counts[-1] >= max(3, _ATOM * n / 10):
        return None
    first = max([0, *np.flatnonzero(counts >= max(5, _ATOM * n))])
    beyond = numbers[stops[first] :]
    if beyond.size < _FEWEST_ROWS or distinct.size - first <= _FEWEST_VALUES:
        return None
    # Rounded values stand for the stretch around them, so the tail starts between two.
    threshold = float(numbers[stops[first] - 1] / 2 + beyond[0] / 2)
    excess = _excess(beyond, sign, threshold, is_one_signed)
    mean = excess.mean()
    weighted = np.mean(excess * (1 - (np.arange(1, excess.size + 1) - 0.35) / excess.size))
    scale, shape = 2 * mean * weighted / (mean - 2 * weighted), 2 - mean / (mean - 2 * weighted)
    is_bounded = shape < _CLEARLY_BOUNDED and sign > 0 and numbers[0] >= 0
    # The law must reach the farthest value that was seen, and a typical spacing more.
    reach = excess[-1] + (excess[-1] - excess[-4]) / 3
    shape, knee = max(shape, -scale / reach), (shape < 0) / n
    for ceiling in _CEILINGS:
        if is_bounded and ceiling / 2 < numbers[-1] <= ceiling:
            if numbers[-1] == ceiling:
                return None
            shape, knee = min(shape, -scale / (ceiling - threshold)), 0.0
    law = float(scale), float(shape), bool(is_one_signed), float(knee)
    tail = Tail(sign, threshold, beyond.size / n, *law)
    has_ceiling = shape < 0 and not knee
    return tail if has_ceiling else _allowing_the_record(tail, float(mean), beyond[-1:], n)


def _allowing_the_record(tail: Tail, mean: float, record: Floats, n: int) -> Tail:
    """Made heavier, with the same `mean` excess, if the `record` would all but refute it."""
    for shape in np.arange(tail.shape, _HEAVIEST_FOR_A_RECORD, 0.01)[1:].tolist():
        if n * tail.shares(record)[0] >= _CHANCE_OF_THE_RECORD:
            break
        tail = tail._replace(scale=mean * (1 - shape), shape=shape, knee=(shape < 0) / n)
    return tail


def _excess(values: Floats, sign: float, threshold: float, nears_zero: bool) -> Floats:
    return np.asarray(np.log(threshold / values) if nears_zero else sign * (values - threshold))
