"""Size, power and coverage of both estimators, on the data that people really have."""

from collections.abc import Callable, Mapping
from functools import partial

import cases
import numpy as np
import polars as pl
from cases import Case, Generator
from harness import ESTIMATORS, Settings, main, markdown, percent, repeat
from matplotlib.figure import Figure
from models import bicop, model, paper_copulas, spearman_of, with_tau
from tqdm import tqdm

import polvine
from polvine.arrays import Floats

SAMPLES = 2_000
LEVEL = 0.05


def top_edge(verb: Callable, case: Case, data: pl.DataFrame, **options: object) -> dict:
    if case.structure is not None:
        return verb(data, structure=case.structure, threads=1, **options).row(-1, named=True)
    given = data.drop("x", "y").columns
    return verb(data, "x", "y", given=given, threads=1, **options).row(0, named=True)


def rejections(
    verb: Callable, case: Case, n: int, estimators: list[str], count: int, rng: Generator
) -> list[Floats]:
    """For each estimator, whether it rejects in each of `count` samples, which run as groups."""
    samples: list[pl.DataFrame] = []
    while len(samples) < count:
        data = case.sample(rng, n)
        if all(column.min() != column.max() for column in data):  # Nearly always.
            samples.append(data)
    stacked = pl.concat(samples).with_columns(sample=pl.int_range(count * n) // n)
    if case.structure is None:
        verb = partial(verb, stacked, "x", "y", given=data.drop("x", "y").columns)
    else:
        verb = partial(verb, stacked, structure=case.structure)
    tables = (verb(by="sample", estimator=estimator, threads=1) for estimator in estimators)
    return [
        t.filter(pl.col("tree") == t["tree"].max())["p_value"].to_numpy() < LEVEL for t in tables
    ]


def rate_table(
    verb: Callable,
    named: Mapping[str, Case],
    sizes: tuple[int, ...],
    settings: Settings,
    picture: str = "",
) -> str:
    """Rejection rates. The classic estimator sees the samples of 1,000 rows."""
    sizes, rates = settings.sizes(*sizes), {}
    for name, case in tqdm(named.items(), disable=None, leave=False):
        corrected, classic = [], []
        for n in sizes:
            count = settings.samples(SAMPLES if n <= 1_000 else SAMPLES // 4, rows=n)
            estimators = list(ESTIMATORS) if n == 1_000 else ["corrected"]
            trial = partial(rejections, verb, case, n, estimators, count)
            (by_estimator,) = repeat(f"{name} {n}", 1, trial)
            corrected.append(by_estimator[0])
            if n == 1_000:
                classic.append(by_estimator[1])
        rates[name] = corrected + classic
    header = [*(f"n = {n:,}" for n in sizes), "classic, n = 1,000"]
    if picture:
        rate_figure(rates, header).savefig(settings.pictures / picture)
    rows = [[name, *map(percent, runs)] for name, runs in rates.items()]
    return markdown(["case", *header], rows)


def rate_figure(rates: Mapping[str, list[Floats]], labels: list[str]) -> Figure:
    figure = Figure(figsize=(7.5, 0.19 * len(rates) + 1), dpi=120, layout="constrained")
    ax, places = figure.subplots(), np.arange(len(rates))
    values = 100 * np.array([[hits.mean() for hits in runs] for runs in rates.values()])
    colours = [*["#9ECAE1", "#4292C6", "#08519C", "#000000"][: len(labels) - 1], "#D55E00"]
    for label, colour, percentages in zip(labels, colours, values.T, strict=True):
        marker = "x" if "classic" in label else "o"
        ax.plot(np.maximum(percentages, 1), places, marker, color=colour, ms=4, label=label)
    ax.axvspan(3.5, 6.5, color="#EEEEEE", zorder=0)
    ax.set(xscale="log", xlabel="true nulls rejected, in percent", ylim=(len(rates), -1))
    ax.set_xticks([1, 2, 5, 10, 20, 50, 100], ["1", "2", "5", "10", "20", "50", "100"])
    ax.set_yticks(places, list(rates), size=8)
    ax.grid(axis="y", color="#E5E5E5", linewidth=0.5)
    figure.legend(loc="outside upper center", ncols=len(labels), frameon=False, fontsize=8)
    return figure


def of_model(*copulas: object) -> Case:
    vine = model(copulas)
    return Case(vine.sample, vine.structure)


def gaussian(*correlations: float) -> Case:
    return of_model(*(bicop("gaussian", rho) for rho in correlations))


def coverage(settings: Settings) -> str:
    normal = partial(bicop, "gaussian")
    models = [
        ("tree 1: Gaussian, rho 0.95", [normal(2 * np.sin(0.95 * np.pi / 6))], (30, 100, 1_000)),
        ("tree 1: Clayton, tau 0.7", [with_tau("clayton", 0.7)], (100,)),
        ("tree 1: independent", [normal(0.0)], (10, 30, 100)),
        ("tree 2: 0.5 over Gaussian 0.95", [normal(0.95), normal(0.5)], (100, 1_000, 10_000)),
        ("tree 2: 0.5 over Clayton, tau 0.8", [with_tau("clayton", 0.8), normal(0.5)], (1_000,)),
        ("tree 3: all correlations 0.95", paper_copulas("gaussian", 3, 0.95), (1_000,)),
        ("tree 3: 0.5 over Gaussian 0.95, 0.95", [normal(0.95)] * 2 + [normal(0.5)], (1_000,)),
        ("tree 2: 0.8 over Gaussian 0.5", [normal(0.5), normal(0.8)], (1_000, 10_000)),
        ("tree 2: 0.95 over Gaussian 0.5", [normal(0.5), normal(0.95)], (1_000, 10_000)),
        ("tree 5: Gumbel 1.5 throughout", paper_copulas("gumbel", 5), (1_000,)),
    ]

    def trial(case: Case, n: int, truth: float, rng: Generator) -> list[list[float]]:
        data = case.sample(rng, n)
        edges = [top_edge(polvine.spearman, case, data, estimator=e) for e in ESTIMATORS]
        return [[e["ci_low"] <= truth <= e["ci_high"], e["rho"] - truth] for e in edges]

    rows = []
    for name, copulas, sizes in models:
        case, truth = of_model(*copulas), spearman_of(copulas[-1])
        for n in settings.sizes(*sizes):
            runs = repeat(f"{name} {n}", settings.samples(SAMPLES), partial(trial, case, n, truth))
            biases = [f"{bias:+.4f}" for bias in runs[:, :, 1].mean(axis=0)]
            rows.append([name, f"{n:,}", *map(percent, runs[:, :, 0].T), *biases])
    return markdown(["edge", "n", *ESTIMATORS, *(f"bias, {e}" for e in ESTIMATORS)], rows)


def many_edges(settings: Settings) -> str:
    def trial(n: int, d: int, rng: Generator) -> list[bool]:
        data = pl.DataFrame(rng.random((n, d)), orient="row")
        tables = [polvine.indep_test(data, estimator=e, threads=1) for e in ESTIMATORS]
        return [table[p].min() < LEVEL for p in ("p_adjusted", "p_value") for table in tables]

    rows = []
    for n, d in ((500, 10), (200, 5), (120, 11)):
        runs = repeat(f"noise {n} {d}", settings.samples(SAMPLES), partial(trial, n, d))
        rows.append([f"{n} x {d}", *map(percent, runs.T)])
    header = [f"some `{p}`, {e}" for p in ("p_adjusted", "p_value") for e in ESTIMATORS]
    return markdown(["independent columns", *header], rows)


def few_rows(settings: Settings) -> str:
    def trial(case: Case, n: int, rng: Generator) -> Floats:
        table = polvine.indep_test(case.sample(rng, n), structure=case.structure, threads=1)
        return table.unique("tree", keep="first").sort("tree")["p_value"].to_numpy() < LEVEL

    case, trees = gaussian(0.7, *[0.0] * 8), (2, 3, 5, 7, 9)
    rows = []
    for n in (15, 25, 40, 70, 120):
        runs = repeat(f"few rows {n}", settings.samples(SAMPLES), partial(trial, case, n))
        rows.append([n, *(percent(runs[:, tree - 1]) for tree in trees)])
    return markdown(["n", *(f"tree {tree}" for tree in trees)], rows)


def fit_with_ties(settings: Settings) -> str:
    coarsenings = {
        "100 levels": (pl.all() * 100).floor(),
        "20 levels": (pl.all() * 20).floor(),
        "5 levels": (pl.all() * 5).floor(),
        "40% zeros": pl.all().clip(0.4),
    }
    edges = [(1, "gaussian"), (1, "clayton"), (1, "gumbel"), (2, "gaussian")]

    def trial(case: Case, family: str, coarsen: pl.Expr, rng: Generator) -> bool:
        data = case.sample(rng, 300).select(coarsen)
        pair, given = (data.columns[0], data.columns[-1]), data.columns[1:-1]
        table = data.vine.gof_test(*pair, given=given, families=family, n_boot=59, threads=1)
        return table["p_value"].item() <= LEVEL

    rows = []
    for tree, family in edges:
        case = of_model(*[with_tau(family, 0.45)] * tree)
        runs = [
            repeat(
                f"{tree} {family} {name}", settings.samples(400), partial(trial, case, family, how)
            )
            for name, how in coarsenings.items()
        ]
        rows.append([f"tree {tree}: {family}", *map(percent, runs)])
    return markdown(["edge", *coarsenings], rows)


def changing(correlation: Callable[[Floats], Floats], columns: int = 1) -> Case:
    def sample(rng: Generator, n: int) -> pl.DataFrame:
        z, (a, b) = rng.standard_normal((columns, n)), rng.standard_normal((2, n))
        rho, mean = correlation(z), 0.6 * z.sum(axis=0)
        given = {f"z{k}": column for k, column in enumerate(z)}
        return pl.DataFrame({"x": mean + a, "y": mean + rho * a + np.sqrt(1 - rho**2) * b, **given})

    return Case(sample)


SIMPLIFIED = {
    "Gaussian 0.5, 0.3": gaussian(0.5, 0.3),
    "Gaussian 0.95, 0.5": gaussian(0.95, 0.5),
    "Gaussian 0.5, 0.9": gaussian(0.5, 0.9),
    "Clayton, tau 0.7, 0.4": of_model(with_tau("clayton", 0.7), with_tau("clayton", 0.4)),
    "tree 3: Student t, 6 df": of_model(*paper_copulas("student", 3)),
    "tree 4: Gumbel 1.5": of_model(*paper_copulas("gumbel", 4)),
    "z² + noise of sd 0.5": cases.HARD_FOR_CLASSIC["z² + noise of sd 0.5"],
    "five levels": cases.HARD_FOR_CLASSIC["five levels"],
}
NOT_SIMPLIFIED = {
    "0.4 tanh z": changing(lambda z: 0.4 * np.tanh(z[0])),
    "0.4 cos 2z": changing(lambda z: 0.4 * np.cos(2 * z[0])),
    "0.4 sin 5z": changing(lambda z: 0.4 * np.sin(5 * z[0])),
    "tree 3: 0.4 tanh z1": changing(lambda z: 0.4 * np.tanh(z[1]), 2),
    "tree 3: 0.4 tanh z0 z1": changing(lambda z: 0.4 * np.tanh(z[0] * z[1]), 2),
}
DEPENDENT = {
    "0.08 over Gaussian 0.5": gaussian(0.5, 0.08),
    "-0.08 over Gaussian 0.5": gaussian(0.5, -0.08),
    "0.08 over Gaussian 0.95": gaussian(0.95, 0.08),
    "tree 4: 0.08 over Gaussian 0.5, 0.3, 0.2": gaussian(0.5, 0.3, 0.2, 0.08),
}
TINY_TO_LARGE = (50, 200, 1_000, 10_000)

if __name__ == "__main__":
    test, simplifying = partial(polvine.indep_test, test="cvm"), polvine.simplifying_test
    main(
        __doc__,
        "calibration.md",
        {
            "size": partial(
                rate_table,
                test,
                cases.HARD_FOR_CLASSIC | cases.WIDER,
                TINY_TO_LARGE,
                picture="size.png",
            ),
            "outside": partial(rate_table, test, cases.OUTSIDE_THE_MODEL, (1_000,)),
            "power": partial(rate_table, test, DEPENDENT, (1_000,)),
            "coverage": coverage,
            "many-edges": many_edges,
            "few-rows": few_rows,
            "fit-with-ties": fit_with_ties,
            "simplifying-size": partial(rate_table, simplifying, SIMPLIFIED, (200, 1_000, 10_000)),
            "simplifying-power": partial(rate_table, simplifying, NOT_SIMPLIFIED, (200, 1_000)),
        },
        drawn=["size"],
    )
