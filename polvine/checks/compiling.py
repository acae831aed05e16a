"""Warns that compiled code cannot be kept."""

from polvine.checks.notes import Check, Note
from polvine.errors import PolvineWarning

# It is about the machine, and no result is in doubt. So none of the five classes applies.
NO_CACHE = Check("no cache", PolvineWarning)


def no_cache_note() -> Note:
    message = (
        "No folder for compiled code is writable, so only this process is warmed up. Set the "
        "environment variable NUMBA_CACHE_DIR to a folder that is."
    )
    return Note(NO_CACHE, message)
