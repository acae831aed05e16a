"""Finds the check of a stored caution. Format 1 holds only a caution's text."""

import re

from polvine.checks import draws
from polvine.checks.notes import Note

# Files that people have stored hold these words. If a message gets others, add them and keep these.
_OPENING_WORDS = {
    r"extrapolate=True gives no tail to ": draws.NO_TAIL,
    r"The data have no value of ": draws.DRAWN_WHERE_UNOBSERVED,
    r"The rows of the data are serially dependent": draws.DRAWN_AS_INDEPENDENT,
    r"Column .+ trends or wanders": draws.TRENDING_SERIES,
    r"The drawn series does not follow the record": draws.UNFAITHFUL_SERIES,
    r"Within the levels of ": draws.BLURRED_LEVELS,
    r"The draws blur two groups": draws.BLURRED_SIDES,
}


def caution_from_text(text: str) -> Note:
    """The note that a fresh fit has for this text. An unknown text is an AccuracyWarning."""
    for opening, check in _OPENING_WORDS.items():
        if re.match(opening, text):
            return draws.caution(check, text)
    return draws.unknown_caution(text)
