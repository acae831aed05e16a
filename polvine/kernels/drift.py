"""What a conditional column has lost on its way up the trees.

A pass takes out what it can explain, and so magnifies every error that it inherits. A column's
*wear* is three numbers: its freedom, and two variances on the scale of its normal score. One is its
whole error, which draws a correlation towards 0. The other is the part of that which it may share
with its partner, and which then passes for dependence.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.kernels.jit import kernel

FREEDOM, ERROR, SHARED = range(3)
#: Normal scores of ranks are off by a smooth function with about this variance, times 1 / n.
RANK_ERROR = 2.0


@kernel
def carried_wear(wear: Floats, target: Ints, on: Ints, fits: Floats, n: Ints) -> Floats:
    """The wear of each pass's result. `fits` has its parameters and its mean absolute residual.

    NaN there stands for a column that is handed up unchanged, and 0 for one that is drawn anew.
    """
    carried = np.zeros((target.size, 3))
    for k in range(target.size):
        own, fitted = wear[target[k]], fits[k, 0] / n[k]
        if math.isnan(fitted):
            carried[k, FREEDOM], carried[k, ERROR], carried[k, SHARED] = own[0], own[1], own[2]
        elif fitted == 0.0:
            carried[k, FREEDOM] = 1.0
        else:
            left = min(math.pi / 2 * fits[k, 1] ** 2 / (1.0 - fitted), 1.0)
            inherited = (1.0 - left) * wear[on[k], ERROR]
            carried[k, FREEDOM] = own[FREEDOM] * (1.0 - fitted)
            carried[k, ERROR] = min(
                (own[ERROR] + inherited) / left + fitted + RANK_ERROR / n[k], 1.0
            )
            carried[k, SHARED] = min((own[SHARED] + inherited) / left, 1.0)
    return carried
