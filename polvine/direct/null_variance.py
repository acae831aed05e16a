"""The variance that a sum of two residuals' products has under the null.

It is the sum over rows of Var(x | z) Var(y | z). The products' own squares estimate that too, but
they grow with the very dependence that is tested, and most where a few rows carry it.
"""

import numpy as np

from polvine.arrays import Floats
from polvine.direct.projection import Projection


def spread_in_common(
    first: Floats, second: Floats, projection: Projection, free: Floats, variances: Floats
) -> float:
    """That variance, over what it would be if the two spreads did not move together.

    `first` and `second` are residuals, which keep the share `variances` of their errors' variance.
    `free` is 1 - leverage in the `projection`.
    """
    squares = np.array([first, second]) ** 2 / variances
    means = squares @ variances / variances.sum()
    # Each row's square in x meets the others' fit to the squares in y, and never its own.
    left = squares[1:].copy()
    projection.residualise(left)
    fitted_by_others = squares[1] - left[0] / free
    covariance = np.sum(variances * (squares[0] - means[0]) * fitted_by_others) / variances.sum()
    return float(1 + covariance / (means[0] * means[1] + 1e-300))
