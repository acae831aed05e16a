"""Tests of a pair with a category: size, and power beside chi-square and Kruskal and Wallis."""

from functools import partial
from itertools import product

import numpy as np
import polars as pl
from cases import Generator
from harness import Settings, main, markdown, percent, repeat
from scipy import signal, stats

from polvine.arrays import Floats

ROWS, LEVEL, SAMPLES = 1_000, 0.05, 500
LEVELS = (2, 3, 10, 50)
SIZE_HEADER = [
    "with a number",
    "with a category",
    "with a number, given 2 z",
    "with a category, given 2 z",
]


def drawn(rng: Generator, logits: Floats) -> np.ndarray:
    """A level for each row of `logits`."""
    return (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)


def base_logits(levels: int, is_even: bool) -> Floats:
    """Uneven levels fall as 1 / k^2, and the first of two has 95% of the rows."""
    if is_even:
        return np.zeros(levels)
    exponent = -2 if levels > 2 else -4.25
    return np.log(np.arange(1.0, levels + 1)) * exponent


def p_value(data: pl.DataFrame, **options: object) -> float:
    given = [name for name in data.columns if name.startswith("z")]
    return (
        data.vine.indep_test("x", "y", given=given, threads=1, **options)["p_value"].item() or 1.0
    )


def table(x: np.ndarray, y: np.ndarray, z: Floats = ()) -> pl.DataFrame:
    columns = {"x": x.astype(str), "y": y.astype(str) if y.dtype.kind == "i" else y}
    return pl.DataFrame(columns | {f"z{k}": column for k, column in enumerate(z)})


def size(settings: Settings) -> str:
    def trial(levels: int, is_even: bool, rng: Generator) -> list[bool]:
        z, slopes = rng.standard_normal((2, ROWS)), rng.standard_normal((2, levels))
        plain = np.tile(base_logits(levels, is_even), (ROWS, 1))
        rejected = []
        for logits, given in ((plain, z[:0]), (plain + z.T @ slopes, z)):
            x, y = drawn(rng, logits), drawn(rng, logits)
            number = given.sum(axis=0) + rng.standard_normal(ROWS)
            rejected += [p_value(table(x, partner, given)) < LEVEL for partner in (number, y)]
        return rejected

    rows = []
    for levels in LEVELS:
        for is_even, name in ((True, "even"), (False, "very uneven")):
            runs = repeat(
                f"size {levels} {name}", settings.samples(SAMPLES), partial(trial, levels, is_even)
            )
            rows.append([f"{levels}, {name}", *map(percent, runs.T)])
    return markdown(["levels", *SIZE_HEADER], rows)


def power(settings: Settings) -> str:
    def trial(levels: int, is_even: bool, rng: Generator) -> list[bool]:
        logits = np.tile(base_logits(levels, is_even), (ROWS, 1))
        x, effects = drawn(rng, logits), rng.standard_normal(levels)
        # Effects of the size that each peer finds about half of the time.
        shift = (effects[x] - effects[x].mean()) / effects[x].std()
        number = np.sqrt((2 + 2.4 * np.sqrt(levels - 1)) / ROWS) * shift + rng.standard_normal(ROWS)
        share = np.sqrt((2 + 2.4 * (levels - 1)) / (levels - 1) / ROWS)
        y = np.where(rng.random(ROWS) < share, x, drawn(rng, logits))
        kruskal = stats.kruskal(*(number[x == level] for level in np.unique(x))).pvalue
        counts = stats.contingency.crosstab(x, y).count
        chi_square = stats.chi2_contingency(counts, correction=False).pvalue
        by_chance = stats.contingency.crosstab(x, rng.permutation(y)).count
        null = stats.chi2_contingency(by_chance, correction=False).pvalue
        p_values = p_value(table(x, number)), kruskal, p_value(table(x, y)), chi_square, null
        return [p < LEVEL for p in p_values]

    rows = []
    for is_even, levels in product((True, False), LEVELS):
        name = f"{levels}, {'even' if is_even else 'very uneven'}"
        runs = repeat(f"power {name}", settings.samples(SAMPLES), partial(trial, levels, is_even))
        rows.append([name, *(f"{100 * hits.mean():.0f}" for hits in runs.T)])
    header = ["a shift", "Kruskal and Wallis", "two categories", "chi-square", "its size"]
    return markdown(["levels", *header], rows)


def dependent(settings: Settings) -> str:
    def noise(argument: str, count: int, rng: Generator) -> Floats:
        if argument == "time":
            shocks = rng.standard_normal((count, ROWS + 100))
            return signal.lfilter([0.6], [1, -0.8], shocks)[:, 100:]
        shared = rng.standard_normal((count, ROWS // 20)).repeat(20, axis=1)
        return (shared + rng.standard_normal((count, ROWS))) / np.sqrt(2)

    def trial(argument: str, levels: int, rng: Generator) -> list[bool]:
        z, slopes = noise(argument, 2, rng), rng.standard_normal((2, levels)) / 2
        unit, rejected = np.arange(ROWS) // (1 if argument == "time" else 20), []
        for given, logits in ((z[:0], 0.0), (z, z.T @ slopes)):
            x, y = ((logits + noise(argument, levels, rng).T).argmax(axis=1) for _ in "xy")
            for partner in (given.sum(axis=0) + noise(argument, 1, rng)[0], y):
                data = table(x, partner, given).with_columns(unit=unit)
                rejected.append(p_value(data, **{argument: "unit"}) < LEVEL)
        return rejected

    rows = []
    for argument, name in (("time", "AR(1), 0.8"), ("cluster", "50 clusters of 20")):
        for levels in (3, 10, 30):
            runs = repeat(
                f"{name} {levels}", settings.samples(SAMPLES), partial(trial, argument, levels)
            )
            rows.append([f"{name}; {levels} levels", *map(percent, runs.T)])
    return markdown(["rows", *SIZE_HEADER], rows)


if __name__ == "__main__":
    main(__doc__, "categories.md", {"size": size, "power": power, "dependent": dependent})
