"""Warns of signs that a file was misread, such as numbers that came in as text."""

import math
import re
from collections.abc import Mapping

import polars as pl

from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, listed, quoted

# So many values, evenly spaced, stand for a column of text.
_MOST_INSPECTED = 1_000
_MINUS = "\N{MINUS SIGN}"
_GAPS = "\\s'\N{RIGHT SINGLE QUOTATION MARK}"
_SYMBOLS = "%$€£¥"
_PADDING = f"[\\s{_SYMBOLS}]*"
_NUMBER = re.compile(
    f"[-+{_MINUS}(<>]?{_PADDING}[-+{_MINUS}]?([.,]?\\d[\\d.,{_GAPS}]*)([eE][-+]?\\d+)?{_PADDING}[-)]?"
)
_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{1,4}\.?")
_GROUPED_BY_COMMAS = re.compile(r"[^.]*\d,\d{3}(\.\d+)?\D*")
_MISSING = {"na", "n/a", "nan", "null", "none", "nil", "missing", "n.a.", "-", "--", ".", "?", ""}
_INDEX_NAME = re.compile(
    r"|unnamed: ?\d+|index|__index_level_\d+__|idx|id|row(_?(nr|id|number|names?))?|\.\.\.1"
)
_IN_PANDAS = {
    "read_csv(": "pd.read_csv(",
    "null_values=": "na_values=",
    "decimal_comma=True": "decimal=','",
    "separator=": "sep=",
    "eol_char=": "lineterminator=",
    "skip_rows= or skip_rows_after_header=": "skiprows=",
    "skip_rows=": "skiprows=",
    ".drop(": ".drop(columns=",
}
_POLARS_REMEDY = re.compile(r"pl\.col\((.+?)\)\.(?:.*?\.)??cast\(pl\.Float64\)")


def text_notes(columns: Mapping[str, pl.Series]) -> list[Note]:
    """A note for the text columns that look like numbers, and one for those that are empty."""
    numeric, empty = [], []
    for name, column in columns.items():
        if column.len() and column.null_count() == column.len():
            empty.append(name)
        elif remedy := number_remedy(name, column):
            numeric.append(f"{name!r} ({remedy})")
    notes = []
    if numeric:
        message = f"Left out as text, though they look like numbers: {listed(numeric, 20)}."
        notes.append(Note(Check("text", ColumnsWarning), message))
    if empty:
        message = (
            f"Left out, since they hold only nulls: {quoted(empty)}. Drop them, or check the file."
        )
        notes.append(Note(Check("empty", ColumnsWarning), message))
    return notes


def left_out_notes(dtypes: Mapping[str, pl.DataType], said: list[Note]) -> list[Note]:
    """A note for the columns that a user may think are analysed.

    A label or two beside many numbers is what tables look like, and needs no word.
    """
    numeric = sum(dtype.is_numeric() for dtype in dtypes.values())
    ordered = [name for name, dtype in dtypes.items() if dtype in (pl.Boolean, pl.Enum)]
    text = [
        name
        for name, dtype in dtypes.items()
        if dtype in (pl.String, pl.Categorical) and not any(repr(name) in n.message for n in said)
    ]
    parts = []
    if ordered:
        parts.append(f"{quoted(ordered)} (Boolean or Enum: name such columns to analyse them)")
    if text and len(text) + len(ordered) >= max(numeric, 2):
        parts.append(
            f"{quoted(text)} (text: name it in network() or in a pair of indep_test(), or use it "
            "in given= or by=)"
        )
    message = f"By default only numeric columns are analysed. Left out: {'; '.join(parts)}."
    return [Note(Check("left out", ColumnsWarning), message)] if parts else []


def for_pandas(message: str) -> str:
    """Advice on reading a file, in the words of pandas."""
    for ours, theirs in _IN_PANDAS.items():
        message = message.replace(ours, theirs)
    return _POLARS_REMEDY.sub(r"pd.to_numeric() on \1, once it is plain digits", message)


def number_remedy(name: str, column: pl.Series) -> str | None:
    """How to turn a text column into the numbers it looks like; None if it does not."""
    if column.dtype != pl.String:  # A category of numbers is meant as one.
        return None
    present = column.drop_nulls()
    spaced = present.gather_every(present.len() // _MOST_INSPECTED + 1)
    values: list[str] = spaced.to_list()
    numbers = [value for value in values if _is_number(value.strip())]
    others = [value for value in values if not _is_number(value.strip())]
    words = [
        value for value in others if value.strip().lower() not in _MISSING and value[:1] != "#"
    ]
    if not numbers or len(words) > len(numbers):
        return None
    if spaced.len() < present.len() and not others:  # The odd one out may have been skipped.
        text = present.cast(pl.String)
        others = text.filter(~text.str.contains(r"\d")).unique(maintain_order=True).to_list()

    options, steps, text_of_all = [], "", "".join(value.strip() for value in numbers)
    caveat = ""
    if words and words == values[: len(words)]:
        caveat = "; or skip_rows= or skip_rows_after_header=, if that is a title or a unit"
    if others:
        options.append(f"null_values={sorted(set(others))[:5]!r}")
    if any(value != value.strip() for value in numbers):
        steps += ".str.strip_chars()"
    if marks := "".join(sorted(set(re.findall(f"[{_GAPS}{_SYMBOLS}]", text_of_all)))):
        steps += f".str.replace_all({f'[{marks}]'!r}, '')"
    if _MINUS in text_of_all:
        steps += f".str.replace('{_MINUS}', '-')"
    if any(value.strip()[0] == "(" for value in numbers):
        steps += r".str.replace(r'^\((.*)\)$', '-$1')"
    if any(value.strip()[-1] == "-" for value in numbers):
        steps += ".str.replace('^(.*)-$', '-$1')"
    if "<" in text_of_all or ">" in text_of_all:
        steps += ".str.strip_chars('<> ')"
    if with_comma := [value for value in numbers if "," in value]:
        if all(_GROUPED_BY_COMMAS.fullmatch(value) for value in with_comma):
            steps += ".str.replace_all(',', '')"
            if "." not in text_of_all:
                caveat += "; but read_csv(decimal_comma=True) if the comma is a decimal mark"
        elif "." in text_of_all:
            steps += ".str.replace_all('.', '', literal=True).str.replace(',', '.')"
        elif steps:
            steps += ".str.replace(',', '.')"
        else:
            options.append("decimal_comma=True")

    remedies = [f"read_csv({', '.join(options)})"] if options else []
    if steps or not options:
        to_text = "" if column.dtype == pl.String else ".cast(pl.String)"
        remedies.append(f"pl.col({name!r}){to_text}{steps}.cast(pl.Float64)")
    example = next((v for v in numbers if not re.fullmatch(r"[-\d.]+", v)), (others or numbers)[0])
    return f"holds {example!r}; use {' and '.join(remedies)}{caveat}"


def _is_number(text: str) -> bool:
    is_date = _DATE.fullmatch(text) and not re.fullmatch(r"\d{1,3}(\.\d{3})+", text)
    return bool(_NUMBER.fullmatch(text)) and not is_date


def layout_hint(names: list[str]) -> str:
    """For a frame that lacks what a call needs: the `read_csv` option that its header points to."""
    header = "".join(names)
    if "\x00" in header or "\ufffd" in header:
        return " The header is garbled: give read_csv the file's encoding=, such as 'utf-16'."
    if "\r" in header:
        return " The lines were not split: use read_csv(eol_char='\\r')."
    if header.lower().startswith("sep="):
        return " The file opens with a 'sep=' line: use read_csv(skip_rows=1, separator=...)."
    for separator in ";\t| " if len(names) == 1 else ";\t":
        if separator in header:
            return f" The header was not split: use read_csv(separator={separator!r})."
    return ""


def numeric_notes(columns: Mapping[str, pl.Series]) -> list[Note]:
    """Notes for columns that count the rows, and for a last row that sums them."""
    notes = []
    if counters := [name for name, column in columns.items() if _counts_rows(name, column)]:
        message = (
            f"Column {quoted(counters)} looks like a row index or a date, and was analysed as a "
            f"variable. Leave it out with .drop({counters[0]!r}), or name the columns to use."
        )
        notes.append(Note(Check("index", ColumnsWarning), message))
    if all(map(_ends_in_total, columns.values())):
        message = "The last row looks like the total of the others. Leave it out with .head(-1)."
        notes.append(Note(Check("total", ColumnsWarning), message))
    return notes


def _counts_rows(name: str, column: pl.Series) -> bool:
    n = column.len()
    if n < 5 or column.null_count():
        return False
    if column.dtype.is_integer() and _INDEX_NAME.fullmatch(name.lower()):
        return column.n_unique() == n  # Also after filtering or sorting.
    if not n - 1 <= column[n - 1] - column[0] <= 3 * n:
        return False
    # Working days as a spreadsheet's serial numbers have gaps.
    steps = column.cast(pl.Float64).diff().drop_nulls()
    return bool((steps >= 1).all()) and steps.median() == 1


def _ends_in_total(column: pl.Series) -> bool:
    if column.len() < 10 or not column[-1]:
        return False
    return math.isclose(column.head(-1).cast(pl.Float64).sum(), column[-1], rel_tol=1e-4)
