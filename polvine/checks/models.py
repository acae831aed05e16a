"""Warns of columns that a model cannot use, fits only roughly, or would misread in new rows."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import polars as pl

from polvine import dtypes
from polvine.arrays import Ints
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, ColumnsWarning, quoted

TOO_FEW_VALUES = Check("no values", ColumnsWarning)
FEW_ROWS_FOR_A_MODEL = Check("few rows", AccuracyWarning)
WHOLE_COLUMN_EXPRESSION = Check("whole column", ColumnsWarning)
UNUSED_BY_AN_ESTIMATOR = Check("unused", ColumnsWarning)

# With fewer values, model/joint/density.py fits no shape, and a regression has no interactions.
_FEW_ROWS = 30


def too_few_values_note(names: Sequence[str]) -> Note:
    """For the columns that a group's model leaves out."""
    message = f"Column {quoted(names)} has too few values to model, and is not used or filled."
    return Note(TOO_FEW_VALUES, message, group=0)


def few_rows_notes(names: Sequence[str], value_counts: Ints) -> list[Note]:
    """A note if a model's column has few values. `value_counts` has their number per column."""
    fewest = value_counts.min()
    if fewest >= _FEW_ROWS:
        return []
    if fewest == value_counts.max():
        subject = "The model has"
    else:
        subject = f"Column {names[int(value_counts.argmin())]!r} has values in"
    message = (
        f"{subject} only {fewest} rows. Below {_FEW_ROWS}, only the plainest dependence is "
        "fitted, and roughly."
    )
    return [Note(FEW_ROWS_FOR_A_MODEL, message, group=0)]


def whole_column_notes(
    within_table: Mapping[str, pl.Series], by_themselves: Mapping[str, pl.Series]
) -> list[Note]:
    """A note on expressions, such as a rank or a z-score, that mean something else on new rows.

    Both arguments hold their results on the same few rows: as a part of the whole table, and alone.
    """
    unstable = [
        name for name, column in within_table.items() if not column.equals(by_themselves[name])
    ]
    if not unstable:
        return []
    message = (
        f"The expression for {quoted(unstable)} depends on the other rows of its table, so in new= "
        "it is on another scale, and the results may be far off. Add it to both tables as a column."
    )
    return [Note(WHOLE_COLUMN_EXPRESSION, message)]


def unused_column_notes(columns: Iterable[pl.Series], modelled: Collection[str]) -> list[Note]:
    """A note on the dates and identifiers that a scikit-learn estimator passes over."""
    unused = [
        column.name
        for column in columns
        if column.name not in modelled
        and not dtypes.is_null(column.dtype)
        and not dtypes.is_numeric(column.dtype)
    ]
    if not unused:
        return []
    message = (
        f"Column {quoted(unused)} is neither used nor filled: it holds dates, or text with too "
        "few rows for each level. Turn it into numbers, or drop it."
    )
    return [Note(UNUSED_BY_AN_ESTIMATOR, message)]
