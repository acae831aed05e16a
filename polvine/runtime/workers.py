"""Runs work in parallel: on the threads of one call, or on the user's executor."""

import math
import operator
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np

from polvine.arrays import Ints
from polvine.runtime import forks
from polvine.runtime.machine import usable_cpus
from polvine.runtime.scratch import Scratch
from polvine.runtime.threads import Threads

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[], object]

# Work is counted in rows of a conditional pass. In a smaller task than this, the threads would
# mostly wait for Python's lock.
_LEAST_PER_TASK = 2_000
# Enough to pay for waking a thread; short enough to keep the threads evenly busy, and Ctrl-C quick.
_ROWS_PER_TASK = 12_000
#: The most tasks that an executor gets at a time, since each takes a copy of some data.
EXECUTOR_TASKS = 16
# Tasks that have been submitted hold their results in memory until those are taken.
_MOST_PENDING = 256
# A call that ends sooner shows no bar, unless one is asked for.
_QUIET_SECONDS = 2.0


class Workers:
    """Shares out the work of one call, and shows its progress. Results keep their order."""

    def __init__(
        self,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = False,
    ) -> None:
        self.threads = threads or usable_cpus()
        self._executor, self._progress = executor, progress
        self._pool: Threads | None = None
        self._bar: Any = None
        self._bar_lock = threading.Lock()
        self.scratch = Scratch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        if self._bar is not None:
            self._bar.close()

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], rows: int
    ) -> list[Result]:
        """`function` of each item, where one call handles about `rows` rows.

        The caller and its helpers take items from one queue. With a future for each item, waking
        the caller would cost as much as the work.
        """
        items = list(items)
        if self.threads == 1 or rows < _LEAST_PER_TASK or rows * len(items) < 2 * _ROWS_PER_TASK:
            return [function(item) for item in items]
        queue = deque(enumerate(items))
        results: list[Any] = [None] * len(queue)

        def drain() -> None:
            """Take items from the queue and store their results, until it is empty."""
            try:
                while True:
                    try:
                        index, item = queue.popleft()
                    except IndexError:
                        return
                    results[index] = function(item)
            finally:
                queue.clear()  # An error, or Ctrl-C, stops the other threads too.

        helpers = [self._threads().submit(drain) for _ in range(min(self.threads, len(queue)) - 1)]
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return results

    def run(self, tasks: Sequence[Task], rows: int) -> None:
        """Do the tasks, which handle about `rows` rows in all."""
        if tasks:
            self.map(operator.call, tasks, math.ceil(rows / len(tasks)))

    def shares(self, rows: Ints) -> list[slice]:
        """Cut items of so many rows each into runs that are worth a task."""
        count = int(np.add.reduce(rows)) // _ROWS_PER_TASK
        if count <= 1:
            return [slice(None)] if rows.size else []
        same_for_each_thread = math.ceil(count / self.threads) * self.threads
        count = min(same_for_each_thread, rows.size)
        return [slice(k * rows.size // count, (k + 1) * rows.size // count) for k in range(count)]

    def spread(
        self, function: Callable[[Item], Result], items: Sequence[Item], uses_polars: bool = False
    ) -> Iterator[Result]:
        """Yield `function` of each item, in order, from the user's executor or else the threads.

        The tasks must be picklable and sizeable.
        """
        if self._executor is not None:
            for results in _on_executor(self._executor, function, items, uses_polars):
                yield from results
        elif self.threads == 1:
            yield from map(function, items)
        else:
            yield from _in_order(self._threads(), function, items)

    def expect(self, edges: int) -> None:
        """Open the progress bar, if one is wanted, for this many edges."""
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if self._progress or (self._progress is None and watched):
            from tqdm import tqdm

            self._bar = tqdm(
                total=edges,
                bar_format="polvine: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
                delay=0.0 if self._progress else _QUIET_SECONDS,
                leave=bool(self._progress),
            )

    def advance(self, edges: float) -> None:
        """Report finished work, from any thread."""
        if self._bar is not None:
            with self._bar_lock:
                self._bar.update(min(edges, self._bar.total - self._bar.n))

    def _threads(self) -> Threads:
        if self._pool is None:
            self._pool = Threads(self.threads, thread_name_prefix="polvine")
        return self._pool


def _on_executor(
    executor: Executor, function: Callable[[Item], Result], items: Sequence[Item], uses_polars: bool
) -> Iterator[list[Result]]:
    """Run `function` on the executor, and yield its results in order, one list per task.

    The executor gets a few large tasks, since each one takes a copy of `function`'s data.
    """
    forked = forks.forked_workers(executor)
    if not (forked and uses_polars):
        return _in_order(executor, partial(_each, function), _bundles(items, EXECUTOR_TASKS))
    # Each of these tasks starts a Python, so a worker gets only one.
    bundles = _bundles(items, min(forked, EXECUTOR_TASKS))
    tasks = (forks.packed(partial(_each, function, bundle)) for bundle in bundles)
    return map(forks.unpacked, _in_order(executor, forks.relay, tasks))


def _bundles(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    cuts = np.linspace(0, len(items), min(len(items), most) + 1).astype(int)
    return [items[start:stop] for start, stop in pairwise(cuts)]


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def _in_order(
    executor: Executor, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Yield `function` of each item in order, with at most `_MOST_PENDING` tasks submitted."""
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) >= _MOST_PENDING:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
