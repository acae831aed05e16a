"""Holds matrix products to one thread each, so that their sums have one order."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

from polvine.runtime.threads import Threads

_lock = threading.Lock()
# The limit of the whole process, and how many threads rely on it.
_process_limit = ExitStack()
_holders = 0


@cache
def _limiter() -> Any:
    """A function that sets the limit. Finding the libraries is slow, so it is done once."""
    import scipy.linalg  # noqa: F401  (loads the second BLAS, so that it is found too)
    from threadpoolctl import ThreadpoolController

    return partial(ThreadpoolController().limit, limits=1, user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread inside this context.

    Any threads may be inside at once. When the last one leaves, all is as it was. Some libraries
    have one limit for the process, which only the thread that set it can lift. A thread of its own
    sets and lifts that. Others have a limit for each thread, which each sets.
    """
    global _holders
    with _lock:
        if not _holders:
            keeper = _process_limit.enter_context(Threads(1))
            limit = keeper.submit(_limiter()).result()
            _process_limit.callback(keeper.submit, limit.restore_original_limits)
        _holders += 1
    try:
        with _limiter()():
            yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _process_limit.close()
