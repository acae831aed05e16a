"""A model's cautions: the ways in which its draws are known to be off.

They are found once, by the fit, and every simulation warns of them. `model/simulation/cautions.py`
compares the draws with the data. A model file keeps only a caution's text, so each message must
keep the opening words that `model/storage/cautions.py` knows it by.
"""

from collections.abc import Sequence

from polvine.checks.notes import Check, Note
from polvine.checks.serial import serial_suspects
from polvine.errors import (
    AccuracyWarning,
    DependentRowsWarning,
    ExtrapolationWarning,
    listed,
    quoted,
)
from polvine.vine.batch import Batch

NO_TAIL = Check("no tail", ExtrapolationWarning)
DRAWN_WHERE_UNOBSERVED = Check("drawn where unobserved", ExtrapolationWarning)
DRAWN_AS_INDEPENDENT = Check("drawn as independent", DependentRowsWarning)
TRENDING_SERIES = Check("trending series", DependentRowsWarning)
UNFAITHFUL_SERIES = Check("unfaithful series", AccuracyWarning)
BLURRED_LEVELS = Check("blurred levels", AccuracyWarning)
BLURRED_SIDES = Check("blurred sides", AccuracyWarning)


def caution(check: Check, message: str) -> Note:
    """A note for a model to keep. A model is that of one group, which it knows as group 0."""
    return Note(check, message, group=0)


def unknown_caution(message: str) -> Note:
    """For a stored text that no check here gives. Each is a check by itself, so none is lost."""
    return caution(Check(message, AccuracyWarning), message)


def no_tail_notes(names: Sequence[str]) -> list[Note]:
    """A caution for the columns that were to get tails and have none, if there are any."""
    if not names:
        return []
    message = (
        f"extrapolate=True gives no tail to {quoted(names)}, so its draws stay within the observed "
        "range. A tail needs about 60 rows, over 10 values, and an end that is no atom or bound."
    )
    return [caution(NO_TAIL, message)]


def drawn_where_unobserved_notes(cases: Sequence[tuple[str, str, object]]) -> list[Note]:
    """A caution that columns are drawn at levels where the data never had them.

    Each case is a column, another column, and a level of the second where the first is all gaps.
    """
    if not cases:
        return []
    phrases = [f"{name!r} where {other!r} is {level!r}" for name, other, level in cases]
    message = (
        f"The data have no value of {listed(phrases)}, but the draws do, as if for an average "
        "level. If the question does not apply there, set those draws to null."
    )
    return [caution(DRAWN_WHERE_UNOBSERVED, message)]


def drawn_as_independent_notes(batch: Batch) -> list[Note]:
    """A caution if one group's rows look like a series, though no time= orders them."""
    for suspect in serial_suspects(batch):
        if suspect.wanders:
            message = (
                f"The rows of the data are serially dependent, as in {quoted(suspect.names)}, but "
                "rows are drawn independently of each other. For a series, pass time= with the "
                "column that orders them. For prices, model their changes. If single rows are what "
                "you want, shuffle the data to silence this."
            )
            return [caution(DRAWN_AS_INDEPENDENT, message)]
    return []


def series_notes(trending: Sequence[str], faults: Sequence[str]) -> list[Note]:
    """A caution for `trending` columns, or else for the series' `faults`, which a trend may cause.

    The three functions below put the faults into words.
    """
    if trending:
        message = (
            f"Column {quoted(trending)} trends or wanders, so the record shows no steady law, and "
            "draws may stick at its extremes. Simulate its changes, and add them up with cum_sum()."
        )
        return [caution(TRENDING_SERIES, message)]
    if faults:
        message = (
            f"The drawn series does not follow the record: {listed(faults)}. Try other lags= or "
            "fewer columns. Take out any trend first, and pass a season or month as by=, not as a "
            "column."
        )
        return [caution(UNFAITHFUL_SERIES, message)]
    return []


def memory_fault(name: str, drawn_rho: float, real_rho: float) -> str:
    return f"{name!r} has rho {drawn_rho:.2f} with the step before, for {real_rho:.2f}"


def level_fault(name: str, is_too_high: bool) -> str:
    return f"{name!r} is too {'high' if is_too_high else 'low'}"


def change_fault(name: str, drawn_rate: float, real_rate: float) -> str:
    return f"{name!r} changes at {drawn_rate:.0%} of the steps, for {real_rate:.0%}"


def blurred_levels_note(label: str, name: str, is_ordered: bool) -> Note:
    """For a column that the levels of `label` keep apart in the data, but not in the draws."""
    message = (
        f"Within the levels of {label!r}, the draws of {name!r} vary too much: one vine cannot "
        f"keep such groups apart. by={label!r} fits one to each, and draws n rows of each."
    )
    if is_ordered:
        message += f" If the order of its levels means nothing, cast {label!r} to pl.String."
    return caution(BLURRED_LEVELS, message)


def blurred_sides_note(first: str, second: str, real_share: float, drawn_share: float) -> Note:
    """For two columns whose low and high sides disagree in these shares of the rows."""
    message = (
        f"The draws blur two groups: {first!r} and {second!r} each have a low and a high side, "
        f"which disagree in {real_share:.0%} of the rows, but in {drawn_share:.0%} of the draws. "
        "Pass a column that tells the groups apart as by=, which draws n rows of each."
    )
    return caution(BLURRED_SIDES, message)
