"""Tracks how exact each conditional column still is, so that a biased edge can be warned of.

A pass takes out what it can explain, and so magnifies every error that it inherits. A column's
*accuracy* is four numbers:

- FREEDOM: the share of its degrees of freedom that fitted trends have left;
- ERROR: the variance of the error in its normal scores, which draws a correlation towards 0;
- SHARED: the part of that which its partner may have too, and which passes for dependence;
- LEFT: the share of the data column's variance that conditioning has left.

A pass's *fit* is two numbers: the PARAMETERS of its trend, and its mean absolute RESIDUAL. It has
NaN parameters if no trend was fitted, and 0 if nothing of the target was left.
"""

import math

import numpy as np

from polvine.arrays import Flags, Floats, Floats2D, Ints
from polvine.runtime.jit import kernel

FREEDOM, ERROR, SHARED, LEFT = range(4)
PARAMETERS, RESIDUAL = range(2)
# Normal scores of ranks are off by about this variance, times 1 / n.
_RANK_ERROR = 2.0
# That error is smooth, and the first pass fits all of it but this.
_ROUGH_RANK_ERROR = 0.06
# Given one column, a heavily tied one depends on the next in a way that changes with the first.
_UNSIMPLIFIED = 0.5


def ground_accuracy(n: Ints) -> Floats:
    """The accuracy of data columns with so many rows."""
    accuracy = np.zeros((n.size, 4))
    accuracy[:, FREEDOM] = accuracy[:, LEFT] = 1.0
    accuracy[:, ERROR] = _ROUGH_RANK_ERROR / n
    return accuracy


def unfitted(passes: int) -> Floats:
    """The fits of so many passes that have no trend."""
    return np.full((passes, 2), np.nan)


@kernel
def carried_accuracy(
    accuracy: Floats2D,
    target: Ints,
    condition: Ints,
    fits: Floats2D,
    n: Ints,
    is_unsimplified: Flags,
) -> Floats:
    """The accuracy of each pass's result, from that of its two columns and from its fit."""
    carried = np.zeros((target.size, 4))
    for k in range(target.size):
        before = accuracy[target[k]]
        used = fits[k, PARAMETERS] / n[k]
        if math.isnan(used):
            for part in range(4):
                carried[k, part] = before[part]
        elif used == 0.0:  # The column is drawn anew, and has no error.
            carried[k, FREEDOM] = carried[k, LEFT] = 1.0
        else:
            # The share of the variance left, beside what a fit to noise would leave of n scores.
            # A normal residual's mean absolute value, squared, is 2 / pi times its variance.
            by_chance = (
                2.0 / math.pi * (1.0 - used) * (1.0 - 3.0 * math.sqrt(math.log(n[k])) / n[k])
            )
            squared_residual = fits[k, RESIDUAL] ** 2
            left = squared_residual / by_chance if by_chance > squared_residual else 1.0

            # The condition's error enters as far as the condition explains the target.
            inherited = accuracy[condition[k], ERROR]
            if is_unsimplified[k]:
                inherited += _UNSIMPLIFIED * (1.0 - before[LEFT])
            inherited *= 1.0 - left

            error = (before[ERROR] + inherited) / left + used + _RANK_ERROR / n[k]
            carried[k, FREEDOM] = before[FREEDOM] * (1.0 - used)
            carried[k, ERROR] = min(error, 1.0)
            carried[k, SHARED] = min((before[SHARED] + inherited) / left, 1.0)
            carried[k, LEFT] = before[LEFT] * left
    return carried
