"""Rebuild the table in polvine/inference/ of an independence statistic's null.

    python examples/make_null_table.py centred        # or classic; ten minutes on one core

Each row holds, for one n, the quantiles of the statistic at the normal scores in the header.
Down to p = 0.001 they come from 2,000,000 random permutations. Smaller p-values come from subset
simulation (Au and Beck, 2001): keep the upper half of a population, refill it by Markov moves that
stay above the cut, and repeat, so that each round halves p. The last row is the limit law.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, special

from polvine.arrays import Floats
from polvine.vine.centred import centred_statistics
from polvine.vine.cramer_von_mises import permutation_statistics

FOLDER = Path(__file__).resolve().parents[1] / "polvine" / "inference"
#: Each statistic, and the number of orders in which it is largest.
STATISTICS = {"centred": (centred_statistics, 2), "classic": (permutation_statistics, 1)}
SIZES = [*range(9, 21), 22, 25, 28, 32, 37, 43, 50, 60, 75, 100, 140, 200, 300, 500, 1000]
SCORES = np.round(np.arange(-4.0, 7.01, 0.05), 2)
PERMUTATIONS = 2_000_000
BULK_ENDS_AT = 1e-3
POPULATION = 10_000
MOVES = 10


def statistics_of(name: str, latent: Floats) -> Floats:
    return STATISTICS[name][0](np.argsort(latent, axis=1).astype(np.int32) + 1)


def bulk(name: str, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Statistics of random permutations, and the latent normals of the `POPULATION` largest."""
    draws, kept, kept_statistics = [], np.empty((0, n)), np.empty(0)
    for _ in range(PERMUTATIONS // 20_000):
        latent = rng.standard_normal((20_000, n))
        draws.append(statistics_of(name, latent))
        pooled = np.concatenate([kept_statistics, draws[-1]])
        top = np.argsort(pooled)[-POPULATION:]
        kept, kept_statistics = np.vstack([kept, latent])[top], pooled[top]
    return np.concatenate(draws), kept


def tail(name: str, latent: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Cuts of the statistic and their survival probabilities, from the top of the bulk on."""
    n = latent.shape[1]
    statistics = statistics_of(name, latent)
    survival, step = POPULATION / PERMUTATIONS, 0.5
    cuts, survivals = [], []
    while survival > special.ndtr(-SCORES[-1]):
        cut = np.median(statistics)
        if not (statistics > cut + 1e-12).any():  # Only the most extreme orders are left.
            least = STATISTICS[name][1] / special.factorial(n)
            return np.array([*cuts, cut]), np.array([*survivals, least])
        survivals.append(survival * np.mean(statistics >= cut - 1e-12))
        cuts.append(cut)
        above = np.flatnonzero(statistics > cut + 1e-12)
        survival *= above.size / POPULATION
        refill = np.resize(rng.permutation(above), POPULATION)
        latent, statistics = latent[refill], statistics[refill]
        for _ in range(MOVES):
            # This proposal keeps the normal law, so staying above the cut is the only condition.
            moved = np.sqrt(1 - step**2) * latent + step * rng.standard_normal(latent.shape)
            proposed = statistics_of(name, moved)
            accept = proposed > cut + 1e-12
            latent[accept], statistics[accept] = moved[accept], proposed[accept]
            step = min(0.95, step * np.exp(accept.mean() - 0.35))
    return np.array(cuts), np.array(survivals)


def finite_quantiles(name: str, n: int) -> Floats:
    rng = np.random.default_rng(n)
    draws, top = bulk(name, n, rng)
    cuts, survivals = tail(name, top, rng)
    return np.where(
        special.ndtr(-SCORES) >= BULK_ENDS_AT,
        np.quantile(draws, special.ndtr(SCORES)),
        np.interp(SCORES, -special.ndtri(survivals), cuts),
    )


def limit_survival(x: float) -> float:
    """P(sum of Z_ij^2 / (pi^4 i^2 j^2) > x), by inverting the moment generating function."""
    squares = np.arange(1.0, 201.0) ** 2
    products = np.outer(squares, squares)
    weights = 1 / (np.pi**4 * products[products <= 200.0**2])
    shifted = x - (1 / 36 - weights.sum())  # The terms left out are all but constant.

    def log_integrand(s: complex) -> complex:
        return complex(-0.5 * np.log(1 - 2 * weights * s).sum() - s * shifted - np.log(s))

    # A contour through the saddle point keeps the relative error small far into the tail.
    saddle = optimize.minimize_scalar(
        lambda s: log_integrand(s).real, bounds=(1e-3, np.pi**4 / 2 - 1e-6), method="bounded"
    ).x
    slant = 0.3 + 1j
    peak = log_integrand(saddle)
    area = integrate.quad(
        lambda t: (np.exp(log_integrand(saddle + slant * t) - peak) * slant).imag,
        0,
        20_000,
        points=[1, 10, 100, 1000],
        limit=400,
    )[0]
    return float(area * np.exp(peak.real) / np.pi)


def limit_quantiles() -> Floats:
    grid = np.geomspace(0.0065, 0.62, 600)
    scores = -special.ndtri([limit_survival(x) for x in grid])
    usable = np.isfinite(scores) & (scores > -4.5)
    return np.exp(np.interp(SCORES, scores[usable], np.log(grid[usable])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("statistic", choices=STATISTICS)
    name = parser.parse_args().statistic
    limit = [np.inf, *limit_quantiles()]
    print(
        "limit law at 10%, 5%, 1%:", np.interp(special.ndtri([0.9, 0.95, 0.99]), SCORES, limit[1:])
    )
    rows = [[n, *finite_quantiles(name, n)] for n in SIZES]
    header = ",".join(["n", *map(str, SCORES)])
    path = FOLDER / f"null_{name}.csv"
    np.savetxt(path, [*rows, limit], fmt="%.6g", delimiter=",", header=header, comments="")


if __name__ == "__main__":
    main()
