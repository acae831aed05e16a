"""Forward selection, and the screening of interactions, for the direct test and for the model.

No tuned number lives here. Each caller brings its prices and limits, so that tuning the model
cannot move a p-value.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from polvine.arrays import Floats

#: In single or double precision.
Numbers = NDArray[np.floating]


class Candidates(NamedTuple):
    """How the terms that might join a fit stand to it. Each array has one row per candidate."""

    #: The sum of squares of what the fit leaves of each. Up to `negligible`, the candidate is in
    #: the fit already.
    squares: Numbers
    negligible: Numbers | float
    #: Their products with the fit's residuals: shape (candidates, targets).
    products: Numbers
    #: What a candidate must gain to be taken: one price for all, or one for each.
    prices: Floats | float
    #: The variance that each one's gain is measured in, if that is not 1.
    variances: Floats | None = None


class GrowingFit(Protocol):
    """A fit that can take on terms, one at a time."""

    def candidates(self) -> Candidates | None:
        """The terms that might join next; None if there are none."""

    def take(self, candidate: int) -> None:
        """Take on one of the latest candidates, and bring the residuals up to date."""


def forward_selection(fit: GrowingFit, most: int) -> list[int]:
    """Give the `fit` its best candidate, again and again, while that gains more than its price.

    Returns the candidates that were taken, in order, and at `most` so many.
    """
    taken: list[int] = []
    while len(taken) < most:
        candidates = fit.candidates()
        if candidates is None:
            break
        best = _best_worth_its_price(_gains(candidates), candidates.prices)
        if best is None:
            break
        fit.take(best)
        taken.append(best)
    return taken


def _gains(candidates: Candidates) -> Numbers:
    """How much each candidate would take off the residuals' sum of squares."""
    is_new = candidates.squares > candidates.negligible
    gains: Numbers = (candidates.products**2).sum(axis=1)
    gains /= np.where(is_new, candidates.squares, np.inf)
    if candidates.variances is not None:
        gains /= candidates.variances
    return gains


def _best_worth_its_price(gains: Numbers, prices: Floats | float) -> int | None:
    """The candidate whose gain exceeds its price by most; None if no gain exceeds its price."""
    if isinstance(prices, float):
        best = int(gains.argmax())
        return best if gains[best] > prices else None
    # Rounding lets the first of two equal candidates win, whatever the last bit says.
    best = int((gains - prices).round(6).argmax())
    return best if gains[best] > prices[best] else None


def interaction_strengths(features: Numbers, residuals: Numbers, tiny: float) -> Numbers:
    """For every two features, the squared z-value of the residuals on their product.

    `features` has shape (features, n). The variance is White's (1980), which holds where the
    residuals' spread varies. `tiny` is added to it, so that an exact fit gives 0.
    """
    weighted = features * residuals
    sums = weighted @ features.T
    variances = weighted**2 @ (features**2).T
    return np.asarray(sums**2 / (variances + tiny))
