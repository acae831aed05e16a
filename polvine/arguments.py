"""Checks of single arguments."""

from collections.abc import Collection, Hashable
from numbers import Integral, Real
from typing import Any

from polvine.errors import PolvineError, quoted


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    if not isinstance(value, Hashable) or value not in choices:
        raise PolvineError(f"{name} must be one of {quoted(choices)}, not {value!r}.")


def whole_number(name: str, value: object, least: int, otherwise: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PolvineError(f"{name} must be a whole number from {least}{otherwise}, not {value!r}.")
    return int(value)


def fraction(name: str, value: object, example: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise PolvineError(
            f"{name} must lie strictly between 0 and 1, such as {example}, not {value!r}."
        )
    return float(value)
