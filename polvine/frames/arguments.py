"""Checks single arguments, with errors that name them."""

from collections.abc import Collection, Hashable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from polvine.errors import PolvineError, quoted

MOST_RESAMPLES = 10**8


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    if not isinstance(value, Hashable) or value not in choices:
        raise PolvineError(f"{name} must be one of {quoted(choices)}, not {value!r}.")


def whole_number(
    name: str, value: object, least: int, otherwise: str = "", most: int | None = None
) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PolvineError(f"{name} must be a whole number from {least}{otherwise}, not {value!r}.")
    if most is not None and int(value) > most:
        raise PolvineError(f"{name}={int(value):,} is too large; the limit is {most:,}.")
    return int(value)


def resample_count(name: str, value: object, least: int) -> int:
    return whole_number(name, value, least, most=MOST_RESAMPLES)


def fraction(name: str, value: object, example: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise PolvineError(
            f"{name} must lie strictly between 0 and 1, such as {example}, not {value!r}."
        )
    return float(value)


def fractions(name: str, value: object, example: float) -> tuple[float, ...]:
    """One fraction or several, without repeats."""
    return tuple(dict.fromkeys(fraction(f"Each of {name}", v, example) for v in _items(value)))


def choices(name: str, value: object, allowed: Iterable[Any]) -> tuple[Any, ...]:
    """One choice or several, without repeats."""
    items = _items(value)
    for item in items:
        check_choice(f"Each of {name}", item, tuple(allowed))
    return tuple(dict.fromkeys(items))


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise PolvineError(f"{name} must be True or False, not {value!r}.")


def _items(value: object) -> list[Any]:
    """An empty list stands for itself, so that the message shows it."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return (list(value) or [value]) if is_list else [value]  # type: ignore[call-overload]
