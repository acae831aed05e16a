"""The two scales on which a column enters a regression: its normal score, and its value."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from polvine.arrays import Floats, Ints
from polvine.model.storage.format_1 import FEW_VALUES

#: Numbers; levels with an order and no distances; or levels with no order. Levels count from 0.
Kind = Literal["number", "ordinal", "category"]
# The score is linear between knots this far apart. At every rank it would be as rough as the
# sample, and a straight line in the data would come out crooked.
_KNOT_STEP = 0.35
# The knots are the values nearest to these scores, and the two ends.
_KNOT_SCORES = np.arange(-15.0, 16.0, dtype=np.float64) * _KNOT_STEP


class Scale(NamedTuple):
    """One column's values, with a normal score for each of some `knots` among them."""

    kind: Kind
    knots: Floats
    scores: Floats
    #: The share of the rows at each knot, if the column has no other values. Else empty.
    shares: Floats
    #: The mean and the standard deviation of the values.
    centre: float
    spread: float

    @property
    def is_discrete(self) -> bool:
        return self.shares.size > 0

    def score(self, values: Floats) -> Floats:
        """The normal scores of these values."""
        return np.asarray(np.interp(values, self.knots, self.scores))

    def standardised(self, values: Floats) -> Floats:
        """The values in standard deviations from the mean, and within the observed range."""
        inside = np.minimum(np.maximum(values, self.knots[0]), self.knots[-1])
        return np.asarray((inside - self.centre) / self.spread)

    def snapped(self, values: Floats) -> Floats:
        """For a discrete column, the nearest values that it can have."""
        return self.knots[nearest(self.knots, values)] if self.is_discrete else values

    def at_score(self, scores: Floats) -> Floats:
        """The values that have these normal scores. Each level takes its share of them."""
        if self.is_discrete:
            return self.knots[np.searchsorted(self.shares.cumsum()[:-1], ndtr(scores))]
        return np.asarray(np.interp(scores, self.scores, self.knots))


def scale_of(values: Floats, kind: Kind) -> Scale:
    """The scale of a column, whose `values` are finite, or NaN for a gap."""
    present = values[~np.isnan(values)]
    knots, counts = np.unique(present, return_counts=True)
    shares = counts / present.size
    if kind == "category":
        return Scale(kind, knots, np.zeros(knots.size), shares, centre=0.0, spread=1.0)
    scores = ndtri(shares.cumsum() - shares / 2)
    if kind == "number" and knots.size > FEW_VALUES:
        kept = np.unique(np.r_[0, nearest(scores, _KNOT_SCORES), knots.size - 1])
        knots = knots[kept]
        scores = scores[kept]
        shares = np.zeros(0)
    spread = float(present.std()) or 1.0
    return Scale(kind, knots, scores, shares, centre=float(present.mean()), spread=spread)


def scores_of(scales: Sequence[Scale], values: Floats) -> Floats:
    """The normal scores of a table, which has one column a row."""
    return np.array([scale.score(column) for scale, column in zip(scales, values, strict=True)])


def on_both_scales(scales: Sequence[Scale], values: Floats) -> Floats:
    """A table with one column a row, as (2, columns, rows): its scores, then its standard values.

    A category has scores of 0, and its levels as its values.
    """
    both = np.empty((2, *values.shape))
    for column, (scale, of_column) in enumerate(zip(scales, values, strict=True)):
        both[0, column] = scale.score(of_column)
        both[1, column] = scale.standardised(of_column)
    return both


def nearest(rising: Floats, values: Floats) -> Ints:
    """For each of the `values`, the place of the nearest among some `rising` ones."""
    return np.searchsorted(rising[:-1] / 2 + rising[1:] / 2, values)
