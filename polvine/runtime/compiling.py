"""Compiles all kernels ahead of use. Numba compiles one at a time, so processes share the work."""

import importlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby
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
_SLOWEST = ("polvine.vine.windows", "polvine.model.joint.density")


def kernels_by_module() -> dict[str, list[Any]]:
    """All kernels. Those of one module share helpers, which a process compiles only once."""
    for module in pkgutil.walk_packages(importlib.import_module("polvine").__path__, "polvine."):
        if not module.name.startswith(_WITHOUT_KERNELS):
            importlib.import_module(module.name)
    ordered = sorted(KERNELS, key=lambda own: (own.__module__ not in _SLOWEST, own.__module__))
    return {name: list(own) for name, own in groupby(ordered, lambda own: own.__module__)}


def compile_here(kernels: list[Any]) -> None:
    """Or load them from the cache."""
    for kernel in kernels:
        kernel.compile(signature_of(kernel))


def compile_elsewhere(modules: list[str], processes: int, done: Callable[[str], object]) -> None:
    """Into the cache. What a process fails to do is left for `compile_here`.

    These are plain subprocesses: a Dask worker may not use multiprocessing, and a script needs no
    guard for its main code.
    """
    settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    settings["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR
    command = [sys.executable, "-P", "-c", f"import {__name__} as own; own.serve()"]
    waiting = iter(modules)
    with ThreadPoolExecutor(processes) as pool:
        try:
            for feeding in [
                pool.submit(_feed, command, os.environ | settings, waiting, done)
                for _ in range(processes)
            ]:
                feeding.result()
        finally:
            list(waiting)  # After Ctrl-C, no further module is started.


def _feed(
    command: list[str],
    settings: dict[str, str],
    modules: Iterator[str],
    done: Callable[[str], object],
) -> None:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        suppress(OSError),
        subprocess.Popen(command, stderr=subprocess.DEVNULL, env=settings, **pipes) as process,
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
