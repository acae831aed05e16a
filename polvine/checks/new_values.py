"""Warns of what a model has not met in new rows: gaps, unknown levels and groups, far values."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Flags
from polvine.checks.notes import Check, Note
from polvine.errors import ExtrapolationWarning, GapsWarning, listed, quoted

NULL_ROWS = Check("null rows", GapsWarning)
UNKNOWN_LEVELS = Check("unknown levels", ExtrapolationWarning)
UNKNOWN_GROUPS = Check("unknown groups", ExtrapolationWarning)
OUTSIDE_THE_RANGE = Check("outside", ExtrapolationWarning)

#: The share of ordinary holdout samples that may be warned of values outside the range.
FALSE_ALARMS = 0.005

#: A model's Pareto tails: the verb never reads them, or the model has none, or it has some.
Tails = Literal["unused", "absent", "fitted"]


class FarValues(NamedTuple):
    """The new values of one column that lie beyond a model's reach."""

    column: str
    rows: int
    #: How likely rows from the data's source are to leave its range so often, or so far.
    chance: float
    #: The least and the greatest value that were observed.
    ends: pl.Series


def is_gap(column: pl.Series) -> Flags:
    """Which rows are null or NaN."""
    if dtypes.is_float(column.dtype):
        return np.asarray(np.isnan(column.to_numpy()))  # There, a null is NaN too.
    return column.is_null().to_numpy()


def rows_without_gaps(
    new: Mapping[str, pl.Series], names: Collection[str], remedy: str, notes: list[Note]
) -> Flags:
    """Which rows have a value in all of the `names`. Adds a note that the others give null rows."""
    rows = next(iter(new.values())).len()
    is_complete = np.ones(rows, bool)
    for name in names:
        is_complete &= ~is_gap(new[name])
    if not is_complete.all():
        message = f"{(~is_complete).sum()} of {rows} rows have gaps, and give null rows. {remedy}"
        notes.append(Note(NULL_ROWS, message, group=0))
    return is_complete


def unknown_level_notes(unknown: Mapping[str, pl.Series], consequence: str) -> list[Note]:
    """A note on new values that are no level of the data. `unknown` has any, per column."""
    findings = []
    for name, values in unknown.items():
        if values.len():
            levels = values.cast(pl.String).unique().sort().to_list()
            findings.append(f"{values.len()} in {name!r} ({quoted(levels)})")
    if not findings:
        return []
    message = f"Some values are levels that the data never had: {listed(findings)}. {consequence}"
    return [Note(UNKNOWN_LEVELS, message, group=0)]


def unknown_group_notes(labels: Sequence[str]) -> list[Note]:
    """For the groups of new= that have no model, if there are any."""
    if not labels:
        return []
    groups = listed(f"({label})" for label in labels)
    message = f"The model has no group {groups}, so nothing is computed for those rows of new=."
    return [Note(UNKNOWN_GROUPS, message)]


def far_value_notes(columns: Sequence[FarValues], level: float, tails: Tails) -> list[Note]:
    """A note on the columns whose far values have a chance below the `level`."""
    findings = []
    for far in columns:
        if far.chance < level:
            least, greatest = map(_shown, far.ends)
            findings.append(f"{far.rows} in {far.column!r} ({least} to {greatest})")
    if not findings:
        return []
    consequence = "The model knows nothing beyond it, and takes each as the nearest observed value."
    if tails == "absent":
        consequence += " simulate() and fit() can add tails, with extrapolate=True."
    elif tails == "fitted":
        consequence = (
            "No tail reaches them: that end is a bound or an atom, or they are rarer than one in a "
            "billion. Each is taken as the farthest value that the model can give."
        )
    message = f"Some values lie outside the observed range: {listed(findings)}. {consequence}"
    return [Note(OUTSIDE_THE_RANGE, message, group=0)]


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else f"{value}"
