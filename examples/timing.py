"""The benchmark's data, its clock, and its peer for selection."""

import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
import polars as pl
import pyvinecopulib as pv

from polvine.arrays import Floats

THREADS = 2
Task = Callable[[], object]
PEERS = {
    "Gaussian itau": {"family_set": [pv.families.gaussian], "parametric_method": "itau"},
    "tll": {"family_set": [pv.families.tll]},
}
_PEAK = """
import resource
if sys.platform == "linux":  # There, getrusage remembers the peak of the parent process.
    print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""
_DATA = """
import sys, time, numpy as np, polars as pl, polvine
n, d = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
loadings, factors = rng.normal(size=(d, 3)), rng.normal(size=(3, n))
data = pl.DataFrame({str(k): row @ factors + rng.normal(size=n) for k, row in enumerate(loadings)})
del factors
"""


def three_factors(n: int, d: int) -> Floats:
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(3, d))
    return rng.normal(size=(n, 3)) @ loadings + rng.normal(size=(n, d))


def frame(values: Floats) -> pl.DataFrame:
    return pl.DataFrame(values, orient="row")


def once(task: Task) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def timed(*tasks: Task, rounds: int) -> Floats:
    """Median seconds. The tasks take turns, so that a busy machine slows them alike."""
    for task in tasks:
        task()
    return np.median([[once(task) for task in tasks] for _ in range(rounds)], axis=0)


def peer_selection(values: Floats, peer: str, **options: int) -> pv.Vinecop:
    controls = pv.FitControlsVinecop(
        tree_criterion="rho", num_threads=THREADS, **PEERS[peer], **options
    )
    return pv.Vinecop.from_data(pv.to_pseudo_obs(values), controls)


def shown(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def versus(ours: float, theirs: float) -> str:
    ratio = theirs / ours
    return f"{shown(theirs)} ({ratio:,.{1 if ratio < 100 else 0}f}x)"


def in_fresh_process(n: int, d: int, call: str, after: str = "", before: str = "") -> list[float]:
    """The seconds of a `call` on `data`, whatever `after` prints, and the peak memory in MiB."""
    timing = f"start = time.perf_counter()\nresult = {call}\nprint(time.perf_counter() - start)\n"
    script = f"{_DATA}{before}{timing}{after}{_PEAK}"
    output = subprocess.check_output([sys.executable, "-c", script, str(n), str(d)])
    return list(map(float, output.split()))
