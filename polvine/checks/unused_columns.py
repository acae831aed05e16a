"""Warns of columns that a call passes over, though its user may think that they are used."""

import difflib
from collections.abc import Mapping, Sequence

import polars as pl

from polvine import dtypes
from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, quoted

LEFT_OUT = Check("left out", ColumnsWarning)
MISSPELT = Check("misspelt", ColumnsWarning)
UNFILLED = Check("unfilled", ColumnsWarning)

# How alike two names must be, on difflib's scale from 0 to 1, for one to pass as a misspelling.
_NEARLY_THE_SAME = 0.8


def not_analysed_notes(schema: Mapping[str, pl.DataType], earlier: Sequence[Note]) -> list[Note]:
    """A note on the columns of `schema` that the default leaves out for not being numeric.

    Text that one of the `earlier` notes names is not named again.
    """
    numeric_count = sum(dtypes.is_numeric(dtype) for dtype in schema.values())
    ordered = [
        name for name, dtype in schema.items() if dtypes.is_boolean(dtype) or dtypes.is_enum(dtype)
    ]
    text = [name for name, dtype in schema.items() if dtypes.is_category(dtype)]
    text = [name for name in text if not any(repr(name) in note.message for note in earlier)]

    parts = []
    if ordered:
        parts.append(f"{quoted(ordered)} (Boolean or Enum: name such columns to analyse them)")
    # A label or two beside many numbers is what tables look like, and needs no word.
    if text and len(text) + len(ordered) >= max(numeric_count, 2):
        parts.append(
            f"{quoted(text)} (text: name it in network() or in a pair of indep_test(), or use it "
            "in given= or by=)"
        )
    if not parts:
        return []
    message = f"By default only numeric columns are analysed. Left out: {'; '.join(parts)}."
    return [Note(LEFT_OUT, message)]


def not_modelled_notes(names: Sequence[str]) -> list[Note]:
    """A note on columns that are not numeric, but that the model would take if they were named."""
    if not names:
        return []
    message = (
        f"By default only numeric columns are modelled. Left out: {quoted(names)}. Name the "
        "columns that you want, or pass pl.all()."
    )
    return [Note(LEFT_OUT, message)]


def misspelt_notes(only_in_data: Sequence[str], only_in_new: Sequence[str]) -> list[Note]:
    """A note on the first predictor that new= lacks, but seems to have under another spelling."""
    spellings = {name.casefold(): name for name in only_in_new}
    for name in only_in_data:
        close = difflib.get_close_matches(name.casefold(), spellings, n=1, cutoff=_NEARLY_THE_SAME)
        if close:
            message = (
                f"new= has no column {name!r}, so it is not used as a predictor. If "
                f"{spellings[close[0]]!r} is that column, rename it."
            )
            return [Note(MISSPELT, message)]
    return []


def unfilled_notes(names: Sequence[str]) -> list[Note]:
    """A note on columns with gaps that impute() was given, and cannot model."""
    if not names:
        return []
    message = (
        f"The gaps in {quoted(names)} are left: identifiers, lists and numbers that are "
        "held as text cannot be filled."
    )
    return [Note(UNFILLED, message)]
