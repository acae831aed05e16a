"""polvine's speed on two threads, as ratios to peers that are timed in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyvinecopulib as pv
import rcopula
from matplotlib.figure import Figure
from studies.harness import Settings, main, markdown

import polvine
from polvine.arrays import Floats

THREADS = 2
Task = Callable[[], object]
PEERS = {
    "Gaussian itau": {"family_set": [pv.families.gaussian], "parametric_method": "itau"},
    "tll": {"family_set": [pv.families.tll]},
}
select = partial(polvine.select, threads=THREADS)
indep_test = partial(polvine.indep_test, threads=THREADS)

LARGE_RUN = """
import resource, sys, time, numpy as np, polars as pl, polvine
n, d = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
loadings, factors = rng.normal(size=(d, 3)), rng.normal(size=(3, n))
data = pl.DataFrame({str(k): row @ factors + rng.normal(size=n) for k, row in enumerate(loadings)})
del factors
start = time.perf_counter()
edges = data.vine.indep_test(threads=2)
seconds, covariance, error = time.perf_counter() - start, loadings @ loadings.T + np.eye(d), 0
for a, b, given, rho in edges.select("var1", "var2", "given", "rho").rows():
    own = list(map(int, [a, b, *given]))
    p = np.linalg.inv(covariance[np.ix_(own, own)])
    error = max(error, abs(rho - 6 / np.pi * np.arcsin(-p[0, 1] / np.sqrt(p[0, 0] * p[1, 1]) / 2)))
if sys.platform == "linux":  # There, getrusage remembers the peak of the parent process.
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
print(seconds, peak, error)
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


def selection(settings: Settings) -> str:
    rows, seconds = [], {}
    for n, d, rounds in [(1_107, 9, 51), (10_000, 20, 9), (100_000, 10, 7)]:
        values = three_factors(n, d)
        data = frame(values)
        if settings.quick and n > 10_000:
            break
        tasks = [partial(select, data), *(partial(peer_selection, values, peer) for peer in PEERS)]
        if n < 5_000:
            ours, gaussian, tll = timed(*tasks, rounds=rounds)
        else:
            (ours, gaussian), tll = timed(*tasks[:2], rounds=rounds), once(tasks[2])
        seconds[f"{n:,} x {d}"] = ours, gaussian, tll
        rows.append([f"{n:,} x {d}", shown(ours), versus(ours, gaussian), versus(ours, tll)])
    for d in [100] if settings.quick else [500, 2_000]:
        values = three_factors(1_000, d)
        (ours,) = timed(partial(select, frame(values), truncate=2), rounds=3)
        gaussian = once(partial(peer_selection, values, "Gaussian itau", trunc_lvl=2))
        rows.append([f"1,000 x {d:,}, two trees", shown(ours), versus(ours, gaussian), ""])
    plot(seconds).savefig(settings.pictures / "performance.png")
    return markdown(["data", "`select()`", *PEERS], rows)


def plot(seconds: dict[str, tuple[float, ...]]) -> Figure:
    figure = Figure(figsize=(7, 3), dpi=120, layout="constrained")
    ax, places = figure.subplots(), np.arange(len(seconds))
    names = ["polvine", *(f"pyvinecopulib, {peer}" for peer in PEERS)]
    looks = [("#0072B2", "o"), ("#D55E00", "s"), ("#555555", "^")]
    for name, (colour, marker), times in zip(
        names, looks, np.array([*seconds.values()]).T, strict=True
    ):
        ax.plot(times, places, marker, color=colour, label=name)
        for place, own in zip(places, times, strict=True):
            ax.annotate(shown(own), (own, place), (0, 7), textcoords="offset points", ha="center")
    ax.set(xscale="log", xlabel="seconds to select a vine", ylim=(len(places) - 0.5, -0.6))
    ax.set_yticks(places, list(seconds))
    ax.margins(x=0.08)
    ax.grid(axis="y", color="#E5E5E5")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def tests(settings: Settings) -> str:
    values = pv.Bicop(pv.families.gumbel, 0, np.array([[1.5]])).sample(1_000, seeds=[0])
    data, resamples = frame(values), 30 if settings.quick else 1_000
    (ours,) = timed(partial(indep_test, data), rounds=51)
    theirs = once(partial(rcopula.indep_test, values, n_rep=resamples))
    rows = [["`indep_test()`, null included", shown(ours), versus(ours, theirs)]]
    fit = partial(polvine.gof_test, n_boot=resamples, threads=THREADS, progress=False)
    peers = {
        "gumbel": rcopula.GumbelCopula(),
        "gaussian": rcopula.GaussianCopula(),
        "student": None,
    }
    for family, peer in peers.items():
        (ours,) = timed(partial(fit, data, families=family), rounds=5)
        theirs = peer and versus(
            ours, once(partial(rcopula.gof_test, peer, values, n_rep=resamples))
        )
        rows.append([f"`gof_test()`, {family}", shown(ours), theirs or ""])
    (whole,) = timed(partial(fit, frame(three_factors(1_000, 5))), rounds=1)
    rows.append(["`gof_test()`, six families on five columns", shown(whole), ""])
    return markdown([f"n = 1,000; {resamples:,} resamples", "polvine", "rcopula"], rows)


def scaling(settings: Settings) -> str:
    rounds, rows = 3 if settings.quick else 15, []

    def ratio(label: str, task: Task, base: Task, rounds: int = rounds) -> None:
        own, usual = timed(task, base, rounds=rounds)
        rows.append([label, shown(own), shown(usual), f"{own / usual:.2f}"])

    values = three_factors(10_000, 20)
    small, large = frame(values), frame(three_factors(100_000, 10))
    for name, data in (("10,000 x 20", small), ("100,000 x 10", large)):
        ratio(
            f"`indep_test()` / `select()`, {name}", partial(indep_test, data), partial(select, data)
        )
    ratio(
        "one thread / two, 100,000 x 10", partial(select, large, threads=1), partial(select, large)
    )
    if not settings.quick:
        huge = partial(indep_test, frame(three_factors(1_000_000, 10)))
        ratio("1,000,000 / 100,000 rows, 10 columns", huge, partial(indep_test, large), rounds=7)
    variants = {
        "sorted by a column": small.sort("column_0"),
        "reversed": small.sort("column_0", descending=True),
        "rounded to 0.1": frame(values.round(1)),
        "rounded to whole numbers": frame(values.round()),
        "half zeros": frame(values.clip(0)),
        "9,999 rows": small.head(9_999),
    }
    for name, data in variants.items():
        ratio(f"{name} / plain, 10,000 x 20", partial(select, data), partial(select, small))
    for n in (10_000, 100_000) if settings.quick else (10_000, 100_000, 1_000_000):
        # The second tree of three columns costs two passes, and little else.
        column, data = np.random.default_rng(0).random(n), frame(three_factors(n, 3))
        trees = [partial(select, data, truncate=k, threads=1) for k in (2, 1)]
        two, one, sort = timed(*trees, partial(np.argsort, column), rounds=rounds)
        label = f"one conditional pass / `np.argsort`, n = {n:,}"
        rows.append([label, shown((two - one) / 2), shown(sort), f"{(two - one) / 2 / sort:.2f}"])
    return markdown(["A / B", "A", "B", "ratio"], rows)


def size(settings: Settings) -> str:
    rows = []
    for n, d in [(100_000, 10)] if settings.quick else [(1_000_000, 10), (10_000_000, 5)]:
        output = subprocess.check_output([sys.executable, "-c", LARGE_RUN, str(n), str(d)])
        seconds, peak, error = map(float, output.split())
        rows.append([f"{n:,} x {d}", shown(seconds), f"{peak:,.0f} MiB", f"{error:.4f}"])
    return markdown(["data", "`indep_test()`", "peak of the process", "largest error in rho"], rows)


def start_up(settings: Settings) -> str:
    quickstart = Path(__file__).resolve().with_name("quickstart.py")
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, cwd=folder, env=environment, check=True, capture_output=True)
        steps = {
            "first quickstart, which compiles": [sys.executable, quickstart],
            "later quickstart, from the cache": [sys.executable, quickstart],
            "`import polvine`": [sys.executable, "-c", "import polvine"],
        }
        rows = [[name, shown(once(partial(run, command)))] for name, command in steps.items()]
    return markdown(["whole process", "time"], rows)


if __name__ == "__main__":
    tables = {"selection": selection, "tests": tests, "scaling": scaling, "size": size}
    main(__doc__, "performance.md", tables | {"start-up": start_up})
