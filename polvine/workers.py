"""Where work runs: inline, on this call's own threads, or on the caller's executor."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from polvine.scratch import Scratch

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many rows a task, handing it to a thread takes longer than doing it.
_WORTH_A_THREAD = 3_000
_MOST_PENDING = 256
_QUIET_SECONDS = 2.0


def usable_cpus() -> int:
    """The number of CPUs that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """The threads, memory, executor and progress bar of one call. Results keep their order."""

    def __init__(
        self,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = False,
    ) -> None:
        self.threads = threads or usable_cpus()
        self._executor, self._progress = executor, progress
        self._pool: ThreadPoolExecutor | None = None
        self._bar: Any = None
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
        if self.threads == 1 or rows < _WORTH_A_THREAD:
            return [function(item) for item in items]
        queue = deque(enumerate(items))
        results: list[Any] = [None] * len(queue)

        def drain() -> None:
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

    def spread(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Run picklable, sizeable tasks on the caller's executor, or else on the threads."""
        if self._executor is None and self.threads == 1:
            yield from map(function, items)
            return
        executor = self._executor or self._threads()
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
        """Report finished work, from the calling thread."""
        if self._bar is not None:
            self._bar.update(min(edges, self._bar.total - self._bar.n))

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="polvine")
        return self._pool
