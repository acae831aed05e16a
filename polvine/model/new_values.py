"""Finds the new values that a fitted model has not met. checks/new_values.py warns of them."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.checks.new_values import (
    FALSE_ALARMS,
    FarValues,
    Tails,
    far_value_notes,
    is_gap,
    unknown_level_notes,
)
from polvine.checks.notes import Note
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted


def range_notes(
    fitted: Fitted, new: Mapping[str, Located], level: float = np.inf, uses_tails: bool = True
) -> list[Note]:
    """A note on the values outside the model's reach, unless chance explains them.

    It explains those of a column if their chance is at least the `level`: by default, never.
    """
    columns = []
    for name, located in new.items():
        margin = fitted.axes[name].margin
        if margin.codec.is_category:
            continue
        is_far = margin.is_out_of_reach(located) if uses_tails else margin.is_outside(located)
        far = located.numbers[is_far]
        if far.size:
            chance = margin.chance_of_outside(far, is_far.size)
            columns.append(FarValues(name, far.size, chance, ends=margin.values[[0, -1]]))
    tails: Tails = "unused"
    if uses_tails:
        tails = "fitted" if any(axis.margin.tails for axis in fitted.columns) else "absent"
    return far_value_notes(columns, level, tails)


def predictor_notes(fitted: Fitted, new: Mapping[str, pl.Series], positions: Floats) -> list[Note]:
    """Notes on the levels and numbers in `new` that the regressions have not met.

    `positions` are those of `new`, with one row for each of the model's columns.
    """
    unknown, outside = {}, {}
    for (name, axis), column_positions in zip(fitted.axes.items(), positions, strict=True):
        if name not in new:
            continue
        if axis.kind != "number":
            is_unknown = np.isnan(column_positions) & ~is_gap(new[name])
            unknown[name] = new[name].filter(is_unknown)
        elif (
            (column_positions < axis.kept_positions[0])
            | (column_positions > axis.kept_positions[-1])
        ).any():
            outside[name] = axis.margin.codec.locate(new[name])
    notes = unknown_level_notes(unknown, "Each is treated as an average level.")
    return notes + range_notes(fitted, outside, FALSE_ALARMS / len(new), uses_tails=False)
