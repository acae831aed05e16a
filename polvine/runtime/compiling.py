"""Compiles all kernels ahead of use. Numba compiles one at a time, so processes share the work."""

import importlib
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from polvine.runtime.jit import KERNELS
from polvine.runtime.processes import fresh_python
from polvine.runtime.signatures import signature_of
from polvine.runtime.threads import Threads

# These are slow to import, need an optional package, or need a known version of Numba.
_WITHOUT_KERNELS = (
    "polvine.plots",
    "polvine.sklearn",
    "polvine.runtime.cache",
    "polvine.runtime.linking",
)
# These take several times as long as any other module, so they must not be left for last.
_SLOWEST = ("polvine.vine.kernels.corrected_passes", "polvine.model.joint.density")


def kernels_by_module() -> dict[str, list[Any]]:
    """Import the package, and return its kernels by module, the slowest to compile first.

    The kernels of one module share helpers, which a process compiles only once.
    """
    for found in pkgutil.walk_packages(importlib.import_module("polvine").__path__, "polvine."):
        if not found.name.startswith(_WITHOUT_KERNELS):
            importlib.import_module(found.name)
    modules = {kernel.__module__ for kernel in KERNELS}
    slowest_first = sorted(modules, key=lambda module: (module not in _SLOWEST, module))
    return {
        module: [kernel for kernel in KERNELS if kernel.__module__ == module]
        for module in slowest_first
    }


def is_on_disk(kernel: Any) -> bool:
    """Whether the cache has a sound file of `kernel`, for this processor and these settings."""
    holds = getattr(kernel._cache, "holds", None)  # Numba's stand-in for no cache has none.
    return holds is not None and bool(holds(signature_of(kernel), kernel.targetctx))


def compile_here(kernels: list[Any]) -> None:
    """Compile these kernels in this process, or load them from the cache."""
    for kernel in kernels:
        kernel.compile(signature_of(kernel))


def compile_elsewhere(modules: list[str], processes: int, done: Callable[[str], object]) -> None:
    """Have other processes compile into the cache. What they fail to do is left undone."""
    waiting = iter(modules)
    with Threads(processes) as pool:
        try:
            feeders = [pool.submit(_feed, waiting, done) for _ in range(processes)]
            for feeder in feeders:
                feeder.result()
        finally:
            list(waiting)  # After Ctrl-C, no further module is started.


def _feed(modules: Iterator[str], done: Callable[[str], object]) -> None:
    """Start one process, and hand it one module after another until none is left."""
    with suppress(OSError), fresh_python(serve, quiet=True) as process:
        assert process.stdin is not None and process.stdout is not None
        for module in modules:
            process.stdin.write(f"{module}\n".encode())
            process.stdin.flush()
            if not process.stdout.readline():
                return
            done(module)


def serve() -> None:
    """Compile each module that is named on the standard input, and answer with a line."""
    kernels = kernels_by_module()
    for line in sys.stdin:
        compile_here(kernels[line.strip()])
        print(flush=True)
