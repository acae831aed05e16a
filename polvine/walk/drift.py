"""How far the errors of lower trees have carried a column from the true F(variable | given).

A pass takes out what it can explain, and so magnifies every error that it inherits. A column's
drift is two variances on the scale of its normal score: its whole error, which draws a correlation
towards 0, and the part that it may share with its partner, which passes for dependence.
"""

import numpy as np

from polvine.arrays import Floats, Ints

# Normal scores of ranks are off by a smooth function with about this variance, times 1 / n.
_RANK_ERROR = 2.0
_MEAN_ABSOLUTE_SCORE = np.sqrt(2 / np.pi)


def ground_drift(n: Ints) -> Floats:
    drift = np.zeros((n.size, 2))
    drift[:, 0] = _RANK_ERROR / n
    return drift


def carried_drift(target: Floats, on: Floats, fitted: Floats, spread: Floats, n: Ints) -> Floats:
    """After a pass that used up a share `fitted` of the rows, and left residuals of this size."""
    left = np.clip((spread / _MEAN_ABSOLUTE_SCORE) ** 2 / (1 - fitted), 1e-12, 1.0)
    drift = (target + ((1 - left) * on[:, 0])[:, None]) / left[:, None]
    drift[:, 0] += fitted + _RANK_ERROR / n
    return np.minimum(drift, 1.0)


def bias_in_standard_errors(first: Floats, second: Floats, rho: Floats, n: Ints) -> Floats:
    """The order of the bias that two columns' drifts give their rho."""
    shared = np.sqrt(first[:, 1] * second[:, 1])
    weakened = np.abs(rho) * (first[:, 0] + second[:, 0]) / 2
    return np.asarray((shared + weakened) * np.sqrt(n))
