"""Holds matrix products to one thread each, so that their sums have one order."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

_lock, _held, _holders = threading.Lock(), ExitStack(), list[None]()


@cache
def _limiter() -> Any:
    import scipy.linalg  # noqa: F401  (loads the second BLAS, so that it is found too)
    from threadpoolctl import ThreadpoolController

    return partial(ThreadpoolController().limit, limits=1, user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Any threads may be inside at once. When the last one leaves, all is as it was.

    Some libraries have one limit for the process, which only the thread that set it can lift. A
    thread of its own sets and lifts that. Others have a limit for each thread, which each sets.
    """
    with _lock:
        if not _holders:
            keeper = _held.enter_context(ThreadPoolExecutor(1))
            limit = keeper.submit(_limiter()).result()
            _held.callback(keeper.submit, limit.restore_original_limits)
        _holders.append(None)
    try:
        with _limiter()():
            yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _held.close()
