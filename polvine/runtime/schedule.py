"""Lets some tasks wait for others, so that the two kinds share the threads."""

from collections.abc import Sequence

from polvine.runtime.workers import Task, Workers


class Schedule:
    """Tasks that hold Python's lock run best beside compiled ones, which do not need it."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._tasks: list[Task] = []
        self._rows = 0

    def postpone(self, tasks: Sequence[Task], rows: int) -> None:
        """Keep `tasks` for the next `run`. They handle about `rows` rows."""
        self._tasks += tasks
        self._rows += rows

    def run(self, tasks: Sequence[Task] = (), rows: int = 0) -> None:
        """Do `tasks`, and all that have been postponed."""
        # One thread starts on the postponed tasks, and the others on the new ones.
        self.workers.run([*self._tasks[:1], *tasks, *self._tasks[1:]], self._rows + rows)
        self._tasks, self._rows = [], 0
