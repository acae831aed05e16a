"""Starts a fresh Python that imports what this one does.

It is a plain subprocess: a Dask worker may not use multiprocessing, and a script needs no guard for
its main code.
"""

import os
import subprocess
import sys
from collections.abc import Callable

import numba


def fresh_python(main: Callable[[], None], quiet: bool) -> "subprocess.Popen[bytes]":
    """A process that runs `main`, with pipes to its standard input and output."""
    script = f"from {main.__module__} import {main.__name__} as main; main()"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        env=environment,
    )
