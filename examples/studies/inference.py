"""The paper's tables of coverage, size and power."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import polars as pl
from harness import ESTIMATORS, Settings, main, markdown, percent, repeat
from models import INDEPENDENCE, Model, model, names_of, paper_copulas, spearman_of

import polvine

SAMPLES, N = 1_000, 1_000
FIT_SAMPLES, FIT_RESAMPLES = 700, 199
LEVELS = (0.1, 0.05, 0.01)
METHODS = ("percentile", "symmetric", "plugin")
FAMILIES = ("gaussian", "student", "gumbel")
POINT = np.array([(0.4, 0.2)])
# The top edge of the D-vine x1, x2, x3, x4 is the last row of its table.
TOP = {"structure": polvine.dvine(names_of(4)), "threads": 1}

# Coverage in percent and length, by family, level and method.
PAPER_COPULA = [
    [
        [(94, 2.1), (94, 2.1), (94, 2.1)],
        [(97, 2.5), (98, 2.5), (98, 2.5)],
        [(99, 3.2), (99, 3.2), (99, 3.3)],
    ],
    [
        [(91, 2.1), (91, 2.1), (91, 2.1)],
        [(95, 2.5), (95, 2.5), (95, 2.5)],
        [(99, 3.2), (99, 3.3), (99, 3.3)],
    ],
    [
        [(91, 2.0), (91, 2.0), (91, 2.0)],
        [(96, 2.4), (96, 2.4), (96, 2.4)],
        [(99, 3.1), (99, 3.1), (99, 3.1)],
    ],
]
PAPER_RHO = [
    [
        [(91, 9.9), (91, 9.9), (92, 10)],
        [(95, 12), (95, 12), (95, 12)],
        [(99, 15), (99, 16), (99, 16)],
    ],
    [
        [(90, 10), (90, 10), (91, 11)],
        [(95, 12), (95, 12), (95, 13)],
        [(99, 16), (99, 16), (99, 17)],
    ],
    [
        [(92, 8.8), (92, 8.8), (92, 9.7)],
        [(96, 10), (96, 11), (96, 12)],
        [(99, 14), (99, 14), (99, 15)],
    ],
]
PAPER_SIZE = [(9.9, 4.9, 0.96), (9.7, 4.7, 0.93), (9.4, 4.4, 0.88)]
PAPER_FIT = {"gumbel": (9.8, 4.2, 0.44), "student": (90, 83, 60), "gaussian": (91, 84, 62)}


def independent_top(family: str) -> Model:
    return model([*paper_copulas(family, 2), INDEPENDENCE])


def top_ranks(data: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The top edge's two columns by estimator, so that no resamples are spent on other edges."""
    return {
        e: polvine.pseudo_obs(data, estimator=e, **TOP).filter(tree=3).select("u1", "u2")
        for e in ESTIMATORS
    }


def coverage(verb: Callable, published: list, settings: Settings) -> str:
    choices = list(product(LEVELS, METHODS, ESTIMATORS))
    at = {"at": POINT} if verb is polvine.pair_copula else {}

    def trial(vine: Model, rng: np.random.Generator) -> list[tuple[float, float]]:
        data = vine.sample(rng, N)
        ranks, intervals = top_ranks(data), []
        for level, method, e in choices:
            options = {"confidence": 1 - level, "method": method, "estimator": e, **at}
            if method == "plugin":
                table = verb(data, **options, **TOP)
            else:
                table = verb(ranks[e], threads=1, **options)
            intervals.append(table.select("ci_low", "ci_high").row(-1))
        return intervals

    rows = []
    for family, figures in zip(FAMILIES, published, strict=True):
        vine = model(paper_copulas(family, 3))
        truth = vine.copulas[-1].cdf(POINT)[0] if at else spearman_of(vine.copulas[-1])
        runs = repeat(f"{verb.__name__} {family}", settings.samples(SAMPLES), partial(trial, vine))
        cells = iter(
            f"{percent((low <= truth) & (truth <= high))} ({100 * np.mean(high - low):.1f})"
            for low, high in runs.transpose(1, 2, 0)
        )
        for (i, level), (j, method) in product(enumerate(LEVELS), enumerate(METHODS)):
            paper = "{} ({})".format(*figures[i][j])
            rows.append([family, f"{1 - level:.0%}", method, next(cells), next(cells), paper])
    return markdown(["model", "level", "method", *ESTIMATORS, "paper"], rows)


def independence(settings: Settings) -> str:
    def trial(vine: Model, rng: np.random.Generator) -> list[float]:
        data = vine.sample(rng, N)
        return [polvine.indep_test(data, estimator=e, **TOP)["p_value"][-1] for e in ESTIMATORS]

    rows = []
    for family, figures in zip(FAMILIES, PAPER_SIZE, strict=True):
        runs = repeat(
            f"size {family}", settings.samples(5 * SAMPLES), partial(trial, independent_top(family))
        )
        for level, paper in zip(LEVELS, figures, strict=True):
            rows.append([family, f"{level:.0%}", *map(percent, (runs < level).T), paper])
    return markdown(["model", "level", *ESTIMATORS, "paper"], rows)


def fit(settings: Settings) -> str:
    vine = model(paper_copulas("gumbel", 3))
    options = {"families": list(PAPER_FIT), "n_boot": 19 if settings.quick else FIT_RESAMPLES}

    def trial(rng: np.random.Generator) -> list[pl.Series]:
        ranks = top_ranks(vine.sample(rng, N))
        return [
            ranks[e].vine.gof_test(estimator=e, threads=1, **options)["p_value"] for e in ESTIMATORS
        ]

    runs = repeat("goodness of fit", settings.samples(FIT_SAMPLES), trial)
    rows = [
        [family, f"{level:.0%}", *map(percent, (runs[:, :, k] <= level).T), paper]
        for k, (family, figures) in enumerate(PAPER_FIT.items())
        for level, paper in zip(LEVELS, figures, strict=True)
    ]
    return markdown(["family tested", "level", *ESTIMATORS, "paper"], rows)


if __name__ == "__main__":
    main(
        __doc__,
        "validation.md",
        {
            "copula-coverage": partial(coverage, polvine.pair_copula, PAPER_COPULA),
            "rho-coverage": partial(coverage, polvine.spearman, PAPER_RHO),
            "independence": independence,
            "fit": fit,
        },
    )
