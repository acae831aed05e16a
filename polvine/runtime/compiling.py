"""Compiles all kernels ahead of use. Numba compiles one at a time, so processes share the work."""

import importlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numba

from polvine.runtime.jit import KERNELS
from polvine.runtime.signatures import signature_of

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
    """All kernels. Those of one module share helpers, which a process compiles only once."""
    for module in pkgutil.walk_packages(importlib.import_module("polvine").__path__, "polvine."):
        if not module.name.startswith(_WITHOUT_KERNELS):
            importlib.import_module(module.name)
    modules = {kernel.__module__ for kernel in KERNELS}
    slowest_first = sorted(modules, key=lambda module: (module not in _SLOWEST, module))
    return {
        module: [kernel for kernel in KERNELS if kernel.__module__ == module]
        for module in slowest_first
    }


def compile_here(kernels: list[Any]) -> None:
    """Compile these kernels in this process, or load them from the cache."""
    for kernel in kernels:
        kernel.compile(signature_of(kernel))


def compile_elsewhere(modules: list[str], processes: int, done: Callable[[str], object]) -> None:
    """Have other processes compile into the cache. What they fail to do is left undone.

    These are plain subprocesses: a Dask worker may not use multiprocessing, and a script needs no
    guard for its main code.
    """
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    waiting = iter(modules)
    with ThreadPoolExecutor(processes) as pool:
        try:
            feeders = [
                pool.submit(_feed, command, environment, waiting, done) for _ in range(processes)
            ]
            for feeder in feeders:
                feeder.result()
        finally:
            list(waiting)  # After Ctrl-C, no further module is started.


def _feed(
    command: list[str],
    environment: dict[str, str],
    modules: Iterator[str],
    done: Callable[[str], object],
) -> None:
    """Start one process, and hand it one module after another until none is left."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        suppress(OSError),
        subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment, **pipes) as process,
    ):
        assert process.stdout is not None
        for module in modules:
            print(module, file=process.stdin, flush=True)
            if not process.stdout.readline():
                return
            done(module)


def serve() -> None:
    """Compile each module that is named on the standard input, and answer with a line."""
    kernels = kernels_by_module()
    for line in sys.stdin:
        compile_here(kernels[line.strip()])
        print(flush=True)
