"""Recognises numbers that are held as text, and works out the code that would convert them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from polvine import dtypes

# So many values, evenly spaced, stand for a column of text.
_MOST_INSPECTED = 1_000
_MOST_NULL_VALUES_NAMED = 5

_MINUS = "\N{MINUS SIGN}"
# These two go into character classes. The first has what may stand between thousands.
_SPACERS = "\\s'\N{RIGHT SINGLE QUOTATION MARK}"
_UNITS = "%$€£¥"
_PADDING = f"[\\s{_UNITS}]*"
_NUMBER = re.compile(
    f"[-+{_MINUS}(<>]?{_PADDING}[-+{_MINUS}]?"  # A sign, bracket or limit, and a unit.
    f"([.,]?\\d[\\d.,{_SPACERS}]*)"  # The digits, with any marks between them.
    "([eE][-+]?\\d+)?"  # An exponent.
    f"{_PADDING}[-)]?"  # A unit, and a trailing minus or the closing bracket.
)
_PLAIN_NUMBER = re.compile(r"[-\d.]+")
_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{1,4}\.?")
_GROUPED_BY_POINTS = re.compile(r"\d{1,3}(\.\d{3})+")
_GROUPED_BY_COMMAS = re.compile(r"[^.]*\d,\d{3}(\.\d+)?\D*")
_GAP_MARKS = {"na", "n/a", "nan", "null", "none", "nil", "missing", "n.a.", "-", "--", ".", "?", ""}


class _CommaRemedy(NamedTuple):
    """What to do about commas in the numbers. Each part may be empty."""

    #: A method call for the expression that converts the text.
    step: str = ""
    #: An argument for read_csv.
    option: str = ""
    caveat: str = ""


def number_remedy(name: str, column: pl.Series) -> str | None:
    """How to turn a text column into the numbers it looks like; None if it does not.

    Such as "holds 'NA'; use read_csv(null_values=['NA'])".
    """
    if not dtypes.is_string(column.dtype):  # A category of numbers is meant as one.
        return None
    present = column.drop_nulls()
    sample: list[str] = present.gather_every(present.len() // _MOST_INSPECTED + 1).to_list()
    numbers = [text for text in sample if _is_number(text.strip())]
    non_numbers = [text for text in sample if not _is_number(text.strip())]
    words = [text for text in non_numbers if not _marks_a_gap(text)]
    if not numbers or len(words) > len(numbers):
        return None
    if len(sample) < present.len() and not non_numbers:  # The sample may have skipped the odd one.
        without_digits = present.filter(~present.str.contains(r"\d"))
        non_numbers = without_digits.unique(maintain_order=True).to_list()

    steps = _cleaning_steps(numbers)
    commas = _comma_remedy(numbers, has_other_steps=bool(steps))
    steps += commas.step

    csv_options = []
    if non_numbers:
        csv_options.append(f"null_values={sorted(set(non_numbers))[:_MOST_NULL_VALUES_NAMED]!r}")
    if commas.option:
        csv_options.append(commas.option)

    remedies = []
    if csv_options:
        remedies.append(f"read_csv({', '.join(csv_options)})")
    if steps or not csv_options:
        remedies.append(f"pl.col({name!r}){steps}.cast(pl.Float64)")

    advice = f"holds {_example(numbers, non_numbers)!r}; use {' and '.join(remedies)}"
    if words and words == sample[: len(words)]:  # All the words are at the top.
        advice += "; or skip_rows= or skip_rows_after_header=, if that is a title or a unit"
    return advice + commas.caveat


def _is_number(text: str) -> bool:
    if _DATE.fullmatch(text) and not _GROUPED_BY_POINTS.fullmatch(text):
        return False
    return _NUMBER.fullmatch(text) is not None


def _marks_a_gap(text: str) -> bool:
    """Whether the text stands for a missing value, as "NA" or a spreadsheet's "#N/A" does."""
    return text.strip().lower() in _GAP_MARKS or text.startswith("#")


def _cleaning_steps(numbers: Sequence[str]) -> str:
    """The polars method calls that would rid the `numbers` of all that is odd, except commas."""
    stripped = [number.strip() for number in numbers]
    characters = "".join(stripped)
    steps = ""
    if stripped != list(numbers):
        steps += ".str.strip_chars()"
    if marks := set(re.findall(f"[{_SPACERS}{_UNITS}]", characters)):
        character_class = f"[{''.join(sorted(marks))}]"
        steps += f".str.replace_all({character_class!r}, '')"
    if _MINUS in characters:
        steps += f".str.replace('{_MINUS}', '-')"
    if any(number.startswith("(") for number in stripped):  # Accounts write -5 as (5), or as 5-.
        steps += r".str.replace(r'^\((.*)\)$', '-$1')"
    if any(number.endswith("-") for number in stripped):
        steps += ".str.replace('^(.*)-$', '-$1')"
    if "<" in characters or ">" in characters:
        steps += ".str.strip_chars('<> ')"
    return steps


def _comma_remedy(numbers: Sequence[str], has_other_steps: bool) -> _CommaRemedy:
    """Decide whether commas separate thousands or mark decimals, and say how to convert them."""
    with_comma = [number for number in numbers if "," in number]
    if not with_comma:
        return _CommaRemedy()
    has_points = any("." in number for number in numbers)
    if all(_GROUPED_BY_COMMAS.fullmatch(number) for number in with_comma):
        drop_commas = ".str.replace_all(',', '')"
        if has_points:
            return _CommaRemedy(step=drop_commas)
        caveat = "; but read_csv(decimal_comma=True) if the comma is a decimal mark"
        return _CommaRemedy(step=drop_commas, caveat=caveat)
    if has_points:
        return _CommaRemedy(step=".str.replace_all('.', '', literal=True).str.replace(',', '.')")
    if has_other_steps:
        return _CommaRemedy(step=".str.replace(',', '.')")
    return _CommaRemedy(option="decimal_comma=True")


def _example(numbers: Sequence[str], non_numbers: Sequence[str]) -> str:
    """The value that best shows why the column was read as text."""
    for number in numbers:
        if not _PLAIN_NUMBER.fullmatch(number):
            return number
    return non_numbers[0] if non_numbers else numbers[0]
