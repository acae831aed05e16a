"""Kendall's tau, tail dependence, and differences between groups."""

from functools import partial

import numpy as np
import polars as pl
import pyvinecopulib as pv
import series
from calibration import LEVEL
from cases import Generator
from harness import Settings, main, markdown, percent, percents, repeat
from models import Model, bicop, model, with_tau

import polvine

SAMPLES = 2_000
LEVELS = (0.1, 0.05, 0.01)
PAIRS = {
    "Gaussian 0.5": bicop("gaussian", 0.5),
    "Student 0.5, 4 df": bicop("student", 0.5, 4),
    "Clayton, tau 0.5": with_tau("clayton", 0.5),
}


def vine_under(copula: pv.Bicop, tree: int) -> Model:
    return model([bicop("gaussian", 0.5)] * (tree - 1) + [copula])


def kendall(settings: Settings) -> str:
    def trial(vine: Model, n: int, rng: Generator) -> bool:
        table = polvine.kendall(vine.sample(rng, n), structure=vine.structure, threads=1)
        return table["ci_low"][-1] <= vine.copulas[-1].tau <= table["ci_high"][-1]

    edges, rows = [(1, 30), (1, 200), (1, 1_000), (2, 1_000)], []
    for name, copula in PAIRS.items():
        runs = (
            repeat(
                f"tau {name} {tree} {n}",
                settings.samples(SAMPLES),
                partial(trial, vine_under(copula, tree), n),
            )
            for tree, n in edges
        )
        rows.append([name, *map(percent, runs)])
    return markdown(["pair", *(f"tree {tree}, n = {n:,}" for tree, n in edges)], rows)


def tails(settings: Settings) -> str:
    def trial(vine: Model, truth: np.ndarray, rng: Generator) -> np.ndarray:
        data = vine.sample(rng, 1_000)
        top = data.vine.tail_dependence(structure=vine.structure, threads=1).tail(truth.size)
        return (top["ci_low"].to_numpy() <= truth) & (truth <= top["ci_high"].to_numpy())

    rows, q = [], np.array(LEVELS)
    for name, copula in PAIRS.items():
        lower, upper = (copula.cdf(np.column_stack([u, u])) for u in (q, 1 - q))
        truth = np.concatenate([lower / q, (upper - 1 + 2 * q) / q])
        for tree in (1, 2):
            runs = repeat(
                f"tails {name} {tree}",
                settings.samples(SAMPLES),
                partial(trial, vine_under(copula, tree), truth),
            )
            rows.append([f"{name}, tree {tree}", *percents(runs)])
    return markdown(["pair", *(f"{side} {q}" for side in ("lower", "upper") for q in LEVELS)], rows)


def compare(settings: Settings) -> str:
    def trial(
        sizes: list[int], correlations: list[float], process: series.Process, rng: Generator
    ) -> bool:
        groups = [
            # Each group has margins of its own.
            series.table(process, rng, n, rho, 0).select(
                pl.col("x").exp() * (k + 1), pl.col("y") ** 3 + k, group=k
            )
            for k, (n, rho) in enumerate(zip(sizes, correlations, strict=True))
        ]
        data = pl.concat(groups).with_row_index("t")
        time = None if process is plain else "t"
        table = data.vine.compare("x", "y", by="group", time=time, threads=1)
        return table["p_value"].item() < LEVEL

    plain, serial = series.independent, series.autoregression(0.7)
    ten = [30, 40, 50, 60, 80, 100, 150, 200, 300, 500]
    designs = {
        "2 groups of 100 and 600": ([100, 600], [0.5] * 2, plain),
        "10 groups of 30 to 500": (ten, [0.5] * 10, plain),
        "2 AR(1) series, 0.7, of 500 and 1,000, `time=`": ([500, 1_000], [0.5] * 2, serial),
        "10 such series of 300 to 750, `time=`": (list(range(300, 800, 50)), [0.5] * 10, serial),
        "2 GARCH series of 500, whose correlation drifts, `time=`": (
            [500, 500],
            [0.5] * 2,
            series.garch,
        ),
        "power: 0.3 against 0.5, 500 rows each": ([500, 500], [0.3, 0.5], plain),
    }
    rows = []
    for name, design in designs.items():
        runs = repeat(f"compare {name}", settings.samples(SAMPLES), partial(trial, *design))
        rows.append([name, percent(runs)])
    return markdown(["groups", "rejects"], rows)


if __name__ == "__main__":
    main(__doc__, "tails-and-change.md", {"kendall": kendall, "tails": tails, "compare": compare})
