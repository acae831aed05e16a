"""Runs tasks that use polars on an executor whose processes are forked.

A fork copies none of polars' threads, so its first parallel step would wait for them for ever.
Each forked worker therefore hands its task, still pickled, to a fresh Python.
"""

import pickle
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import redirect_stdout
from typing import Any

from polvine.runtime.processes import fresh_python


def forked_workers(executor: Executor) -> int:
    """How many processes the executor forks; 0 if it starts them in another way, or has none."""
    context = getattr(executor, "_mp_context", None)
    if context is None or context.get_start_method() != "fork":
        return 0
    return int(getattr(executor, "_max_workers", 1))


def packed(task: Callable[[], Any]) -> bytes:
    return pickle.dumps(task)


def relay(task: bytes) -> bytes:
    """In the forked worker: the answer of a fresh Python to a `packed` task."""
    with fresh_python(answer, quiet=False) as process:
        reply, _ = process.communicate(task)
    if process.returncode:
        raise RuntimeError(f"A process of polvine's ended with status {process.returncode}.")
    return reply


def answer() -> None:
    """In the fresh Python: do the task on the standard input, and write its result or its error."""
    result = error = None
    with redirect_stdout(sys.stderr):
        try:
            result = pickle.load(sys.stdin.buffer)()
        except Exception as raised:
            error = raised
    pickle.dump((result, error), sys.stdout.buffer)


def unpacked(reply: bytes) -> Any:
    """The task's result, or else its error is raised."""
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result
