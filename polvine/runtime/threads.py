"""A pool of threads that still gives results where Python will start no more."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Threads(ThreadPoolExecutor):
    """A pool whose caller does the work itself once pools refuse it: after the main thread ends."""

    def submit(
        self,
        task: Callable[Arguments, Result],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Future[Result]:
        """Hand `task` to the pool or, if that is refused, run it now and return a done future."""
        try:
            return super().submit(task, *args, **kwargs)
        except RuntimeError:
            future: Future[Result] = Future()
        try:
            future.set_result(task(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future
