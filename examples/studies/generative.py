"""The generative model: against known vines, and on real rows that it has not seen."""

from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
import pyvinecopulib as pv
from cases import Generator
from harness import Settings, main, markdown, repeat
from models import bicop, model, paper_copulas, with_tau
from scipy import stats
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import polvine  # noqa: F401  (adds df.vine)
from polvine.arrays import Floats

DATA = Path(__file__).resolve().parents[2] / "data"
VINES = {
    "Gaussian": paper_copulas("gaussian", 3, 0.7),
    "Student": paper_copulas("student", 3),
    "Clayton": [with_tau("clayton", tau) for tau in (0.5, 0.3, 0.1)],
    "Tawn (asymmetric)": [
        bicop("tawn", 0.4, 0.9, 6),
        with_tau("gumbel", 0.3),
        bicop("gaussian", -0.3),
    ],
}
PEERS = {
    "tll": {"family_set": [pv.families.tll]},
    "Gaussian": {"family_set": [pv.families.gaussian], "parametric_method": "itau"},
    "best family": {"family_set": pv.families.itau, "parametric_method": "itau"},
}


def pair_summaries(shares: Floats) -> Floats:
    """Each pair's rho, and the chances in its two 5% corners."""
    return np.array(
        [
            [
                np.corrcoef(u, v)[0, 1],
                np.mean((u < 0.05) & (v < 0.05)) / 0.05,
                np.mean((u > 0.95) & (v > 0.95)) / 0.05,
            ]
            for u, v in combinations(shares.T, 2)
        ]
    )


def known_vines(settings: Settings) -> str:
    rows, draws = [], 5_000 if settings.quick else 200_000
    for name, copulas in VINES.items():
        vine = model(copulas)
        truth = pair_summaries(vine.sample(np.random.default_rng(0), draws).to_numpy())

        def trial(rng: Generator, vine: object = vine, truth: Floats = truth) -> list[float]:
            data, new = vine.sample(rng, 5_000), vine.sample(rng, 5_000)
            errors = np.abs(
                pair_summaries(data.vine.simulate(draws, scale="uniform").to_numpy()) - truth
            )
            shares = data.vine.rosenblatt(new=new).to_numpy()
            uneven = max(stats.kstest(column, "uniform").statistic for column in shares.T)
            related = np.abs(np.corrcoef(shares.T) - np.eye(4)).max()
            return [errors[:, 0].max(), errors[:, 1:].max(), uneven, related]

        runs = repeat(f"known {name}", settings.samples(20), trial)
        rows.append([name, *(f"{np.median(errors):.3f} ({errors.max():.3f})" for errors in runs.T)])
    header = ["rho", "5% tail chance", "`rosenblatt`: distance from uniform", "correlation"]
    return markdown(["vine", *header], rows)


def held_out_densities(data: pl.DataFrame) -> list[float]:
    """Fitted to the even rows and taken on the odd ones, each half ranked by itself."""
    even, odd = (half.select(pl.all().rank() / (pl.len() + 1)) for half in (data[::2], data[1::2]))
    fits = (
        pv.Vinecop.from_data(even.to_numpy(), pv.FitControlsVinecop(**controls))
        for controls in PEERS.values()
    )
    ours = even.vine.log_density(new=odd)["log_density"].mean()
    return [ours, *(np.log(fit.pdf(odd.to_numpy())).mean() for fit in fits)]


def held_out_coverage(data: pl.DataFrame) -> list[float]:
    tables = {name: data[::2].vine.predict(name, new=data[1::2]) for name in data.columns}
    return [data[1::2][k].is_between(t["q0.05"], t["q0.95"]).mean() for k, t in tables.items()]


def filling_errors(data: pl.DataFrame) -> list[float]:
    """Mean absolute errors at 5% gaps: ours, and scikit-learn's."""
    values = data.to_numpy().astype(float)
    is_gap = np.random.default_rng(0).random(values.shape) < 0.05
    gappy = np.where(is_gap, np.nan, values)
    fills = (
        pl.DataFrame(gappy, orient="row").vine.impute().to_numpy(),
        IterativeImputer().fit_transform(gappy),
    )
    return [np.abs(fill - values)[is_gap].mean() for fill in fills]


def held_out(settings: Settings) -> str:
    x, a, b = np.random.default_rng(0).standard_normal((3, 2_000))
    tables = {
        "ten currencies' residuals": pl.read_parquet(DATA / "ecb_residuals.parquet").drop("date"),
        "x, x² + 0.3 e, x + e": pl.DataFrame({"x": x, "y": x * x + 0.3 * a, "z": x + b}),
    }
    rows = []
    for name, data in tables.items():
        data = data[:300, :3] if settings.quick else data
        densities = [f"{value:.2f}" for value in held_out_densities(data)]
        errors = "{:.3f} / {:.3f}".format(*filling_errors(data))
        rows.append([name, *densities, f"{100 * np.mean(held_out_coverage(data)):.1f}", errors])
    header = ["polvine", *PEERS, "90% intervals cover", "error of `impute` / of IterativeImputer"]
    return markdown(["data", *header], rows)


if __name__ == "__main__":
    main(__doc__, "model.md", {"known-vines": known_vines, "held-out": held_out})
