"""P-values adjusted for many tests."""

from typing import Literal

import numpy as np

from polvine.arrays import Floats

Adjustment = Literal["holm", "bh"]


def adjusted(p_values: Floats, method: Adjustment, tests: int) -> Floats:
    """Holm's or Benjamini and Hochberg's adjustment, in a family of `tests` hypotheses.

    Those without a p-value here count as p = 1, which can only raise the result.
    """
    order = np.argsort(p_values, kind="stable")
    smaller = np.arange(p_values.size)
    if method == "holm":
        steps = np.maximum.accumulate(p_values[order] * (tests - smaller))
    else:
        steps = np.minimum.accumulate((p_values[order] * (tests / (smaller + 1)))[::-1])[::-1]
    result = np.empty(p_values.size)
    result[order] = np.minimum(steps, 1.0)
    return result
