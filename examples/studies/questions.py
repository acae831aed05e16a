"""Kendall's tau, tail dependence, and differences between groups."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
import pyvinecopulib as pv
import series
from calibration import LEVEL
from cases import Generator
from harness import Settings, main, markdown, percent, percents, repeat
from models import Model, bicop, model, with_tau
from scipy.stats import chi2

import polvine

SAMPLES = 2_000
PAIRED_SAMPLES = 1_000
RESAMPLES = 200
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


class Waves(NamedTuple):
    """The same clusters in several waves, with one correlation of x and y in each."""

    correlations: tuple[float, ...] = (0.4, 0.4)
    clusters: int = 200
    rows: int = 1
    #: How a later wave's values correlate with the first one's.
    kept: float = 0.9
    #: The share of the clusters that return. New ones take the place of the others.
    returning: float = 1.0
    #: With -1, y's noise changes its sign from wave to wave, so that the estimates move apart.
    sign: int = 1

    def sample(self, rng: Generator) -> pl.DataFrame:
        ids = np.repeat(np.arange(self.clusters), self.rows)
        returns = ids < self.returning * self.clusters

        def draw() -> np.ndarray:
            levels = rng.normal(size=(2, self.clusters))[:, ids]
            return (levels + rng.normal(size=levels.shape)) / np.sqrt(2)

        first, parts = draw(), []
        for wave, rho in enumerate(self.correlations):
            kept = self.kept * returns if wave else 1.0
            x, noise = kept * first + np.sqrt(1 - kept**2) * draw()
            y = rho * x + np.sqrt(1 - rho**2) * noise * self.sign**wave
            labels = np.where(returns, ids, ids + wave * self.clusters)
            parts.append(pl.DataFrame({"x": x, "y": y, "id": labels, "wave": wave}))
        return pl.concat(parts)


def resampled_rho(x: np.ndarray, y: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Spearman's rho of each resample, whose rows are repeated as its row of `counts` says."""
    centred = []
    for values in (x, y):
        order = np.argsort(values)
        mid_ranks = np.empty(counts.shape)
        mid_ranks[:, order] = counts[:, order].cumsum(axis=1) - counts[:, order] / 2
        centred.append(mid_ranks - counts.sum(axis=1, keepdims=True) / 2)
    u, v = centred
    products = [(counts * a * b).sum(axis=1) for a, b in [(u, v), (u, u), (v, v)]]
    return products[0] / np.sqrt(products[1] * products[2])


def paired_bootstrap(data: pl.DataFrame, rng: Generator) -> float:
    """Wald's p-value for equal atanh(rho), with the covariance from resampling whole clusters."""
    clusters = data["id"].max() + 1
    drawn = rng.multinomial(clusters, np.full(clusters, 1 / clusters), RESAMPLES)
    counts = np.vstack([np.ones(clusters), drawn])  # The first row is the sample itself.
    z = np.arctanh(
        [
            resampled_rho(wave["x"].to_numpy(), wave["y"].to_numpy(), counts[:, wave["id"]])
            for wave in data.partition_by("wave")
        ]
    )
    changes = z[1:] - z[0]
    covariance = np.atleast_2d(np.cov(changes[:, 1:]))
    return chi2.sf(changes[:, 0] @ np.linalg.solve(covariance, changes[:, 0]), len(changes))


def paired(settings: Settings) -> str:
    def trial(waves: Waves, rng: Generator) -> np.ndarray:
        data = waves.sample(rng)
        apart = data.with_columns(pl.format("{} {}", "id", "wave").alias("id"))
        p_values = [
            table.vine.compare("x", "y", by="wave", cluster="id", threads=1)["p_value"].item()
            for table in (data, apart)
        ]
        return np.array([*p_values, paired_bootstrap(data, rng)]) < LEVEL

    designs = {
        "200 people, 2 waves": Waves(),
        "the same, with estimates that move apart": Waves(sign=-1),
        "half of them return": Waves(returning=0.5),
        "4 waves": Waves((0.4,) * 4),
        "10 clusters of 20 rows": Waves(clusters=10, rows=20),
        "20 clusters of 10 rows, whose ids merely repeat": Waves(clusters=20, rows=10, kept=0),
        "power: 0.4 against 0.55": Waves((0.4, 0.55)),
    }
    rows = []
    for name, waves in designs.items():
        runs = repeat(f"paired {name}", settings.samples(PAIRED_SAMPLES), partial(trial, waves))
        rows.append([name, *map(percent, runs.T)])
    return markdown(["waves", "`compare`", "with new ids in each wave", "paired bootstrap"], rows)


if __name__ == "__main__":
    studies = {"kendall": kendall, "tails": tails, "compare": compare, "paired": paired}
    main(__doc__, "tails-and-change.md", studies)
