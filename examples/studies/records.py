"""Time series, clusters and gaps."""

import warnings
from functools import partial

import numpy as np
import polars as pl
import series
from calibration import LEVEL
from cases import Generator
from harness import Settings, main, markdown, percent, percents, repeat
from models import bicop, model, spearman_of
from series import Process

import polvine
from polvine.arrays import Floats

SAMPLES = 1_000
RHO = 6 / np.pi * np.arcsin(0.25)
EDGES = {"tree 1": 0, "tree 2": 1, "direct": 2}
SERIES = {
    "independent rows": series.independent,
    "AR(1), 0.7": series.autoregression(0.7),
    "AR(1), 0.9": series.autoregression(0.9),
    "slow, 0.97": series.slow(0.97),
    "slow, 0.99": series.slow(0.99),
    "GARCH, with a drifting correlation": series.garch,
    "AR(1), 0.7, half zeros": series.autoregression(0.7),
    "dependent at a lag": series.lagged,
    "AR(1), 0.97, beside as slow a volatility": series.slow_beside_volatile,
}
CLUSTERS = {
    "50 clusters of 20": np.full(50, 20),
    "50 clusters of 2 to 50": np.repeat([2, 8, 15, 25, 50], 10),
    "64 clusters of 5 to 100": np.repeat([5, 15, 100], [30, 30, 4]),
}


def edge_of(data: pl.DataFrame, **options: object) -> dict:
    given = [name for name in data.columns if name.startswith("z")]
    return data.vine.indep_test("x", "y", given=given, threads=1, **options).row(0, named=True)


def size_and_coverage(
    name: str, process: Process, units: Floats, argument: str, given: int, samples: int
) -> list[str]:
    is_tied = "zeros" in name

    def sample(rng: Generator, correlation: float, n: int = units.size) -> pl.DataFrame:
        data = series.table(process, rng, n, correlation, given)
        return data.with_columns(pl.col("x", "y").clip(0)) if is_tied else data

    # Where the pair is not Gaussian, a long record stands for the truth. Given other columns, a
    # tied pair has no one rho, so the interval is held to the 0 of the null.
    truth = RHO
    if is_tied or "GARCH" in name or "volatility" in name:
        long = sample(np.random.default_rng(0), 0.5, 300 * samples)
        truth = 0.0 if is_tied and given else edge_of(long)["rho"]
    related_correlation = 0.0 if truth == 0 else 0.5

    def trial(rng: Generator) -> list[bool]:
        null, related = (
            edge_of(sample(rng, correlation).with_columns(unit=units), **{argument: "unit"})
            for correlation in (0.0, related_correlation)
        )
        return [null["p_value"] < LEVEL, related["ci_low"] <= truth <= related["ci_high"]]

    runs = repeat(f"{name} {units.size} {given}", samples, trial)
    return percents(runs)


def dependent_rows(rows: list[tuple[str, Process, Floats, str]], settings: Settings) -> str:
    lines = []
    for name, *case in rows:
        cells = (
            size_and_coverage(name, *case, k, settings.samples(SAMPLES // max(k, 1)))
            for k in EDGES.values()
        )
        lines.append([name, *(" / ".join(cell) for cell in cells)])
    return markdown(["rows", *EDGES], lines)


def in_time(n: int, settings: Settings) -> str:
    names = list(SERIES) if n >= 1_000 else list(SERIES)[:5]
    return dependent_rows([(k, SERIES[k], np.arange(n), "time") for k in names], settings)


def in_clusters(settings: Settings) -> str:
    rows = [(name, *series.clustered(sizes), "cluster") for name, sizes in CLUSTERS.items()]
    return dependent_rows(rows, settings)


def cost(settings: Settings) -> str:
    def trial(given: int, rng: Generator) -> list[list[float]]:
        data = series.table(series.independent, rng, 1_000, 0.08, given).with_row_index("t")
        data = data.with_columns(block=pl.col("t") // 20)
        edges = [edge_of(data, **options) for options in ({}, {"time": "t"}, {"cluster": "block"})]
        return [[e["p_value"] < LEVEL, e["ci_high"] - e["ci_low"]] for e in edges]

    rows = []
    for name, given in EDGES.items():
        means = repeat(f"cost {name}", settings.samples(2_000), partial(trial, given)).mean(axis=0)
        power, length = means.T
        lengthening = [f"{ratio - 1:+.1%}" for ratio in length[1:] / length[0]]
        rows.append([name, *(f"{100 * rate:.1f}" for rate in power), *lengthening])
    powers = ["power", "with `time=`", "with `cluster=`"]
    return markdown(["edge", *powers, "length with `time=`", "with `cluster=`"], rows)


def warning(settings: Settings) -> str:
    def trial(process: Process, order: list[str], shown: list[str], rng: Generator) -> bool:
        data = series.table(process, rng, 1_000, 0.5, 1)
        data = data.with_columns(band=pl.col("z0").round().cast(pl.String))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (data.sort(order) if order else data).select(shown).vine.spearman(threads=1)
        return any("serially" in str(record.message) for record in caught)

    pair, noise = ["x", "y"], series.independent
    tables = {
        "slow, 0.97": (SERIES["slow, 0.97"], [], pair),
        "AR(1), 0.7": (SERIES["AR(1), 0.7"], [], pair),
        "independent": (noise, [], pair),
        "independent, sorted by an analysed column": (noise, ["x"], [*pair, "z0"]),
        "independent, sorted by a category and a column": (noise, ["band", "x"], [*pair, "band"]),
        "independent, sorted by a column that is gone": (noise, ["z0"], pair),
    }
    rows = []
    for name, design in tables.items():
        runs = repeat(f"warning {name}", settings.samples(SAMPLES), partial(trial, *design))
        rows.append([name, percent(runs)])
    return markdown(["rows", "warns"], rows)


def gaps(settings: Settings) -> str:
    lower = [bicop("gaussian", 0.6), bicop("gaussian", 0.3)]
    tops = [bicop("gaussian", correlation) for correlation in (0.0, 0.5)]

    def trial(vines: list, share: float, rng: Generator) -> list[bool]:
        edges = []
        for vine in vines:
            values = vine.sample(rng, 1_000)
            holed = values.select(
                pl.when(pl.Series(rng.random(1_000) >= share)).then(c) for c in values.columns
            )
            table = polvine.indep_test(
                holed, structure=vine.structure, missing="pairwise", threads=1
            )
            edges.append(table.row(-1, named=True))
        return [edges[0]["p_value"] < LEVEL, edges[1]["ci_low"] <= truth <= edges[1]["ci_high"]]

    rows, truth = [], spearman_of(tops[1])
    for share in (0.05, 0.3):
        cells = []
        for tree in range(3):
            vines = [model([*lower[:tree], top]) for top in tops]
            runs = repeat(
                f"gaps {share} {tree}", settings.samples(SAMPLES), partial(trial, vines, share)
            )
            cells.append(" / ".join(percents(runs)))
        rows.append([f"{share:.0%}", *cells])
    return markdown(["gaps in each column", "tree 1", "tree 2", "tree 3"], rows)


if __name__ == "__main__":
    tables = {"time": partial(in_time, 1_000), "short": partial(in_time, 200)}
    others = {"clusters": in_clusters, "cost": cost, "warning": warning, "gaps": gaps}
    main(__doc__, "records.md", tables | others)
