"""Compiling ahead of the first call."""

import sys

import numba

from polvine.checks.compiling import no_cache_note
from polvine.checks.notes import warn_of
from polvine.frames.arguments import check_flag
from polvine.runtime.compiling import compile_elsewhere, compile_here, is_on_disk, kernels_by_module
from polvine.runtime.machine import memory_left, usable_cpus

# A process that compiles was seen to peak at about 400 MB.
_BYTES_PER_PROCESS = 600_000_000


def warm_up(*, progress: bool = True) -> None:
    """Compile all of polvine now, on all cores, so that no later call waits for the compiler.

    The compiled code is kept on disk for later processes. So call this once after an install or an
    upgrade: in a Dockerfile, or on each Dask worker. A second call only loads it.

    Parameters
    ----------
    progress : bool
        Whether to show a progress bar.

    Examples
    --------
    >>> warm_up()  # doctest: +SKIP
    """
    from tqdm import tqdm

    check_flag("progress", progress)
    if numba.config.DISABLE_JIT:
        return
    kernels = kernels_by_module()
    uncached = [module for module in kernels if not all(map(is_on_disk, kernels[module]))]
    can_store = all(kernel.stats.cache_path for module in uncached for kernel in kernels[module])
    processes = min(usable_cpus(), len(uncached), memory_left() // _BYTES_PER_PROCESS)
    look = "polvine: compiling {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=len(uncached), bar_format=look, disable=not (progress and uncached)) as bar:
        # In a frozen application, sys.executable is no Python.
        if can_store and processes > 1 and not hasattr(sys, "frozen"):
            compile_elsewhere(uncached, processes, lambda _: bar.update())
        # This loads what the others have compiled, and compiles what they have not.
        for done, module in enumerate(uncached, start=1):
            compile_here(kernels[module])
            bar.update(max(done - bar.n, 0))
    for module in kernels:
        compile_here(kernels[module])
    if not can_store:
        warn_of([no_cache_note()])
