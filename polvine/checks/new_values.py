"""Tells the user of new values that a model has not met: gaps, unknown levels, and far values."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl

from polvine.arrays import Flags, Floats
from polvine.checks.notes import Check, Note
from polvine.errors import ExtrapolationWarning, GapsWarning, listed, quoted
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted

#: The share of ordinary holdout samples that may be warned of values outside the range.
FALSE_ALARMS = 0.005


def is_gap(column: pl.Series) -> Flags:
    gaps = column.is_nan().fill_null(True) if column.dtype.is_float() else column.is_null()
    return gaps.to_numpy()


def rows_without_gaps(
    new: Mapping[str, pl.Series], names: Collection[str], remedy: str, notes: list[Note]
) -> Flags:
    """Those that have a value in all of the `names`. The others will give null rows."""
    is_whole = np.ones(next(iter(new.values())).len(), bool)
    for name in names:
        is_whole &= ~is_gap(new[name])
    if not is_whole.all():
        message = f"{(~is_whole).sum()} of {is_whole.size} rows have gaps, and give null rows."
        notes.append(Note(Check("null rows", GapsWarning), f"{message} {remedy}", 0))
    return is_whole


def unknown_level_notes(unknown: Mapping[str, pl.Series], consequence: str) -> list[Note]:
    found = [
        f"{own.len()} in {name!r} ({quoted(own.cast(pl.String).unique().sort().to_list())})"
        for name, own in unknown.items()
        if own.len()
    ]
    message = f"Some values are levels that the data never had: {listed(found)}. {consequence}"
    return [Note(Check("unknown levels", ExtrapolationWarning), message, 0)] if found else []


def range_notes(
    fitted: Fitted, new: Mapping[str, Located], level: float = np.inf, has_tails: bool = True
) -> list[Note]:
    """A note on the values outside the model's reach, unless chance explains them at this level."""
    columns = []
    for name, own in new.items():
        margin = fitted.axes[name].margin
        is_far = margin.is_out_of_reach(own) if has_tails else margin.is_outside(own)
        far = own.numbers[is_far & (not margin.codec.is_category)]
        if far.size and margin.chance_of_outside(far, is_far.size) < level:
            ends = (f"{v:.6g}" if isinstance(v, float) else v for v in margin.values[[0, -1]])
            columns.append(f"{far.size} in {name!r} ({next(ends)} to {next(ends)})")
    consequence = "The model knows nothing beyond it, and takes each as the nearest observed value."
    if has_tails and not any(axis.margin.tails for axis in fitted.columns):
        consequence += " simulate() and fit() can add tails, with extrapolate=True."
    elif has_tails:
        consequence = (
            "No tail reaches them: that end is a bound or an atom, or they are rarer than one in a "
            "billion. Each is taken as the farthest value that the model can give."
        )
    message = f"Some values lie outside the observed range: {listed(columns)}. {consequence}"
    return [Note(Check("outside", ExtrapolationWarning), message, 0)] if columns else []


def predictor_notes(fitted: Fitted, new: Mapping[str, pl.Series], values: Floats) -> list[Note]:
    """On what the regressions have not met. `values` are the positions of `new`."""
    unknown, outside = {}, {}
    for (name, axis), own in zip(fitted.axes.items(), values, strict=True):
        if name in new and axis.kind != "number":
            unknown[name] = new[name].filter(np.isnan(own) & ~is_gap(new[name]))
        elif name in new and ((own < axis.kept[0]) | (own > axis.kept[-1])).any():
            outside[name] = axis.margin.codec.locate(new[name])
    notes = unknown_level_notes(unknown, "Each is treated as an average level.")
    return notes + range_notes(fitted, outside, FALSE_ALARMS / len(new), has_tails=False)
