"""Warns of signs that a file was misread, such as numbers that came in as text."""

import math
import re
from collections.abc import Mapping, Sequence

import polars as pl

from polvine import dtypes
from polvine.checks.notes import Check, Note
from polvine.checks.text_numbers import number_remedy
from polvine.errors import ColumnsWarning, listed, quoted

NUMBERS_AS_TEXT = Check("text", ColumnsWarning)
EMPTY_COLUMNS = Check("empty", ColumnsWarning)
ROW_INDEX = Check("index", ColumnsWarning)
ROW_OF_TOTALS = Check("total", ColumnsWarning)

_MOST_REMEDIES_NAMED = 20
# Shorter columns are not taken for an index, nor their last row for a total.
_FEWEST_ROWS_OF_AN_INDEX = 5
_FEWEST_ROWS_WITH_A_TOTAL = 10
# A counter may skip values, as working days do when they are a spreadsheet's serial numbers.
_LARGEST_MEAN_STEP = 3
# How far a total may be from the sum of the other rows, as a share of it.
_TOTAL_TOLERANCE = 1e-4

# What the tools that write tables call their index, in lower case. The first is the empty name.
_INDEX_NAME = re.compile(
    r"|unnamed: ?\d+|index|__index_level_\d+__|idx|id|row(_?(nr|id|number|names?))?|\.\.\.1"
)
_PANDAS_WORDS = {
    "read_csv(": "pd.read_csv(",
    "null_values=": "na_values=",
    "decimal_comma=True": "decimal=','",
    "separator=": "sep=",
    "eol_char=": "lineterminator=",
    "skip_rows= or skip_rows_after_header=": "skiprows=",
    "skip_rows=": "skiprows=",
    ".drop(": ".drop(columns=",
}
# The expression that `number_remedy` advises. The group is the column's name.
_POLARS_REMEDY = re.compile(r"pl\.col\((.+?)\)\.(?:.*?\.)??cast\(pl\.Float64\)")


def text_notes(left_out: Mapping[str, pl.Series]) -> list[Note]:
    """A note for the columns of text that look like numbers, and one for those that are empty."""
    remedies = []
    empty = []
    for name, column in left_out.items():
        if column.len() > 0 and column.null_count() == column.len():
            empty.append(name)
        elif remedy := number_remedy(name, column):
            remedies.append(f"{name!r} ({remedy})")

    notes = []
    if remedies:
        named = listed(remedies, _MOST_REMEDIES_NAMED)
        message = f"Left out as text, though they look like numbers: {named}."
        notes.append(Note(NUMBERS_AS_TEXT, message))
    if empty:
        message = (
            f"Left out, since they hold only nulls: {quoted(empty)}. Drop them, or check the file."
        )
        notes.append(Note(EMPTY_COLUMNS, message))
    return notes


def index_and_total_notes(numeric: Mapping[str, pl.Series]) -> list[Note]:
    """Notes for columns that count the rows, and for a last row that sums them."""
    notes = []
    counters = [name for name, column in numeric.items() if _counts_rows(name, column)]
    if counters:
        message = (
            f"Column {quoted(counters)} looks like a row index or a date, and was analysed as a "
            f"variable. Leave it out with .drop({counters[0]!r}), or name the columns to use."
        )
        notes.append(Note(ROW_INDEX, message))
    if numeric and all(_ends_in_total(column) for column in numeric.values()):
        message = "The last row looks like the total of the others. Leave it out with .head(-1)."
        notes.append(Note(ROW_OF_TOTALS, message))
    return notes


def _counts_rows(name: str, column: pl.Series) -> bool:
    """Whether it is named as an index and never repeats, or else rises mostly in steps of 1."""
    n = column.len()
    if n < _FEWEST_ROWS_OF_AN_INDEX or column.null_count():
        return False
    if dtypes.is_integer(column.dtype) and _INDEX_NAME.fullmatch(name.lower()):
        return column.n_unique() == n  # This also holds after filtering or sorting.
    rise = column[n - 1] - column[0]
    if not n - 1 <= rise <= _LARGEST_MEAN_STEP * n:
        return False
    steps = column.cast(pl.Float64).diff().drop_nulls()
    return bool((steps >= 1).all()) and steps.median() == 1


def _ends_in_total(column: pl.Series) -> bool:
    if column.len() < _FEWEST_ROWS_WITH_A_TOTAL:
        return False
    last = column[-1]
    if last is None or last == 0:
        return False
    sum_of_others = column.head(-1).cast(pl.Float64).sum()
    return math.isclose(sum_of_others, last, rel_tol=_TOTAL_TOLERANCE)


def layout_hint(names: Sequence[str]) -> str:
    """For a frame that lacks what a call needs: the `read_csv` option that its header points to.

    It is a sentence to append to a message, with a space in front, or else empty.
    """
    header = "".join(names)
    if "\N{NULL}" in header or "\N{REPLACEMENT CHARACTER}" in header:
        return " The header is garbled: give read_csv the file's encoding=, such as 'utf-16'."
    if "\r" in header:
        return " The lines were not split: use read_csv(eol_char='\\r')."
    if header.lower().startswith("sep="):
        return " The file opens with a 'sep=' line: use read_csv(skip_rows=1, separator=...)."
    separators = [";", "\t"]
    if len(names) == 1:  # Among several columns, these two may well be part of a name.
        separators += ["|", " "]
    for separator in separators:
        if separator in header:
            return f" The header was not split: use read_csv(separator={separator!r})."
    return ""


def for_pandas(message: str) -> str:
    """The message, with its advice on reading a file put in the words of pandas."""
    for in_polars, in_pandas in _PANDAS_WORDS.items():
        message = message.replace(in_polars, in_pandas)
    return _POLARS_REMEDY.sub(r"pd.to_numeric() on \1, once it is plain digits", message)
