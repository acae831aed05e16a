"""The paper's checks of its conjectured limit theory: normality, the remainder, the bandwidth."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl
import pyvinecopulib as pv
from harness import ESTIMATORS, Settings, main, markdown, repeat
from matplotlib.figure import Figure
from models import Model, model, names_of, paper_copulas
from scipy import special, stats

import polvine
from polvine.arrays import Floats

SAMPLES, N = 1_000, 1_000
POINTS = np.array([(0.1, 0.3), (0.4, 0.2), (0.7, 0.8)])
NAMES = names_of(5)
# Neither a path nor a star. The paper shows its own regular vine only in a figure.
REGULAR = [[2, 3, 3, 4, 4], [3, 4, 4, 3, 0], [4, 2, 2, 0, 0], [5, 5, 0, 0, 0], [1, 0, 0, 0, 0]]
STRUCTURES = {
    "D-vine": polvine.dvine(NAMES),
    "C-vine": polvine.cvine(NAMES),
    "regular": polvine.from_matrix(REGULAR, NAMES),
}
PAPER_NORMALITY = {
    ("D-vine", "gaussian"): {2: (0.54, 0.48, 0.67), 3: (0.40, 0.70, 0.69), 4: (0.26, 0.44, 0.36)},
    ("D-vine", "student"): {2: (0.47, 0.65, 0.51)},
    ("D-vine", "gumbel"): {2: (0.37, 0.91, 0.45)},
    ("C-vine", "gaussian"): {3: (0.37, 0.45, 0.44)},
    ("regular", "gaussian"): {4: (0.35, 0.61, 0.41)},
}
COLOURS = dict(zip(ESTIMATORS, ("#0072B2", "#D55E00"), strict=True))


def limit_sd(copula: pv.Bicop, points: Floats) -> Floats:
    (u, v), c = points.T, copula.cdf(points)
    d_u, d_v = copula.hfunc1(points), copula.hfunc2(points)
    variances = c * (1 - c) + d_u**2 * u * (1 - u) + d_v**2 * v * (1 - v)
    return np.sqrt(variances + 2 * (d_u * d_v * (c - u * v) - c * (d_u * (1 - u) + d_v * (1 - v))))


def process(vine: Model, data: pl.DataFrame, points: Floats, **options: object) -> Floats:
    """sqrt(n) times the error of the first edge of each tree, at each point."""
    table = polvine.pair_copula(data, structure=vine.structure, at=points, threads=1, **options)
    estimates = [part["copula"][: len(points)] for part in table.partition_by("tree")]
    return np.sqrt(data.height) * (np.array(estimates) - [c.cdf(points) for c in vine.copulas])


def standardized(label: str, vine: Model, settings: Settings, choices: Sequence[dict]) -> Floats:
    """The process over its limiting standard deviation, by sample, choice, tree and point."""

    def trial(rng: np.random.Generator) -> list[Floats]:
        data = vine.sample(rng, N)
        return [process(vine, data, POINTS, **options) for options in choices]

    runs = repeat(label, settings.samples(SAMPLES), trial)
    return runs / np.array([limit_sd(copula, POINTS) for copula in vine.copulas])


def by_estimator(structure: str, family: str, settings: Settings) -> Floats:
    vine = model(paper_copulas(family, 4), STRUCTURES[structure])
    return standardized(
        f"{structure} {family}", vine, settings, [{"estimator": e} for e in ESTIMATORS]
    )


def normality(settings: Settings) -> str:
    rng, rows = np.random.default_rng(0), []

    def summary(values: Floats, steps: Floats) -> str:
        # An estimate is a count over n. Spreading it over its step keeps the test from rejecting
        # for that alone.
        smooth = values + rng.uniform(-steps / 2, steps / 2, values.shape)
        means, sds, p = values.mean(axis=0), values.std(axis=0), stats.kstest(smooth, "norm").pvalue
        return (
            f"{max(means, key=abs):+.2f}, {max(sds, key=lambda s: abs(s - 1)):.2f}, {p.min():.2f}"
        )

    for (structure, family), trees in PAPER_NORMALITY.items():
        runs = by_estimator(structure, family, settings)
        for tree, published in trees.items():
            steps = 1 / np.sqrt(N) / limit_sd(paper_copulas(family, 4)[tree - 1], POINTS)
            cells = [summary(runs[:, e, tree - 1], steps) for e in range(len(ESTIMATORS))]
            rows.append([structure, family, tree, *cells, f"{min(published):.2f}"])
    ours = [f"{e}: mean, sd, p" for e in ESTIMATORS]
    return markdown(["vine", "family", "tree", *ours, "paper: p"], rows)


def mid_ranks(settings: Settings) -> str:
    """The classic estimator in tree 2 again, with its tied ranks averaged instead."""
    vine = model(paper_copulas("gaussian", 2))
    truth, sd = vine.copulas[1].cdf(POINTS), limit_sd(vine.copulas[1], POINTS)

    def trial(rng: np.random.Generator) -> list[Floats]:
        top = vine.sample(rng, N).vine.pseudo_obs("x1", "x3", given="x2", estimator="classic")
        ranks = [stats.rankdata(top["u1", "u2"], method, axis=0) for method in ("max", "average")]
        return [(pair[:, None] / (N + 1) <= POINTS).all(axis=2).mean(axis=0) for pair in ranks]

    means = (repeat("mid-ranks", settings.samples(SAMPLES), trial).mean(axis=0) - truth) / sd
    rows = [
        [f"{u}, {v}", *(f"{np.sqrt(N) * m:+.2f}" for m in pair)]
        for (u, v), pair in zip(POINTS, means.T, strict=True)
    ]
    return markdown(["point", "mean, highest ranks", "mean, mid-ranks"], rows)


def true_conditionals(normals: Floats, tree: int, rho: float) -> Floats:
    """F(x1 | x2..xk) and F(x[k+1] | x2..xk) for equicorrelated normals, with k = tree."""
    given = tree - 1
    weight = rho / (1 + (given - 1) * rho)
    mean = weight * normals[:, 1:tree].sum(axis=1, keepdims=True)
    return special.ndtr((normals[:, [0, tree]] - mean) / np.sqrt(1 - given * rho * weight))


def remainder(settings: Settings) -> str:
    vine, point, trees = model(paper_copulas("gaussian", 4)), np.array([(0.3, 0.7)]), (2, 3, 4)

    def expansion(normals: Floats, tree: int) -> float:
        copula, below = vine.copulas[tree - 1], true_conditionals(normals, tree, 0.5) <= point
        slopes = np.concatenate([copula.hfunc1(point), copula.hfunc2(point)])
        error = below.all(axis=1).mean() - copula.cdf(point)[0]
        return np.sqrt(len(below)) * (error - slopes @ (below.mean(axis=0) - point[0]))

    def trial(n: int, rng: np.random.Generator) -> Floats:
        # The paper's Gaussian D-vine is the law of equicorrelated normals, drawn here directly.
        normals = (rng.standard_normal((n, 1)) + rng.standard_normal((n, 5))) / np.sqrt(2)
        data = pl.DataFrame(normals, NAMES, orient="row")
        found = [process(vine, data, point, estimator=e)[1:, 0] for e in ESTIMATORS]
        return np.abs(np.array(found) - [expansion(normals, tree) for tree in trees])

    sizes = settings.sizes(100, 1_000, 10_000, 100_000)
    runs = np.array(
        [repeat(f"remainder {n}", settings.samples(SAMPLES), partial(trial, n)) for n in sizes]
    )
    means, errors = runs.mean(axis=1), runs.std(axis=1) / np.sqrt(runs.shape[1])
    lever = np.log(sizes) - np.log(sizes).mean()
    lever /= lever @ lever
    slopes = np.einsum("n,net->et", lever, np.log(means))
    spreads = np.linalg.norm(lever[:, None, None] * errors / means, axis=0)
    rows = []
    for e, estimator in enumerate(ESTIMATORS):
        cells = [f"{slope:.3f} ± {sd:.3f}" for slope, sd in zip(slopes[e], spreads[e], strict=True)]
        rows.append([estimator, *cells])
    plot(sizes, means, by_estimator("D-vine", "gaussian", settings)).savefig(
        settings.pictures / "asymptotics.png"
    )
    return markdown(["slope", *(f"tree {tree}" for tree in trees)], rows)


def plot(sizes: Sequence[int], means: Floats, runs: Floats) -> Figure:
    figure = Figure(figsize=(9, 5.6), dpi=110, layout="constrained")
    quantiles = special.ndtri((np.arange(len(runs)) + 0.5) / len(runs))
    for t, (top, bottom) in enumerate(figure.subplots(2, 3, sharey="row").T):
        for e, (estimator, colour) in enumerate(COLOURS.items()):
            top.loglog(sizes, means[:, e, t], "o-", color=colour, label=estimator)
            bottom.plot(quantiles, np.sort(runs[:, e, t + 1, 1]), ".", ms=3, color=colour)
        top.loglog(sizes, 0.45 * np.array(sizes) ** -0.25, "--", color="grey", label="slope -1/4")
        top.set(
            title=f"Tree {t + 2}", xlabel="n", ylabel="" if t else "mean remainder at (0.3, 0.7)"
        )
        bottom.axline((0, 0), slope=1, color="grey", linestyle="--")
        bottom.set(xlabel="normal quantile", ylabel="" if t else "process / limit sd at (0.4, 0.2)")
    figure.axes[0].legend(frameon=False)
    return figure


def bandwidths(settings: Settings) -> str:
    widths = {"n^(-1/5)": N**-0.2, "n^(-1/4)": N**-0.25, "0.5 n^(-1/3)": 0.5 * N ** (-1 / 3)}
    choices = [{"estimator": e, "bandwidth": h} for e in ESTIMATORS for h in widths.values()]
    rows = []
    for rho in (0.2, 0.5, 0.8):
        runs = standardized(
            f"bandwidth {rho}", model(paper_copulas("gaussian", 4, rho)), settings, choices
        )
        worst = np.abs(runs[:, :, 1:].mean(axis=0)).max(axis=(1, 2)).reshape(len(ESTIMATORS), -1)
        rows.append([rho, *("{:.2f} / {:.2f}".format(*biases) for biases in worst.T)])
    return markdown(["correlation", *(f"h = {width}" for width in widths)], rows)


if __name__ == "__main__":
    main(
        __doc__,
        "validation.md",
        {
            "normality": normality,
            "mid-ranks": mid_ranks,
            "remainder": remainder,
            "bandwidths": bandwidths,
        },
    )
