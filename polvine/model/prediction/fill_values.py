"""Turns the positions that were found for gaps into values of their columns."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.model.fitted import Fitted
from polvine.model.margins.axis import Axis
from polvine.runtime.randomness import RowRandom

Center = Literal["median", "mean"]


def has_mean(axis: Axis) -> bool:
    """Whether center="mean" applies to a column. Any other gets its median or its mode."""
    return axis.kind == "number" and axis.margin.is_finite


def fill_values(
    fitted: Fitted, positions: Floats, filled: Mapping[int, Floats], are_means: bool, seed: int
) -> dict[int, pl.Series]:
    """For each column of `filled`, its values at the gaps of `positions`, in its dtype.

    `filled` has a position for every row. If those `are_means`, a column of whole numbers is
    rounded at random, by a share that follows from each row's values.
    """
    row_keys = fitted.row_keys(positions, are_distinct=True) if are_means else None
    fills = {}
    for column, filled_positions in filled.items():
        axis = fitted.columns[column]
        is_gap = np.isnan(positions[column])
        at_gaps = filled_positions[is_gap]
        if row_keys is not None and has_mean(axis):
            rounding = RowRandom(row_keys[is_gap], fitted.stream(seed, "rounding", column))
            fills[column] = axis.values_with_mean(at_gaps, rounding.random(at_gaps.size))
        else:
            fills[column] = axis.values(at_gaps)
    return fills
