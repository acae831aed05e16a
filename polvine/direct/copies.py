"""Notices two conditioning columns that are so alike that ranks lose their difference.

Start and end dates are an example. Their ranks differ by the duration, but also by chance. What is
lost of the duration stays in both x and y, and passes for dependence.
"""

import math

import numpy as np
from scipy.special import ndtr

from polvine.arrays import Floats

# The correlation from which two columns are looked at.
_ALIKE = 0.99
# Chance gives the difference of two such columns' shares this variance, times its spread over n.
_RANK_NOISE = 0.6
# No more than this share of the difference is taken as lost, which keeps the bias finite.
_MOST_LOST = 0.9
# The z-value from which the difference plainly acts on a column.
_PLAIN = 3.0


def near_copies(scores: Floats, targets: Floats, residuals: Floats) -> tuple[int, int] | None:
    """Two conditioning columns whose lost difference may bias a test by a standard error.

    They are positions in `scores`, of shape (columns, n); None if there are no such two. `targets`
    has one series for each of the pair's columns, and `residuals` what the fit leaves of those.
    """
    n = scores.shape[1]
    correlations = np.triu(scores @ scores.T / n, 1)
    for first, second in np.argwhere(np.abs(correlations) > _ALIKE).tolist():
        sign = np.sign(correlations[first, second])
        difference = ndtr(scores[second]) - ndtr(sign * scores[first])
        difference -= difference.mean()
        spread = float(difference.std()) + 1e-12
        # What a standard deviation of the difference does to each target, in those of its residual.
        effects = np.abs(targets @ difference) / (n * spread * (residuals.std(axis=1) + 1e-6))
        share_lost = min(_RANK_NOISE / (n * spread), _MOST_LOST)
        bias_in_errors = effects.prod() * share_lost / (1 - share_lost) * math.sqrt(n)
        acts_on_both = effects.min() * math.sqrt(n) > _PLAIN
        if spread > 1e-9 and bias_in_errors > 1 and acts_on_both:
            return first, second
    return None
