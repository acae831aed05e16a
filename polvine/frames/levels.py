"""Matches the levels of a category of numbers, however each table spells them.

Such a category of pandas or Arrow comes with labels, as Python prints its numbers. One gap turns
integers into floats there, and so the label "1" into "1.0". Both must be the same level.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np
import polars as pl

from polvine import dtypes

#: As keys of a dict, True, 1 and 1.0 are the same.
Number = bool | int | float

_BOOLEANS = {"False": False, "True": True}


def labels_by_number(column: pl.Series) -> dict[Number, str]:
    """The label of each level, if all may have been numbers of one type. Otherwise it is empty."""
    if not dtypes.is_categorical_or_enum(column.dtype):
        return {}
    labels = _labels_of(column)
    label_of = {}
    for label in labels:
        number = number_printed_as(label)
        if number is None:
            return {}
        label_of[_at_any_width(number)] = label
    are_of_one_type = len({type(number) for number in label_of}) == 1
    return label_of if are_of_one_type and len(label_of) == len(labels) else {}


def number_printed_as(label: str) -> Number | None:
    """The number that Python prints exactly as `label`, or None: "01" and "1.10" are text."""
    if label in _BOOLEANS:
        return _BOOLEANS[label]
    for number_type in (int, float):
        with suppress(ValueError):
            number = number_type(label)
            if str(number) == label and label != "nan":
                return number
    return None


def respelt(column: pl.Series, label_of: Mapping[Number, str]) -> pl.Series:
    """A column of numbers, or a category of them, as text with the labels of another category.

    A number that is no level there is spelt as it would be. Any other column stays as it is.
    """
    if not label_of:
        return column
    numbers: Iterable[Number | None]
    if dtypes.is_numeric_or_boolean(column.dtype):
        if dtypes.is_float(column.dtype):
            column = column.fill_nan(None)
        distinct = column.drop_nulls().unique()
        numbers = distinct.to_list()
    elif dtypes.is_categorical_or_enum(column.dtype):
        column = column.cast(pl.String)
        distinct = column.drop_nulls().unique()
        numbers = map(number_printed_as, distinct.to_list())
    else:
        return column
    labels = [
        text if number is None else _label_of_number(number, label_of)
        for text, number in zip(distinct.cast(pl.String), numbers, strict=True)
    ]
    if not labels:
        return column.cast(pl.String)
    return column.replace_strict(distinct, labels, default=None, return_dtype=pl.String)


def as_their_numbers(column: pl.Series) -> pl.Series:
    """A category of numbers as those numbers. Any other column stays as it is."""
    label_of = labels_by_number(column)
    if not label_of:
        return column
    return column.cast(pl.String).replace_strict(
        list(label_of.values()), list(label_of), default=None
    )


def _labels_of(column: pl.Series) -> list[str]:
    dtype = column.dtype
    if dtypes.is_enum(dtype):
        return dtype.categories.to_list()
    return column.drop_nulls().unique().to_list()


def _label_of_number(number: Number, label_of: Mapping[Number, str]) -> str:
    """The label of the level with this number, or the label that such a level would have."""
    label = label_of.get(_at_any_width(number))
    if label is not None:
        return label
    type_of_levels = type(next(iter(label_of)))
    with suppress(OverflowError):  # No integer is infinite.
        if type_of_levels(number) == number:
            return str(type_of_levels(number))
    return str(number)


def _at_any_width(number: Number) -> Number:
    """A Float32 of 0.1 reaches Python as 0.10000000149011612. This gives 0.1 for it."""
    if not isinstance(number, float) or math.isinf(number) or number % 1 == 0:
        return number
    narrow = np.float32(number)
    return float(str(narrow)) if float(narrow) == number else number
