"""Notices two conditioning columns that are so alike that ranks lose their difference.

Start and end dates are an example. Their ranks differ by the duration, but also by chance. What is
lost of the duration stays in both x and y, and passes for dependence.
"""

import math

import numpy as np
from scipy.special import ndtr

from polvine.arrays import Floats

_ALIKE = 0.99
# Chance gives the difference of two such columns' shares this variance, times its spread over n.
_RANK_NOISE = 0.6
# The z-value from which the difference plainly acts on a column.
_PLAIN = 3.0


def lost_difference(scores: Floats, targets: Floats, left: Floats) -> tuple[int, int] | None:
    """Two rows of `scores` whose lost difference may bias a test by a standard error.

    `targets` has one series of each of the pair's columns, and `left` their residuals.
    """
    n = scores.shape[1]
    correlations = np.triu(scores @ scores.T / n, 1)
    for i, j in np.argwhere(np.abs(correlations) > _ALIKE).tolist():
        difference = ndtr(scores[j]) - ndtr(np.sign(correlations[i, j]) * scores[i])
        difference -= difference.mean()
        spread = float(difference.std()) + 1e-12
        effects = np.abs(targets @ difference) / (n * spread * (left.std(axis=1) + 1e-6))
        lost = min(_RANK_NOISE / (n * spread), 0.9)
        bias = effects.prod() * lost / (1 - lost) * math.sqrt(n)
        if spread > 1e-9 and bias > 1 and effects.min() * math.sqrt(n) > _PLAIN:
            return i, j
    return None
