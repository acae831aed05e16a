"""Direct conditioning where the conditioning columns act by jumps, and on real columns."""

from collections.abc import Callable, Mapping
from functools import partial

import formulas
import polars as pl
from cases import Case, Generator
from harness import Settings, main, markdown, percent, repeat
from real_tables import SOURCES, real_table
from sklearn.ensemble import RandomForestRegressor

LEVEL = 0.05
CHOICES, SHUFFLES, MOST_ROWS = 100, 3, 5_000


def is_rejected(data: pl.DataFrame) -> bool:
    found = data.vine.indep_test(
        "x", "y", given=pl.exclude("x", "y"), conditioning="direct", threads=1
    )
    return (found["p_value"].item() or 1.0) < LEVEL


def sizes(named: Mapping[str, Case], samples: Mapping[int, int], settings: Settings) -> str:
    def trial(sample: Callable[[Generator, int], pl.DataFrame], n: int, rng: Generator) -> bool:
        return is_rejected(sample(rng, n))

    counts, rows = settings.sizes(*samples), []
    for name, case in named.items():
        runs = (
            repeat(
                f"{name} {n}", settings.samples(samples[n], rows=n), partial(trial, case.sample, n)
            )
            for n in counts
        )
        rows.append([name, *map(percent, runs)])
    return markdown(["x, y =", *(f"n = {n:,}" for n in counts)], rows)


def real_columns(settings: Settings) -> str:
    """x and z are real. A forest learns another column from z on half of the rows; on the other
    half, y is its prediction plus the shuffled residuals."""

    def trial(table: pl.DataFrame, rng: Generator) -> list[bool]:
        numeric = [name for name, dtype in table.schema.items() if dtype.is_numeric()]
        target = rng.choice(numeric)
        x, *given = rng.permutation([name for name in table.columns if name != target])
        given, half = given[: rng.integers(2, 6)], min(table.height // 2, MOST_ROWS)
        rows = table[rng.permutation(table.height)[: 2 * half]]
        z = rows.select(given).with_columns(pl.col(pl.String).rank("dense")).to_numpy()
        y = rows[target].to_numpy()
        forest = RandomForestRegressor(30, min_samples_leaf=5, random_state=rng.integers(2**31))
        fitted = forest.fit(z[:half], y[:half]).predict(z[half:])
        real = rows.tail(half).select(pl.col(x).alias("x"), pl.col(given).name.prefix("z "))
        shuffles = (rng.permutation(y[half:] - fitted) for _ in range(settings.samples(SHUFFLES)))
        return [is_rejected(real.with_columns(y=fitted + noise)) for noise in shuffles]

    rows = []
    for name in SOURCES:
        table = real_table(name)
        runs = repeat(f"real {name}", 1 if settings.quick else CHOICES, partial(trial, table))
        rows.append([name, f"{min(table.height // 2, MOST_ROWS):,}", percent(runs.ravel())])
    return markdown(["table", "rows", "size"], rows)


if __name__ == "__main__":
    main(
        __doc__,
        "conditioning.md",
        {
            "thresholds": partial(sizes, formulas.THRESHOLDS, {1_000: 600, 10_000: 400}),
            "unseen": partial(sizes, formulas.UNSEEN, {1_000: 600, 10_000: 200}),
            "real-columns": real_columns,
        },
    )
