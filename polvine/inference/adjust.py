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
    family_size = p_values.size // tests.size
    families = np.nan_to_num(p_values, nan=1.0).reshape(tests.size, family_size)
    order = np.argsort(families, axis=1, kind="stable")
    rising = np.take_along_axis(families, order, axis=1)
    smaller_ones = np.arange(family_size)
    if method == "holm":
        # No adjusted value is below that of a smaller p-value.
        bounds = rising * (tests[:, None] - smaller_ones)
        monotone = np.maximum.accumulate(bounds, axis=1)
    else:
        # No adjusted value is above that of a larger p-value.
        bounds = rising * (tests[:, None] / (smaller_ones + 1))
        monotone = np.minimum.accumulate(bounds[:, ::-1], axis=1)[:, ::-1]
    np.put_along_axis(families, order, np.minimum(monotone, 1.0), axis=1)
    return np.where(np.isnan(p_values), np.nan, families.ravel())
