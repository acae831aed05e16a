"""Checks single arguments, with errors that name them."""

from collections.abc import Collection, Hashable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from polvine.errors import PolvineError, quoted

MOST_RESAMPLES = 10**8


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise PolvineError(f"{name} must be True or False, not {value!r}.")


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    if not isinstance(value, Hashable) or value not in choices:
        raise PolvineError(f"{name} must be one of {quoted(choices)}, not {value!r}.")


def choices(name: str, value: object, allowed: Iterable[Any]) -> tuple[Any, ...]:
    """One choice or several, without repeats."""
    picked = _as_list(value)
    for choice in picked:
        check_choice(f"Each of {name}", choice, tuple(allowed))
    return tuple(dict.fromkeys(picked))


def whole_number(
    name: str, value: object, least: int, otherwise: str = "", most: int | None = None
) -> int:
    """The value as an int, from `least` to `most`.

    `otherwise` tells the error message what else the argument takes, as in ", or None".
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PolvineError(f"{name} must be a whole number from {least}{otherwise}, not {value!r}.")
    if most is not None and int(value) > most:
        raise PolvineError(f"{name}={int(value):,} is too large; the limit is {most:,}.")
    return int(value)


def resample_count(name: str, value: object, least: int) -> int:
    return whole_number(name, value, least, most=MOST_RESAMPLES)


def fraction(name: str, value: object, example: float) -> float:
    """The value as a float strictly between 0 and 1. The error message shows the `example`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise PolvineError(
            f"{name} must lie strictly between 0 and 1, such as {example}, not {value!r}."
        )
    return float(value)


def fractions(name: str, value: object, example: float) -> tuple[float, ...]:
    """One fraction or several, without repeats."""
    checked = [fraction(f"Each of {name}", number, example) for number in _as_list(value)]
    return tuple(dict.fromkeys(checked))


def _as_list(one_or_several: object) -> list[Any]:
    if isinstance(one_or_several, str) or not isinstance(one_or_several, Iterable):
        return [one_or_several]
    # An empty list counts as one value, so that it is refused and the message shows it.
    return list(one_or_several) or [one_or_several]
