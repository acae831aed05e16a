"""P-values adjusted for many tests."""

from typing import Literal

import numpy as np

from polvine.arrays import Floats, Ints

Adjustment = Literal["holm", "bh"]


def adjusted(p_values: Floats, method: Adjustment, tests: Ints) -> Floats:
    """Holm's or Benjamini and Hochberg's adjustment, for families of so many `tests` each.

    Each family has an equal part of `p_values`. A hypothesis without a p-value counts as p = 1,
    which can only raise the result.
    """
    families = np.nan_to_num(p_values, nan=1.0).reshape(tests.size, p_values.size // tests.size)
    order = np.argsort(families, axis=1, kind="stable")
    rising, smaller = np.take_along_axis(families, order, axis=1), np.arange(families.shape[1])
    if method == "holm":
        steps = np.maximum.accumulate(rising * (tests[:, None] - smaller), axis=1)
    else:
        bounds = rising * (tests[:, None] / (smaller + 1))
        steps = np.minimum.accumulate(bounds[:, ::-1], axis=1)[:, ::-1]
    np.put_along_axis(families, order, np.minimum(steps, 1.0), axis=1)
    return np.where(np.isnan(p_values), np.nan, families.ravel())
