"""Makes residuals stand for the population, where rows have sampling weights.

Every residual is multiplied by the root of its weight. Each product of two then carries the weight,
and the estimates, tests and variances that are made of those products need no other change.
"""

import numpy as np

from polvine.arrays import Floats

#: Ranking a residual anew undoes part of a heavy row's loss, and leaves this power of its factor to
#: be made up. It was chosen on the first design of examples/studies/surveys.py, with other draws.
LEFT_BY_RANKING = 0.45
# A row with higher odds of leverage is nearly fitted away, and restoring it would only add noise.
_MOST_ODDS = 2.0


def free_at_mean_weight(free: Floats, weights: Floats) -> Floats:
    """1 - leverage, had each row the mean weight. `free` is that at its actual weight."""
    # A row's odds of leverage, (1 - free) / free, are in proportion to its weight.
    return np.asarray(weights * free / (weights * free + 1 - free))


def restoring_factors(free: Floats, weights: Floats) -> Floats:
    """What to multiply each product of residuals by, so that the row keeps its whole weight.

    A heavy row draws the fit towards itself, and so keeps less of its residual. That takes back
    part of its weight, and brings back part of the sample's bias. Equal weights give 1.
    """
    odds = np.minimum(1 / free - 1, _MOST_ODDS)
    # The row's product counts 1 / (1 + odds)^2 in its residual, and `odds` times that in the
    # other rows'. At the mean weight, the two would add up to 1 / (1 + odds / weight).
    factors = (1 + odds) ** 2 / (1 + odds / weights) - odds
    return np.asarray(np.maximum(factors, 1 / (1 + _MOST_ODDS)))


def residual_variances(free: Floats, weights: Floats, fitted_weights: Floats) -> Floats:
    """What a weighted fit leaves of an error of variance 1. For equal weights that is `free`.

    One part is the row's own error. The other is the noise that the other rows put into its fit,
    which grows with their weights. The weights' own fitted values tell how large those are.
    """
    weights_of_others = (fitted_weights - (1 - free) * weights) / free
    weights_of_others = weights_of_others.clip(weights.min(), weights.max())
    return np.asarray(free**2 + free * (1 - free) * weights_of_others / weights)
