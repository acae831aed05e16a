"""Refuses a call that has too many rows or columns, or would not fit in memory."""

from collections.abc import Iterable
from typing import NamedTuple

from polvine.errors import PolvineError
from polvine.runtime.machine import memory_left

# Twice a rank must fit in 32 bits.
MAX_ROWS = 2**30 - 1
MOST_COLUMNS = 50_000
# Asking the system for its memory would cost more than a call this small.
_ALWAYS_FITS = 2**26


class MemoryCost(NamedTuple):
    """Part of the memory that a call will take: its bytes, what for, and how to need less."""

    size: float
    cause: str
    remedy: str


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise PolvineError(
            f"The data has {rows:,} rows, and ranks are limited to {MAX_ROWS:,}. "
            "Take a sample, or split the rows with by=."
        )


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise PolvineError(f"{count:,} columns are chosen; the limit is {MOST_COLUMNS:,}.")


def check_memory(needs: Iterable[MemoryCost]) -> None:
    """The largest need gets the blame."""
    parts = list(needs)
    needed = sum(part.size for part in parts)
    if needed > _ALWAYS_FITS and needed > (left := memory_left()):
        _, cause, remedy = max(parts)
        raise PolvineError(
            f"This call needs about {needed / 2**30:,.1f} GiB, most of all for {cause}, and the "
            f"process may use {left / 2**30:,.1f} GiB more. {remedy}"
        )
