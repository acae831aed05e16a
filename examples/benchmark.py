"""polvine's speed on two threads, as ratios to peers that are timed in the same run."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyvinecopulib as pv
import rcopula
from matplotlib.figure import Figure
from model_timings import models, predictions, wide
from studies.harness import Settings, main, markdown
from studies.real_tables import real_table
from timing import (
    PEERS,
    THREADS,
    Task,
    frame,
    in_fresh_process,
    once,
    peer_selection,
    shown,
    three_factors,
    timed,
    versus,
)

import polvine
from polvine.runtime.scratch import Scratch
from polvine.vine.corrected import plain_passes
from polvine.vine.scores import normal_scores

select = partial(polvine.select, threads=THREADS)
indep_test = partial(polvine.indep_test, threads=THREADS)

LARGEST_ERROR = """
covariance, error = loadings @ loadings.T + np.eye(d), 0
for a, b, given, rho in result.select("var1", "var2", "given", "rho").rows():
    columns = list(map(int, [a, b, *given]))
    p = np.linalg.inv(covariance[np.ix_(columns, columns)])
    error = max(error, abs(rho - 6 / np.pi * np.arcsin(-p[0, 1] / np.sqrt(p[0, 0] * p[1, 1]) / 2)))
print(error)
"""
WARM_UP = """
import os
os.environ["NUMBA_CACHE_DIR"] += "/empty"
import polvine
polvine.warm_up()
"""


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
    values = three_factors(1_000, 30 if settings.quick else 100)
    ours, gaussian = timed(
        partial(select, frame(values)), partial(peer_selection, values, "Gaussian itau"), rounds=5
    )
    rows.append([f"1,000 x {values.shape[1]}", shown(ours), versus(ours, gaussian), ""])
    widths = [100] if settings.quick else [500, 2_000]
    for d in widths:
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
        for place, time in zip(places, times, strict=True):
            ax.annotate(shown(time), (time, place), (0, 7), textcoords="offset points", ha="center")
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
        theirs = ""
        if peer is not None:
            theirs = versus(ours, once(partial(rcopula.gof_test, peer, values, n_rep=resamples)))
        rows.append([f"`gof_test()`, {family}", shown(ours), theirs])
    (whole,) = timed(partial(fit, frame(three_factors(1_000, 5))), rounds=1)
    rows.append(["`gof_test()`, six families on five columns", shown(whole), ""])
    return markdown([f"n = 1,000; {resamples:,} resamples", "polvine", "rcopula"], rows)


def grouped(groups: int, n: int, d: int) -> pl.DataFrame:
    return frame(three_factors(groups * n, d)).with_columns(group=pl.int_range(groups * n) // n)


def pipelines(settings: Settings) -> str:
    from causallearn.utils.cit import CIT
    from distributed import Client, LocalCluster

    rows, scale = [], 20 if settings.quick else 1

    def row(work: str, task: Task, peer: str, theirs: Task, rounds: int) -> None:
        ours, other = timed(task, theirs, rounds=rounds)
        rows.append([work, shown(ours), peer, versus(ours, other)])

    data = grouped(2_000 // scale, 250, 5)
    parts = np.split(data.drop("group").to_numpy(), 2_000 // scale)
    row(
        "`indep_test(by=)`, 2,000 groups of 250 x 5",
        partial(indep_test, data, by="group"),
        "a loop of Gaussian itau",
        lambda: [peer_selection(part, "Gaussian itau") for part in parts],
        1,
    )
    pairs = grouped(10_000 // scale, 100, 2)
    polars_rho = pl.corr("column_0", "column_1", method="spearman")
    row(
        "`spearman(by=)`, 10,000 groups of 100 x 2",
        partial(polvine.spearman, pairs, by="group", threads=THREADS),
        "polars' `group_by` and `corr`",
        lambda: pairs.group_by("group").agg(polars_rho),
        15,
    )

    values = three_factors(1_000, 7)
    direct = partial(
        indep_test, frame(values), "column_0", "column_1", given=frame(values).columns[2:]
    )
    for peer, rounds in (("rcit", 25), ("kci", 5)):
        row(
            "one direct test, 1,000 rows, given 5",
            direct,
            peer.upper(),
            lambda peer=peer: CIT(values, peer)(0, 1, range(2, 7)),
            rounds,
        )
    many_columns = frame(three_factors(3_000 // scale, 10 if settings.quick else 25))
    network = partial(polvine.network, many_columns, threads=THREADS)
    rows.append(["`network()`, 3,000 x 25", shown(once(network)), "", ""])

    long = frame(three_factors(100_000 // scale, 7))
    (seconds,) = timed(
        partial(indep_test, long, long.columns[:2], given=long.columns[2:]), rounds=5
    )
    rows.append(["one direct test, 100,000 rows, given 5", shown(seconds), "", ""])
    diamonds = real_table("diamonds").select(pl.selectors.numeric()).gather_every(scale)
    seconds = once(partial(polvine.network, diamonds, threads=THREADS))
    rows.append(["`network()` on diamonds, 53,940 x 7", shown(seconds), "", ""])

    bootstrap = partial(
        polvine.spearman, frame(three_factors(100_000 // scale, 2)), method="percentile"
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        row(
            "a bootstrap of 100,000 rows on two Dask workers",
            partial(bootstrap, executor=client.get_executor()),
            "the same on two threads",
            partial(bootstrap, threads=THREADS),
            5,
        )
    return markdown(["work", "polvine", "peer", "peer's time"], rows)


def adaptive(settings: Settings) -> str:
    scale, rounds, rows = (20, 3, []) if settings.quick else (1, 15, [])
    pair, wide_table = frame(three_factors(10_000, 2)), frame(three_factors(10_000 // scale, 20))
    calls = {
        "100 rows": partial(indep_test, pair.head(100)),
        "10,000 rows": partial(indep_test, pair),
        "100,000 rows": partial(indep_test, frame(three_factors(100_000 // scale, 2))),
        "1,000,000 rows": partial(indep_test, frame(three_factors(1_000_000 // scale, 2))),
        "10,000 groups of 100": partial(indep_test, grouped(10_000 // scale, 100, 2), by="group"),
        "10,000 groups of 20": partial(indep_test, grouped(10_000 // scale, 20, 2), by="group"),
        "all pairs of 10,000 x 20": partial(polvine.network, wide_table, given=[], threads=THREADS),
        "10,000 rows, rounded": partial(indep_test, pair.select(pl.all().round())),
        "10,000 rows, with `time=`": partial(indep_test, pair.with_row_index("t"), time="t"),
        "all pairs of 10,000 x 20, with `time=`": partial(
            polvine.network, wide_table.with_row_index("t"), given=[], time="t", threads=THREADS
        ),
    }
    for name, call in calls.items():
        new, paper = timed(partial(call, test="adaptive"), partial(call, test="cvm"), rounds=rounds)
        rows.append([name, shown(new), shown(paper), f"{new / paper:.2f}"])
    return markdown(["nothing given", "adaptive", "Cramér-von Mises", "ratio"], rows)


def scaling(settings: Settings) -> str:
    rounds, rows = 3 if settings.quick else 15, []

    def ratio(label: str, task: Task, base: Task, rounds: int = rounds) -> None:
        task_time, base_time = timed(task, base, rounds=rounds)
        rows.append([label, shown(task_time), shown(base_time), f"{task_time / base_time:.2f}"])

    values = three_factors(10_000, 20)
    small, large = frame(values), frame(three_factors(100_000, 10))
    for name, data in (("10,000 x 20", small), ("100,000 x 10", large)):
        ratio(
            f"`indep_test()` / `select()`, {name}", partial(indep_test, data), partial(select, data)
        )
    by_group = partial(indep_test, grouped(200 if settings.quick else 2_000, 250, 5), by="group")
    threaded = {
        "100,000 x 10": partial(select, large),
        "1,000 x 100": partial(select, frame(three_factors(1_000, 100))),
        "2,000 groups of 250 x 5": by_group,
    }
    for name, task in threaded.items():
        ratio(f"one thread / two, {name}", partial(task, threads=1), task)
    gappy = frame(np.where(np.random.default_rng(0).random(values.shape) < 0.05, np.nan, values))
    for name, verb in (("select", select), ("indep_test", indep_test)):
        plain = partial(verb, small)
        ratio(
            f"`{name}(time=)` / plain, 10,000 x 20",
            partial(verb, small.with_row_index("t"), time="t"),
            plain,
        )
        ratio(
            f"`{name}()` with 5% pairwise gaps / plain",
            partial(verb, gappy, missing="pairwise"),
            plain,
        )
    rows_of = pl.int_range(10_000)
    design = {"t": rows_of % 100, "unit": rows_of // 100, "w": 1 + rows_of % 7}
    survey, names = small.with_columns(**design), small.columns
    for name, call in (
        ("20 columns", partial(indep_test, survey, names)),
        ("plain pairs", partial(polvine.network, survey, names, given=[], threads=THREADS)),
        ("one direct test", partial(indep_test, survey, names[:2], given=names[2:7])),
    ):
        clustered = partial(call, cluster="unit")
        ratio(f"`time=` too / `cluster=` alone, {name}", partial(clustered, time="t"), clustered)
        if name != "20 columns":  # There weights would change the conditioning too.
            ratio(
                f"`weights=` too / `cluster=` alone, {name}",
                partial(clustered, weights="w"),
                clustered,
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
    lengths = (10_000, 100_000) if settings.quick else (10_000, 100_000, 1_000_000)
    for n in lengths:
        values = three_factors(n, 2)
        ranks = (values.argsort(axis=0).argsort(axis=0) + 1).T.astype(np.int32).ravel()
        table = np.array([[0, n, 0, 0, n, int(0.5 * n ** (2 / 3))]])
        ratio(
            f"one conditional pass / `np.argsort`, n = {n:,}",
            partial(plain_passes, ranks, table, normal_scores(n), np.empty(n, np.int32), Scratch()),
            partial(np.argsort, np.random.default_rng(0).random(n)),
        )
    return markdown(["A / B", "A", "B", "ratio"], rows)


def size(settings: Settings) -> str:
    large = 100_000 if settings.quick else 1_000_000
    whole = ("`indep_test()`", "data.vine.indep_test(threads=2)", LARGEST_ERROR)
    direct = "data.vine.indep_test('0', '1', given=list('23456'), threads=2)"
    draws = f"data.vine.simulate({10 * large}, threads=2)"
    runs = [
        (large, 10, *whole),
        (10 * large, 5, *whole),
        (large, 7, "one direct test, given 5", direct, LARGEST_ERROR),
        (large, 10, "`predict` for every row", "data.vine.predict('0', threads=2)", ""),
        (
            10_000,
            20,
            f"`simulate({10 * large:_})`, a result of {1_600 * large / 2**20:,.0f} MiB",
            draws,
            "",
        ),
    ]
    if settings.quick:
        runs = runs[:1]
    rows = []
    for n, d, name, call, after in runs:
        seconds, *printed, peak = in_fresh_process(n, d, call, after)
        error = f"{printed[0]:.4f}" if printed else ""
        rows.append([f"{n:,} x {d}", name, shown(seconds), f"{peak:,.0f} MiB", error])
    return markdown(["data", "work", "time", "peak of the process", "largest error in rho"], rows)


def start_up(settings: Settings) -> str:
    quickstart = Path(__file__).resolve().with_name("quickstart.py")
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, cwd=folder, env=environment, check=True, capture_output=True)
        steps = {
            "first quickstart, which compiles": [sys.executable, quickstart],
            "later quickstart, from the cache": [sys.executable, quickstart],
            "`import polvine`": [sys.executable, "-c", "import polvine"],
            "`warm_up()` on an empty cache": [sys.executable, "-c", WARM_UP],
        }
        rows = [[name, shown(once(partial(run, command)))] for name, command in steps.items()]
    return markdown(["whole process", "time"], rows)


if __name__ == "__main__":
    tables = {
        "selection": selection,
        "pipelines": pipelines,
        "predictions": predictions,
        "models": models,
        "tests": tests,
        "adaptive": adaptive,
        "scaling": scaling,
        "size": size,
        "wide": wide,
    }
    main(__doc__, "performance.md", tables | {"start-up": start_up})
