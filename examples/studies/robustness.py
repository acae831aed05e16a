"""A stepwise parametric fit with the wrong family in the lower trees, beside polvine."""

from functools import partial

import numpy as np
import polars as pl
import pyvinecopulib as pv
from harness import ESTIMATORS, Settings, main, markdown, percent, repeat
from inference import POINT, TOP, N, independent_top
from models import INDEPENDENCE, Model, model, paper_copulas, spearman_of

import polvine
from polvine.arrays import Floats

SAMPLES = RESAMPLES = 500
WRONG = {"gaussian": "gumbel", "gumbel": "gaussian"}
# At 5%, for the right family, the wrong one, and the empirical pair-copula with plug-in variance.
PAPER = {
    "gaussian": {
        "coverage of C": "95, 92, 98",
        "coverage of rho": "95, 92, 95",
        "size": "5.0, 14, 4.9",
    },
    "gumbel": {
        "coverage of C": "96, 79, 96",
        "coverage of rho": "95, 79, 96",
        "size": "4.8, 14, 4.4",
    },
}


def fitted(family: str, *columns: Floats) -> pv.Bicop:
    copula = pv.Bicop(getattr(pv.families, family))
    copula.fit(np.column_stack(columns))
    return copula


def stepwise(data: Floats, family: str) -> tuple[list[pv.Bicop], Floats]:
    """Fit trees 1 and 2 of the D-vine; return one copula of each, and the top edge's arguments."""
    u = pv.to_pseudo_obs(data)
    left, right, copulas = list(u.T[:-1]), list(u.T[1:]), []
    for _ in range(2):
        pairs = [np.column_stack(pair) for pair in zip(left, right, strict=True)]
        tree = [fitted(family, pair) for pair in pairs]
        left = [copula.hfunc2(pair) for copula, pair in zip(tree[:-1], pairs, strict=False)]
        right = [copula.hfunc1(pair) for copula, pair in zip(tree[1:], pairs[1:], strict=True)]
        copulas.append(tree[0])
    return copulas, np.column_stack([left[0], right[0]])


def top_estimate(arguments: Floats, family: str | None) -> float:
    """The top edge's parameter; or, with no family, its independence statistic."""
    if family is not None:
        return fitted(family, arguments).parameters.item()
    return polvine.indep_test(pl.DataFrame(arguments, orient="row"), threads=1)["statistic"].item()


def bootstrap(vine: Model, lower: str, top: str | None, settings: Settings) -> tuple[float, Floats]:
    """The top parameter of the assumed model, and estimates from samples of that model.

    It is run once a model, at the fit to one large sample, and serves all samples.
    """
    large = vine.sample(np.random.default_rng(0), N if settings.quick else 20 * N)
    copulas, arguments = stepwise(large.to_numpy(), lower)
    assumed = model([*copulas, fitted(top, arguments) if top else INDEPENDENCE])
    estimates = repeat(
        f"bootstrap {lower} {top}",
        settings.samples(RESAMPLES),
        lambda rng: top_estimate(stepwise(assumed.sample(rng, N).to_numpy(), lower)[1], top),
    )
    return assumed.copulas[-1].parameters.item() if top else 0.0, estimates


def robustness(settings: Settings) -> str:
    def covers(
        vine: Model, family: str, errors: dict, rho: float, rng: np.random.Generator
    ) -> list:
        data, truth = vine.sample(rng, N), vine.copulas[-1]
        hits = []
        for lower, (low, high) in errors.items():
            _, arguments = stepwise(data.to_numpy(), lower)
            is_covered = low <= top_estimate(arguments, family) - truth.parameters.item() <= high
            # C and rho both rise with the parameter, so one interval decides for both.
            hits.append([is_covered, is_covered])
        for e in ESTIMATORS:
            tables = (
                data.vine.pair_copula(at=POINT, estimator=e, **TOP),
                data.vine.spearman(estimator=e, **TOP),
            )
            targets = zip(tables, (truth.cdf(POINT)[0], rho), strict=True)
            hits.append([t["ci_low"][-1] <= value <= t["ci_high"][-1] for t, value in targets])
        return hits

    def rejects(vine: Model, critical: dict, rng: np.random.Generator) -> list:
        data = vine.sample(rng, N)
        parametric = [
            top_estimate(stepwise(data.to_numpy(), f)[1], None) > c for f, c in critical.items()
        ]
        return parametric + [
            data.vine.indep_test(estimator=e, **TOP)["p_value"][-1] < 0.05 for e in ESTIMATORS
        ]

    rows, samples = [], settings.samples(SAMPLES)
    for family, wrong in WRONG.items():
        vine, null = model(paper_copulas(family, 3)), independent_top(family)
        errors, critical = {}, {}
        for lower in (family, wrong):
            centre, estimates = bootstrap(vine, lower, family, settings)
            errors[lower] = np.quantile(estimates - centre, [0.025, 0.975])
            critical[lower] = np.quantile(bootstrap(null, lower, None, settings)[1], 0.95)
        rho = spearman_of(vine.copulas[-1])
        hits = repeat(f"robust {family}", samples, partial(covers, vine, family, errors, rho))
        sizes = repeat(f"robust size {family}", samples, partial(rejects, null, critical))
        for (what, paper), runs in zip(
            PAPER[family].items(), (hits[:, :, 0], hits[:, :, 1], sizes), strict=True
        ):
            rows.append([family, wrong, what, *map(percent, runs.T), paper])
    header = [
        "model",
        "wrong family",
        "at 5%",
        "parametric, right",
        "parametric, wrong",
        *ESTIMATORS,
    ]
    return markdown([*header, "paper: right, wrong, empirical"], rows)


if __name__ == "__main__":
    main(__doc__, "validation.md", {"robustness": robustness})
