"""Refuses a call that has too many rows or columns, or would not fit in memory."""

from collections.abc import Iterable
from typing import NamedTuple

from polvine.errors import PolvineError
from polvine.runtime.machine import memory_left

# Twice a rank must fit in 32 bits.
MAX_ROWS = 2**30 - 1
MOST_COLUMNS = 50_000
# Asking the system for its memory would cost more than a call of so few bytes.
_ALWAYS_FITS = 2**26
_GIB = 2**30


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
    """Refuse a call whose needs add up to more than is left. The largest need gets the blame."""
    costs = list(needs)
    needed = sum(cost.size for cost in costs)
    if needed <= _ALWAYS_FITS:
        return
    available = memory_left()
    if needed > available:
        largest = max(costs)
        raise PolvineError(
            f"This call needs about {needed / _GIB:,.1f} GiB, most of all for {largest.cause}, and "
            f"the process may use {available / _GIB:,.1f} GiB more. {largest.remedy}"
        )
