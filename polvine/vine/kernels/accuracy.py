"""Tracks how exact each conditional column still is, so that a biased edge can be warned of.

A pass takes out what it can explain, and so magnifies every error that it inherits. A column's
*accuracy* is four numbers:

- FREEDOM: the share of its degrees of freedom that fitted trends have left;
- ERROR: the variance of the error in its normal scores, which draws a correlation towards 0;
- SHARED: the part of that which its partner may have too, and which passes for dependence;
- LEFT: the share of the data column's variance that conditioning has left.
"""

import math

import numpy as np

from polvine.arrays import Flags, Floats, Floats2D, Ints
from polvine.runtime.jit import kernel

FREEDOM, ERROR, SHARED, LEFT = range(4)
#: Normal scores of ranks are off by about the first variance, times 1 / n. That error is smooth,
#: and the first pass fits all of it but the second.
RANK_ERROR, ROUGH_RANK_ERROR = 2.0, 0.06
# Given one column, a heavily tied one depends on the next in a way that changes with the first.
_UNSIMPLIFIED = 0.5


@kernel
def carried_accuracy(
    accuracy: Floats2D, target: Ints, on: Ints, fits: Floats2D, n: Ints, is_coarse: Flags
) -> Floats:
    """The accuracy of each pass's result. `fits` has its parameters and its mean absolute residual.

    NaN there stands for a column that is handed up unchanged, and 0 for one that is drawn anew.
    """
    carried = np.zeros((target.size, 4))
    for k in range(target.size):
        own, fitted = accuracy[target[k]], fits[k, 0] / n[k]
        if math.isnan(fitted):
            for part in range(4):
                carried[k, part] = own[part]
        elif fitted == 0.0:
            carried[k, FREEDOM] = carried[k, LEFT] = 1.0
        else:
            # What a fit to noise would leave of the scores of n ranks, less its own noise.
            by_chance = (
                2.0 / math.pi * (1.0 - fitted) * (1.0 - 3.0 * math.sqrt(math.log(n[k])) / n[k])
            )
            left = fits[k, 1] ** 2 / by_chance if by_chance > fits[k, 1] ** 2 else 1.0
            inherited = accuracy[on[k], ERROR] + is_coarse[k] * _UNSIMPLIFIED * (1.0 - own[LEFT])
            inherited *= 1.0 - left
            carried[k, FREEDOM], carried[k, LEFT] = own[FREEDOM] * (1.0 - fitted), own[LEFT] * left
            carried[k, ERROR] = min(
                (own[ERROR] + inherited) / left + fitted + RANK_ERROR / n[k], 1.0
            )
            carried[k, SHARED] = min((own[SHARED] + inherited) / left, 1.0)
    return carried
