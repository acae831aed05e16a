"""Lets Ctrl-C inside a kernel reach the caller as what it is."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_unwrapped() -> Iterator[None]:
    """Raise what a signal's handler raised, and not the SystemError that Numba makes of it.

    Numba runs some Python to return an array. A signal that came during the kernel is handled
    there, and its exception becomes the cause of a SystemError, or of a chain of them.
    """
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if cause is None:
            raise
        raise cause from None
