"""Predictions and fills: on small cases with a known answer, and on real tables beside peers."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from cases import Generator
from harness import Settings, main, markdown, percent, repeat
from pyvinecopulib.sklearn import VineRegressor
from real_tables import OTHER_SOURCES, SOURCES, as_array, shuffled_table
from scipy import stats
from scipy.special import expit
from sklearn.ensemble import (
    ExtraTreesRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import log_loss

import polvine  # noqa: F401  (adds df.vine)
from polvine.arrays import Floats

DATA = Path(__file__).resolve().parents[2] / "data"
LEVELS = np.array([0.05, 0.5, 0.95])
# VineRegressor is slow, so it is judged on so many rows, against the trees on the same ones.
ROWS_FOR_THE_PEER = 300


def biased_gaps(rng: Generator) -> list[float]:
    a, noise = rng.normal(size=(2, 4_000))
    b, is_gap = a + 0.5 * noise, rng.random(4_000) < expit(a)
    data = pl.DataFrame({"a": a, "b": np.where(is_gap, np.nan, b)})
    guesses = [data.vine.impute(draw=draw)["b"] for draw in (False, True)]
    guesses.append(data.vine.predict("b", missing="pairwise")["mean"])
    drawn = data.vine.simulate(100_000, missing="pairwise")["b"].mean() - b.mean()
    return [*(np.mean((guess.to_numpy() - b)[is_gap]) for guess in guesses), drawn]


def step(rng: Generator) -> list[float]:
    g = rng.integers(0, 2, 20_000)
    data = pl.DataFrame({"g": g, "y": 10 * g + rng.normal(size=20_000)})
    return [data.vine.predict("y", new=pl.DataFrame({"g": [1]}))["q0.05"].item() - 8.355]


def dummies(rng: Generator) -> list[float]:
    means, level, rows = np.array([0, 3, 1, 5]), rng.integers(0, 4, 20_000), np.eye(4)[:, 1:]
    data = pl.DataFrame(rows[level], orient="row")
    data = data.with_columns(y=means[level] + rng.normal(size=20_000))
    errors = data.vine.predict("y", new=pl.DataFrame(rows, orient="row"))["mean"].to_numpy() - means
    return [errors[np.abs(errors).argmax()]]


def many_zeros(rng: Generator) -> list[float]:
    a, noise = rng.normal(size=(2, 20_000))
    data = pl.DataFrame({"a": a, "b": (a + noise > 1.7) * rng.lognormal(0, 1.3, 20_000)})
    truth = stats.norm.cdf(1.3) * np.exp(1.3**2 / 2)
    return [data.vine.predict("b", new=pl.DataFrame({"a": [3.0]}))["mean"].item() / truth - 1]


def straight_line(rng: Generator) -> list[float]:
    a, is_gap = rng.uniform(0, 1_000, 2_000), rng.random(2_000) < 0.2
    b = 2 * a + rng.normal(size=2_000)
    filled = pl.DataFrame({"a": a, "b": np.where(is_gap, np.nan, b)}).vine.impute()
    return [np.abs(filled["b"].to_numpy() - b)[is_gap].mean()]


CASES = {
    biased_gaps: [
        "half of b is missing, mostly where a is high: bias of the fills",
        "the same, with `draw=True`",
        'the same, of `predict(missing="pairwise")`',
        'the same, of the mean of `simulate(missing="pairwise")`',
    ],
    step: ["y = 10 g + e: error of the 5% quantile"],
    dummies: ["three dummies for the means 0, 3, 1, 5: the largest error"],
    many_zeros: ["88% zeros, else lognormal: relative error of the mean, far out in the predictor"],
    straight_line: ["b = 2 a + e, a up to 1,000: mean error of the fills, at best 0.8"],
}


def known_answers(settings: Settings) -> str:
    rows = []
    for case, names in CASES.items():
        runs = repeat(case.__name__, 1 if settings.quick else 20, case)
        for name, errors in zip(names, runs.T, strict=True):
            rows.append([name, f"{errors.mean():.3f}", f"{errors[np.abs(errors).argmax()]:.3f}"])
    return markdown(["case", "mean of 20 samples", "the worst"], rows)


def pinball(truth: Floats, quantiles: Floats) -> float:
    errors = truth[:, None] - quantiles
    return float(np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean())


def are_text(table: pl.DataFrame) -> list[bool]:
    return [not dtype.is_numeric() for dtype in table.dtypes]


def losses(table: pl.DataFrame, target: str, has_peer: bool) -> list[float]:
    """Over the trees' loss: ours, our vine's, and VineRegressor's. Then our coverage."""
    half, others = table.height // 2, table.drop(target)
    x, y = as_array(others), table[target].cast(pl.Float64).to_numpy()
    trees = np.column_stack(
        [
            HistGradientBoostingRegressor(
                loss="quantile", quantile=level, categorical_features=are_text(others)
            )
            .fit(x[:half], y[:half])
            .predict(x[half:])
            for level in LEVELS
        ]
    )
    ours, vine = (
        table[:half]
        .vine.predict(target, new=others[half:], conditioning=conditioning)
        .to_numpy()[:, 1:]
        for conditioning in ("direct", "vine")
    )
    truth, peer, few = y[half:], np.nan, slice(ROWS_FOR_THE_PEER)
    if has_peer:
        numbers = as_array(others.select(pl.selectors.numeric()))
        fitted = VineRegressor(mean=False, quantiles=LEVELS).fit(numbers[:half], y[:half])
        found = fitted.predict(numbers[half:][few])
        peer = pinball(truth[few], found) / pinball(truth[few], trees[few])
    ratios = [pinball(truth, quantiles) / pinball(truth, trees) for quantiles in (ours, vine)]
    return [*ratios, peer, 100 * np.mean((ours[:, 0] <= truth) & (truth <= ours[:, 2]))]


def with_gaps(table: pl.DataFrame, share: float) -> tuple[pl.DataFrame, np.ndarray]:
    """At random, in the numeric columns."""
    is_gap = np.random.default_rng(0).random(table.shape) < share
    is_gap &= ~np.array(are_text(table))
    holed = [
        column.clone().scatter(np.flatnonzero(gaps), None)
        for column, gaps in zip(table, is_gap.T, strict=True)
    ]
    return pl.DataFrame(holed), is_gap


def fill_errors(table: pl.DataFrame, forest_size: int) -> list[float]:
    """Ours, IterativeImputer's, and the same with extra trees. The peers get text as dummies."""
    gappy, is_gap = with_gaps(table, 0.1)
    numeric = [name for name, dtype in table.schema.items() if dtype.is_numeric()]
    text = gappy.drop(numeric)
    values = as_array(gappy.select(numeric).hstack(text.to_dummies() if text.width else []))
    fills = [as_array(gappy.vine.impute().select(numeric))]
    fills.append(IterativeImputer(skip_complete=True).fit_transform(values))
    forest = ExtraTreesRegressor(forest_size, random_state=0)
    fills.append(IterativeImputer(forest, max_iter=4, skip_complete=True).fit_transform(values))
    truth, is_gap = as_array(table.select(numeric)), is_gap[:, ~np.array(are_text(table))]
    spreads = np.abs(truth - truth.mean(axis=0)).mean(axis=0)
    # A column that is constant in these rows has no scale to measure an error on.
    is_gap, spreads = is_gap & (spreads > 0), np.where(spreads > 0, spreads, 1)
    return [(np.abs(fill[:, : len(numeric)] - truth) / spreads)[is_gap].mean() for fill in fills]


def on_tables(sources: Iterable[str], settings: Settings) -> str:
    names = list(sources)[:1] if settings.quick else list(sources)
    rows = []
    for name in names:
        table = shuffled_table(name, 200 if settings.quick else 10_000)
        _, _, target = (SOURCES | OTHER_SOURCES)[name]
        has_peer = name in SOURCES and name != "credit"
        of_predictions = losses(table, target, has_peer)
        of_fills = fill_errors(table[:1_500], forest_size=2 if settings.quick else 50)
        rows.append(of_predictions + of_fills)
    rows.append(np.exp(np.log(rows).mean(axis=0)))
    digits = [2, 2, 2, 1, 3, 3, 3]
    cells = [
        [name, *("" if np.isnan(v) else f"{v:.{d}f}" for v, d in zip(row, digits, strict=True))]
        for name, row in zip([*names, "geometric mean"], rows, strict=True)
    ]
    header = [
        "table",
        "loss of `predict`",
        "of its vine",
        "of `VineRegressor`",
        "90% intervals cover",
    ]
    return markdown(
        [*header, "error of `impute`", "of `IterativeImputer`", "with extra trees"], cells
    )


def categories(settings: Settings) -> str:
    rows = []
    for name, target in [("credit", "Status"), ("credit", "Home"), ("penguins", "species")]:
        table = shuffled_table(name, 400 if settings.quick else 10_000)
        half, others, y = table.height // 2, table.drop(target), table[target].to_numpy()
        x = as_array(others)
        trees = HistGradientBoostingClassifier(categorical_features=are_text(others))
        theirs = trees.fit(x[:half], y[:half]).predict_proba(x[half:])
        ours = table[:half].vine.predict(target, new=others[half:]).drop("mode").to_numpy()
        known = np.isin(y[half:], trees.classes_)
        log_losses = [
            log_loss(y[half:][known], chances[known], labels=trees.classes_)
            for chances in (ours, theirs)
        ]
        rows.append([f"{name}: {target}", *(f"{loss:.3f}" for loss in log_losses)])
    return markdown(["target", "log loss of `predict`", "of boosted trees"], rows)


def totals(settings: Settings) -> str:
    """Of a table of rain gauges, with a tenth of its values hidden."""
    if settings.table:
        rain = pl.read_parquet(settings.table)
    else:
        rain = pl.read_parquet(DATA / "nyc_rain.parquet")
    rain = rain.select(pl.selectors.numeric()).drop_nulls()
    values = rain.to_numpy()

    def trial(rng: Generator) -> list[float]:
        is_gap = rng.random(values.shape) < 0.1
        gappy = pl.DataFrame(np.where(is_gap, np.nan, values), orient="row")
        fills = [gappy.vine.impute(center=center) for center in ("median", "mean")]
        fills.append(gappy.vine.impute(draw=True))
        return [fill.to_numpy()[is_gap].sum() / values[is_gap].sum() for fill in fills]

    runs = 100 * repeat("totals", 1 if settings.quick else 30, trial)
    shares = [f"{share.mean():.0f} ± {share.std() / share.size**0.5:.0f}" for share in runs.T]
    return markdown(["", "median", "mean", "draw"], [["percent of the hidden total", *shares]])


def pooled_interval(copies: pl.DataFrame, column: str) -> tuple[float, float]:
    """For the column's mean, by Rubin's rules."""
    each = copies.group_by("copy").agg(mean=pl.mean(column), variance=pl.var(column) / pl.len())
    m, within = each.height, each["variance"].mean()
    between = (1 + 1 / m) * each["mean"].var()
    half = stats.t.ppf(0.975, (m - 1) * (1 + within / between) ** 2) * (within + between) ** 0.5
    return each["mean"].mean() - half, each["mean"].mean() + half


def pooled(settings: Settings) -> str:
    # The formula of b, the true mean of b, and its slope on c.
    designs = {
        "b = a + e / 2": (lambda a, e: a + e / 2, 0.0, 0.0),
        "b = -a + 2 e": (lambda a, e: 2 * e - a, 0.0, 0.0),
        "b = exp(a / 2 + e / 2)": (lambda a, e: np.exp(a / 2 + e / 2), np.exp(0.25), 0.0),
        "b = [a + e > 0]": (lambda a, e: 1.0 * (a + e > 0), 0.5, 0.0),
        "b = a² + e": (lambda a, e: a * a + e, 1.0, 0.0),
        "b = a + c + e / 2, and 30% of c missing too": (lambda a, e: a + e / 2, 0.0, 1.0),
    }

    def trial(formula: Callable, truth: float, slope: float, rng: Generator) -> list[float]:
        a, c, e = rng.normal(size=(3, 300))
        b = np.where(rng.random(300) < expit(a), np.nan, formula(a, e) + slope * c)
        c = np.where(rng.random(300) < 0.3 * slope, np.nan, c)
        copies = pl.DataFrame({"a": a, "b": b, "c": c}).vine.impute(copies=20)
        low, high = pooled_interval(copies, "b")
        return [low < truth < high, (low + high) / 2 - truth]

    rows = []
    for name, design in designs.items():
        runs = repeat(f"pooled {name}", settings.samples(500), partial(trial, *design))
        rows.append([name, percent(runs[:, 0]), f"{runs[:, 1].mean():.3f}"])
    return markdown(["design", "95% intervals cover", "bias"], rows)


if __name__ == "__main__":
    studies = {
        "known-answers": known_answers,
        "real-tables": lambda settings: on_tables(SOURCES, settings),
        "other-tables": lambda settings: on_tables(OTHER_SOURCES, settings),
        "categories": categories,
        "totals": totals,
        "pooled": pooled,
    }
    warnings.simplefilter("ignore", ConvergenceWarning)
    main(__doc__, "predictions.md", studies)
