"""Goes through a fit's rows in blocks that stay in cache, on several threads."""

from collections.abc import Callable

import numpy as np

from polvine.arrays import Floats
from polvine.runtime.workers import Workers

# A block's terms stay in cache.
_ROWS_PER_BLOCK = 1_000
# So many blocks make a task that is worth a thread.
_BLOCKS_PER_TASK = 8
# So many tasks for each thread run before their results are added up, which bounds the memory.
_TASKS_PER_THREAD = 4

#: The blocks of rows that one thread takes in turn.
Task = list[slice]


class Blocks:
    """The `n` rows of a fit that has so many `cells`. If `is_whole`, they are a single block.

    Sums are taken in the order of the blocks, so they do not depend on the number of threads.
    """

    def __init__(self, n: int, cells: int, is_whole: bool, workers: Workers) -> None:
        self._n = n
        self._workers = workers
        self._tasks = [[slice(None)]] if is_whole else _tasks_of(n, cells)

    def for_each(self, function: Callable[[slice], None]) -> None:
        def run(task: Task) -> None:
            for rows in task:
                function(rows)

        self._workers.map(run, self._tasks, self._n)

    def sum_over_blocks(self, function: Callable[[slice], Floats]) -> Floats:
        return self.sum_over_tasks(lambda task: sum(map(function, task), np.zeros(())))

    def sum_over_tasks(self, function: Callable[[Task], Floats]) -> Floats:
        total = np.zeros(())
        at_once = _TASKS_PER_THREAD * self._workers.threads
        for start in range(0, len(self._tasks), at_once):
            tasks = self._tasks[start : start + at_once]
            total = sum(self._workers.map(function, tasks, self._n), total)
        return total


def _tasks_of(n: int, cells: int) -> list[Task]:
    # Each task brings a sum for every cell, which must not cost more than its rows do.
    rows_per_task = _BLOCKS_PER_TASK * max(_ROWS_PER_BLOCK, cells)
    tasks = []
    for start in range(0, n, rows_per_task):
        stop = min(start + rows_per_task, n)
        firsts = range(start, stop, _ROWS_PER_BLOCK)
        tasks.append([slice(first, min(first + _ROWS_PER_BLOCK, stop)) for first in firsts])
    return tasks
