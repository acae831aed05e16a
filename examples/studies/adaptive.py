"""The adaptive test: its power beside other tests, and its size far into the tail."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import alternatives
import cases
import numpy as np
import peers
import polars as pl
from alternatives import Alternative, skewed_chain
from calibration import LEVEL, rejections
from cases import Generator
from harness import Settings, main, markdown, percent, repeat
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests

import polvine
from polvine.arrays import Floats

TESTS = ("adaptive", "cvm")
FAR_TAIL = 0.001
Peer = tuple[Callable[[pl.DataFrame], float], int]
FISHER_Z = partial(peers.causal_learn, method="fisherz")
# Each with the number of samples that it sees, which are the first of polvine's.
PLAIN_PEERS: dict[str, Peer] = {
    "distance correlation": (peers.distance_correlation, 200),
    "HSIC": (peers.hsic, 200),
    "Chatterjee's xi": (peers.chatterjee_xi, 2_000),
    "Fisher z": (FISHER_Z, 2_000),
}
CONDITIONAL_PEERS: dict[str, Peer] = {
    "Fisher z": (FISHER_Z, 500),
    "RCIT": (partial(peers.causal_learn, method="rcit"), 100),
    "KCI": (partial(peers.causal_learn, method="kci"), 25),
}
# KCI's time grows with the cube of the rows.
QUICK_PEER_ROWS = 100


def edges_of(samples: Sequence[pl.DataFrame], **options: object) -> pl.DataFrame:
    """The test of x and y in each sample, given its columns other than t."""
    stacked = pl.concat(sample.with_columns(sample=k) for k, sample in enumerate(samples))
    given = [name for name in samples[0].columns if name not in ("x", "y", "t")]
    return stacked.vine.indep_test("x", "y", given=given, by="sample", threads=1, **options)


def power(
    named: Mapping[str, Alternative], others: Mapping[str, Peer], count: int, settings: Settings
) -> str:
    patterns: dict[str, str] = {}

    def trial(name: str, case: Alternative, rng: Generator) -> list[float]:
        samples = [case.sample(rng, case.rows) for _ in range(settings.samples(count))]
        tables = [edges_of(samples, test=test, details=True) for test in TESTS]
        found = tables[0].filter(pl.col("p_value") < LEVEL)["pattern"].mode().sort()
        patterns[name] = found[0] if found.len() else "none"
        rates = [(table["p_value"] < LEVEL).mean() for table in tables]
        if settings.quick:
            samples = [samples[0].head(QUICK_PEER_ROWS)]
        for peer, seen in others.values():
            rates.append(np.mean([peer(sample) < LEVEL for sample in samples[:seen]]))
        return rates

    rows = []
    for name, case in named.items():
        (rates,) = repeat(f"{name} {case.rows}", 1, partial(trial, name, case))
        rows.append(
            [name, f"{case.rows:,}", *(f"{100 * rate:.0f}" for rate in rates), patterns[name]]
        )
    header = ["dependence, or y =", "n", "adaptive", "Cramér-von Mises", *others, "usual pattern"]
    return markdown(header, rows)


def questionnaire(settings: Settings) -> str:
    def trial(items: int, rng: Generator) -> list[list[float]]:
        data = skewed_chain(rng, items)
        first, second = np.triu_indices(items, 1)
        is_edge = second - first == 1
        results = []
        for p_values in (data.vine.network(threads=1)["p_value"], peers.partial_spearman(data)):
            p_values = np.nan_to_num(np.asarray(p_values), nan=1.0)
            is_found = multipletests(p_values, LEVEL, "holm")[0]
            size = np.mean(p_values[~is_edge] < LEVEL)
            results.append([is_found[is_edge].sum(), is_found[~is_edge].sum(), 100 * size])
        return results

    rows = []
    for items, samples in ((15, 50), (40, 25)):
        trial_of_size = partial(trial, 5 if settings.quick else items)
        runs = repeat(f"questionnaire {items}", settings.samples(samples), trial_of_size)
        means, errors = runs.mean(axis=0), runs.std(axis=0) / np.sqrt(len(runs))
        for method, mean, error in zip(("polvine", "partial Spearman"), means, errors, strict=True):
            found = f"{mean[0]:.1f} ± {error[0]:.1f} of {items - 1}"
            rows.append(
                [f"{items} items, {method}", samples, found, f"{mean[1]:.2f}", f"{mean[2]:.1f}"]
            )
    return markdown(["table, test", "samples", "true edges", "false edges", "size"], rows)


def items_of(normals: Floats) -> Floats:
    """Four-point items with 80% zeros."""
    return np.digitize(normals, [0.84, 1.4, 2])


def autoregressive(normals: Floats) -> Floats:
    """AR(1) series of variance 1, with a coefficient of 0.8."""
    shocks = np.c_[normals[:, :1], 0.6 * normals[:, 1:]]
    return lfilter([1], [1, -0.8], shocks)


# Each turns standard normal columns into x, y and any conditioning columns.
NULLS: dict[str, tuple[Callable[[Floats], Floats], int, tuple[int, ...]]] = {
    "plain": (lambda e: e, 2, (20, 50, 200, 1_000)),
    "skewed: four-point items, 80% zeros": (items_of, 2, (20, 50, 300)),
    "skewed: amounts, 70% zeros": (lambda e: np.expm1(np.maximum(e - 0.52, 0)), 2, (20, 300)),
    "tied: five-point scales": (lambda e: e.round().clip(-2, 2), 2, (20, 300)),
    "serial: AR(1), 0.8, with `time=`": (autoregressive, 2, (100, 1_000)),
    "items that follow one of 3 others": (
        lambda e: items_of(np.vstack([0.5 * items_of(e[2]) - 0.15 + 0.9 * e[:2], e[2:]])),
        5,
        (300,),
    ),
}


def tails(settings: Settings) -> str:
    def trial(name: str, n: int, rng: Generator) -> Floats:
        columns_of, columns, _ = NULLS[name]
        names = ["x", "y", *(f"z{k}" for k in range(columns - 2))]
        samples: list[pl.DataFrame] = []
        while len(samples) < settings.samples(1_000):
            values = columns_of(rng.standard_normal((columns, n)))
            if np.ptp(values, axis=1).all():
                samples.append(pl.DataFrame([*values, np.arange(n)], [*names, "t"]))
        time = "t" if "time=" in name else None
        return edges_of(samples, time=time)["p_value"].fill_null(1.0).to_numpy()

    rows = []
    for name, (_, _, sizes) in NULLS.items():
        for n in sizes:
            p_values = repeat(f"{name} {n}", settings.samples(20), partial(trial, name, n)).ravel()
            far = f"{100 * np.mean(p_values < FAR_TAIL):.3f}"
            rows.append([name, f"{n:,}", percent(p_values < LEVEL), far])
    return markdown(["columns", "n", "under 0.05", "under 0.001"], rows)


def vines(settings: Settings) -> str:
    def cell(name: str, case: cases.Case, n: int) -> str:
        count = settings.samples(1_000 if n <= 1_000 else 200, rows=n)
        rates = []
        for test in TESTS:
            verb = partial(polvine.indep_test, test=test)
            hits = repeat(
                f"{name} {n}", 1, partial(rejections, verb, case, n, ["corrected"], count)
            )
            rates.append(100 * np.nanmean(hits))
        return "{:.1f} ({:.1f})".format(*rates)

    sizes = settings.sizes(200, 1_000, 10_000)
    named = cases.HARD_FOR_CLASSIC | cases.WIDER
    rows = [[name, *(cell(name, case, n) for n in sizes)] for name, case in named.items()]
    return markdown(["case", *(f"n = {n:,}" for n in sizes)], rows)


if __name__ == "__main__":
    main(
        __doc__,
        "adaptive-test.md",
        {
            "plain": partial(power, alternatives.PLAIN, PLAIN_PEERS, 2_000),
            "conditional": partial(power, alternatives.CONDITIONAL, CONDITIONAL_PEERS, 500),
            "fresh-plain": partial(power, alternatives.FRESH_PLAIN, PLAIN_PEERS, 2_000),
            "fresh-conditional": partial(
                power, alternatives.FRESH_CONDITIONAL, CONDITIONAL_PEERS, 500
            ),
            "questionnaire": questionnaire,
            "tails": tails,
            "vines": vines,
        },
    )
