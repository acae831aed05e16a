"""The paper's tables of coverage, size and power."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from harness import ESTIMATORS, Settings, main, markdown, percent, repeat
from models import INDEPENDENCE, Model, model, names_of, paper_copulas, spearman_of

import polvine
from polvine.arrays import Floats

SAMPLES, N = 1_000, 1_000
FIT_SAMPLES, FIT_RESAMPLES = 700, 199
LEVELS = (0.1, 0.05, 0.01)
METHODS = ("percentile", "symmetric", "plugin")
FAMILIES = ("gaussian", "student", "gumbel")
POINT = np.array([(0.4, 0.2)])
# The top edge of the D-vine x1, x2, x3, x4 is the last row of its table.
TOP = {"structure": polvine.dvine(names_of(4)), "threads": 1}

# Coverage in percent and length of the 95% plug-in interval, by family.
PAPER_COPULA = [(98, 2.5), (95, 2.5), (96, 2.4)]
PAPER_RHO = [(95, 12), (95, 13), (96, 12)]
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
    choices = [*((method, "corrected") for method in METHODS), ("plugin", "classic")]
    at = {"at": POINT} if verb is polvine.pair_copula else {}

    def trial(vine: Model, rng: np.random.Generator) -> list[tuple[float, float]]:
        data = vine.sample(rng, N)
        ranks, intervals = top_ranks(data), []
        for method, e in choices:
            options = {"method": method, "estimator": e, **at}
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
        cells = (
            f"{percent((low <= truth) & (truth <= high))} ({100 * np.mean(high - low):.1f})"
            for low, high in runs.transpose(1, 2, 0)
        )
        rows.append([family, *cells, "{} ({})".format(*figures)])
    return markdown(["model", *METHODS, "classic, plugin", "paper, plugin"], rows)


def at_levels(p_values: Floats) -> str:
    return " / ".join(f"{100 * np.mean(p_values <= level):.1f}" for level in LEVELS)


def independence(settings: Settings) -> str:
    def trial(vine: Model, rng: np.random.Generator) -> list[float]:
        data = vine.sample(rng, N)
        return [polvine.indep_test(data, estimator=e, **TOP)["p_value"][-1] for e in ESTIMATORS]

    rows = []
    for family, figures in zip(FAMILIES, PAPER_SIZE, strict=True):
        runs = repeat(
            f"size {family}", settings.samples(5 * SAMPLES), partial(trial, independent_top(family))
        )
        rows.append([family, *map(at_levels, runs.T), " / ".join(map(str, figures))])
    return markdown(["model", *ESTIMATORS, "paper"], rows)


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
        [family, *map(at_levels, runs[:, :, k].T), " / ".join(map(str, figures))]
        for k, (family, figures) in enumerate(PAPER_FIT.items())
    ]
    return markdown(["family tested", *ESTIMATORS, "paper"], rows)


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
