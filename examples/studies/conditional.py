"""Either sign, rare events, and direct conditioning beside causal-learn's tests."""

import warnings
from collections.abc import Mapping
from functools import partial

import cases
import formulas
import numpy as np
import polars as pl
from calibration import LEVEL, gaussian, of_model, top_edge
from cases import Case, Generator
from harness import Settings, main, markdown, percent, repeat
from models import INDEPENDENCE, bicop, model, names_of, paper_copulas, spearman_of, with_tau
from peers import causal_learn
from scipy import stats

import polvine

# The peers see the first of polvine's samples; KCI takes a second for each.
SAMPLES = {200: 500, 1_000: 1_000, 10_000: 150}
# A rate far from 5% is noisier, and the power at 200 rows is near 20%.
POWER_SAMPLES = 5_000
PEER_SAMPLES = {"fisherz": 1_000, "rcit": 100, "kci": 25}
WARNING_SIGNS = ("add up", "too little")


def p_value(data: pl.DataFrame, **options: object) -> float:
    """1 where the conditioning columns fix x or y, so that there is no test."""
    return top_edge(polvine.indep_test, Case(None), data, **options)["p_value"] or 1.0


def signs(settings: Settings) -> str:
    def trial(n: int, correlation: float, samples: int, rng: Generator) -> list[np.ndarray]:
        x, noise = rng.standard_normal((2, samples * n))
        y = correlation * x + np.sqrt(1 - correlation**2) * noise
        data = pl.DataFrame({"x": x, "y": y, "sample": np.arange(samples * n) // n})
        mirrored = data.with_columns(-pl.col("y"))
        ours = [
            table.vine.indep_test(by="sample", estimator=estimator, threads=1)["p_value"].to_numpy()
            for estimator in ("corrected", "classic")
            for table in (data, mirrored)
        ]
        fisher = [causal_learn(sample.drop("sample"), "fisherz") for sample in data.iter_slices(n)]
        return [*ours, fisher]

    rows = []
    for n, correlation in ((15, 0.6), (30, 0.45), (100, 0.25), (1_000, 0.08)):
        (runs,) = repeat(f"signs {n}", 1, partial(trial, n, correlation, settings.samples(10_000)))
        change = np.abs(runs[0] / runs[1] - 1).max()
        rows.append([f"{n:,}", correlation, *map(percent, runs < LEVEL), f"{change:.1g}"])
    header = ["positive", "negative", "classic, positive", "classic, negative", "Fisher z"]
    return markdown(["n", "correlation", *header, "largest relative change of p"], rows)


def rare_events(settings: Settings) -> str:
    def trial(ones: float, follows: float, given: int, rng: Generator) -> list[float]:
        a = b = np.zeros(1)
        while not (a.any() and b.any()):
            a = rng.random(1_000) < ones
            b = rng.random(1_000) < np.where(a, follows, ones * (1 - follows) / (1 - ones))
        noise = {f"z{k}": rng.standard_normal(1_000) for k in range(given)}
        ours = p_value(pl.DataFrame({"x": a, "y": b, **noise}))
        return [ours, stats.fisher_exact(np.histogram2d(a, b, 2)[0]).pvalue]

    rows = []
    for ones, given in ((0.01, 0), (0.02, 0), (0.05, 0), (0.02, 1), (0.02, 2)):
        null, related = (
            repeat(
                f"rare {ones} {given} {follows}",
                settings.samples(1_000),
                partial(trial, ones, follows, given),
            )
            for follows in (ones, 0.5)
        )
        rates = map(percent, (null[:, 0] < LEVEL, related[:, 0] < LEVEL, related[:, 1] < LEVEL))
        rows.append([f"{ones:.0%}", given, *rates, f"{np.min(related[:, 0] / related[:, 1]):.2g}"])
    header = ["size", "power", "power of Fisher's exact test", "least ratio of p to Fisher's"]
    return markdown(["ones", "conditioning columns", *header], rows)


def rejections(named: Mapping[str, Case], settings: Settings) -> str:
    sizes, rows = settings.sizes(*SAMPLES), []
    for name, case in named.items():
        cells, kept = [], []

        def trial(case: Case, n: int, kept: list[pl.DataFrame], rng: Generator) -> bool:
            data = case.sample(rng, n)
            while any(column.n_unique() == 1 for column in data):
                data = case.sample(rng, n)
            if n == 1_000:
                kept.append(data)
            return p_value(data) < LEVEL

        for n in sizes:
            count = POWER_SAMPLES if name in formulas.POWER and n == 200 else SAMPLES[n]
            runs = repeat(
                f"{name} {n}", settings.samples(count, rows=n), partial(trial, case, n, kept)
            )
            cells.append(percent(runs))
        for peer, count in PEER_SAMPLES.items():
            seen = [data.head(100) for data in kept[:1]] if settings.quick else kept[:count]
            cells.append(
                f"{100 * np.mean([causal_learn(data, peer) < LEVEL for data in seen]):.0f}"
            )
        rows.append([name, *cells])
    return markdown(["x, y =", *(f"n = {n:,}" for n in sizes), "Fisher z", "RCIT", "KCI"], rows)


def hard_vines() -> dict[str, tuple[Case, float]]:
    clayton = model([with_tau("clayton", 0.7)] * 2 + [INDEPENDENCE], polvine.cvine(names_of(4)))
    gumbel = paper_copulas("gumbel", 5)
    return {
        "Gumbel 1.5 D-vine, tree 5": (of_model(*gumbel), spearman_of(gumbel[-1])),
        "Gaussian 0.95, 0.95, 0.5": (
            gaussian(0.95, 0.95, 0.5),
            spearman_of(bicop("gaussian", 0.5)),
        ),
        "Clayton C-vine, tau 0.7, 0.7, 0": (Case(clayton.sample, clayton.structure), 0.0),
    }


def with_warning(case: Case, data: pl.DataFrame, conditioning: str) -> tuple[dict, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if conditioning == "direct" and case.structure is not None:
            _, first, second, given = case.structure.row(-1)
            edge = data.vine.indep_test(
                first, second, given=given, conditioning="direct", threads=1
            )
            edge = edge.row(0, named=True)
        else:
            edge = top_edge(polvine.indep_test, case, data, conditioning=conditioning)
    return edge, any(sign in str(w.message) for w in caught for sign in WARNING_SIGNS)


def high_trees(settings: Settings) -> str:
    def trial(case: Case, truth: float, rng: Generator) -> list[list[float]]:
        data = case.sample(rng, 1_000)
        results = [with_warning(case, data, conditioning) for conditioning in ("vine", "direct")]
        return [[e["ci_low"] <= truth <= e["ci_high"], warned] for e, warned in results]

    nulls = {
        "sum of 10 z + e": formulas.CONTINUOUS["sum of 10 z + e"],
        "counts, from 3 z": formulas.MIXED["counts, from 3 z"],
        "z + e / 1000": cases.trend(lambda z: z, 0.001),
        "z1 + z2 + e / 10": cases.trend(formulas.total, 0.1, formulas.normals(2)),
        "Gaussian 0.9, 0.7, 0": cases.WIDER["tree 3: Gaussian 0.9, 0.7"],
    }
    rows = []
    for name, (case, truth) in (hard_vines() | {k: (v, 0.0) for k, v in nulls.items()}).items():
        runs = repeat(f"high {name}", settings.samples(500), partial(trial, case, truth))
        rows.append([name, *map(percent, runs.reshape(len(runs), -1).T)])
    header = [f"{kind}: {what}" for kind in ("vine", "direct") for what in ("covers", "warns")]
    return markdown(["top edge of", *header], rows)


if __name__ == "__main__":
    main(
        __doc__,
        "conditioning.md",
        {
            "signs": signs,
            "rare-events": rare_events,
            "continuous": partial(rejections, formulas.CONTINUOUS | formulas.POWER),
            "mixed": partial(rejections, formulas.MIXED),
            "others": partial(rejections, formulas.OTHERS),
            "amounts": partial(rejections, formulas.AMOUNTS),
            "fresh": partial(rejections, formulas.FRESH),
            "high-trees": high_trees,
        },
    )
