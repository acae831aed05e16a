"""Data in which x and y are independent given several columns that act in many ways."""

from collections.abc import Callable

import numpy as np
import polars as pl
from cases import Case, Column, Generator, normal, trend, twice

from polvine.arrays import Floats


def normals(k: int, correlation: float = 0.0) -> Column:
    def draw(rng: Generator, n: int) -> Floats:
        separate, shared = rng.standard_normal((k, n)), normal(rng, n)
        return np.sqrt(1 - correlation) * separate + np.sqrt(correlation) * shared

    return draw


def total(z: Floats) -> Floats:
    return z.sum(axis=0)


def noisy_sum(rng: Generator, z: Floats) -> Floats:
    return total(z) / np.sqrt(len(z)) + normal(rng, z.shape[1])


def with_category(levels: int, response: Callable[..., Floats]) -> Case:
    """`response(effects, z, noise)` has two random effects of each row's level."""

    def sample(rng: Generator, n: int) -> pl.DataFrame:
        codes, z = rng.integers(levels, size=n), normal(rng, n)
        effects = rng.standard_normal((2, levels))[:, codes]
        x, y = (response(effects, z, normal(rng, n)) for _ in "xy")
        return pl.DataFrame({"x": x, "y": y, "z": z, "site": [f"site {code}" for code in codes]})

    return Case(sample)


def related(correlation: float) -> Case:
    def sample(rng: Generator, n: int) -> pl.DataFrame:
        z, errors = normals(5)(rng, n), normals(2, correlation)(rng, n)
        return pl.DataFrame(np.vstack([total(z) + errors, z]).T, ["x", "y", *"abcde"], orient="row")

    return Case(sample)


CONTINUOUS = {
    "sum of 2 z + e": trend(total, 1, normals(2)),
    "sum of 5 z + e": trend(total, 1, normals(5)),
    "sum of 10 z + e": trend(total, 1, normals(10)),
    "sum of 5 z, correlated 0.5, + e": trend(total, 1, normals(5, 0.5)),
    "sum of 3 uniforms of variance 1 + e / 2": trend(
        total, 0.5, lambda r, n: r.uniform(-(3**0.5), 3**0.5, (3, n))
    ),
    "sum of 3 exponentials + an exponential": twice(
        lambda r, n: r.exponential(size=(3, n)),
        lambda r, z: total(z) + r.exponential(size=z.shape[1]),
    ),
    "z1² + z2² + e": trend(lambda z: total(z**2), 1, normals(2)),
    "sum of 3 tanh 2z + e / 2": trend(lambda z: total(np.tanh(2 * z)), 0.5, normals(3)),
    "sum of 3 exp z + e": trend(lambda z: total(np.exp(z)), 1, normals(3)),
    "z1 + z2 + z1 z2 / 2 + e": trend(lambda z: total(z) + z[0] * z[1] / 2, 1, normals(2)),
    "z1 z2 + e": trend(lambda z: z[0] * z[1], 1, normals(2)),
    "largest of 3 z + e / 2": trend(lambda z: z.max(axis=0), 0.5, normals(3)),
    "z1 + exp((z2 + z3) / 2) e": twice(
        normals(3), lambda r, z: z[0] + np.exp((z[1] + z[2]) / 2) * normal(r, z.shape[1])
    ),
    "sin(2 z1 + 2 z2) + e / 2": trend(lambda z: np.sin(2 * total(z)), 0.5, normals(2)),
}
MIXED = {
    "binary, from 3 z": twice(normals(3), lambda r, z: noisy_sum(r, z) > 0),
    "binary with 4% ones, from 3 z": twice(normals(3), lambda r, z: noisy_sum(r, z) > 2.5),
    "counts, from 3 z": twice(normals(3), lambda r, z: r.poisson(np.exp(total(z) / 2))),
    "half zeros, from 3 z": twice(normals(3), lambda r, z: np.maximum(noisy_sum(r, z), 0)),
    "sum of 20 z / sqrt(20) + e": twice(normals(20), noisy_sum),
    "z1 z2 + e, among 20 z": trend(lambda z: z[0] * z[1], 1, normals(20)),
    "50 levels + z + e": with_category(50, lambda a, z, e: a[0] + z + e),
    "100 levels + z + e": with_category(100, lambda a, z, e: a[0] + z + e),
    "5 levels with their own slopes": with_category(5, lambda a, z, e: a[0] + a[1] * z + e),
}
POWER = {"power: sum of 5 z, errors correlated 0.1": related(0.1)}


def _mixed_columns(rng: Generator, n: int) -> Floats:
    return np.array([normal(rng, n), rng.random(n) < 0.3, rng.poisson(2, n), rng.random(n)])


def _two_categories(rng: Generator, n: int) -> pl.DataFrame:
    a, b, z = rng.integers(6, size=n), rng.integers(4, size=n), normal(rng, n)
    x, y = rng.standard_normal((6, 4))[a, b] + np.abs(z) + rng.standard_normal((2, n))
    labels = {"a": a.astype(str), "b": b.astype(str)}
    return pl.DataFrame({"x": x, "y": y, "z": z, **labels})


OTHERS = {
    "log(1 + z1² + z2²) + e / 2": trend(lambda z: np.log1p(total(z**2)), 0.5, normals(2)),
    "z1 / (1 + z2²) + e / 2": trend(lambda z: z[0] / (1 + z[1] ** 2), 0.5, normals(2)),
    "sum of 4 z + Student noise, 2 df": twice(
        normals(4), lambda r, z: total(z) + r.standard_t(2, z.shape[1])
    ),
    "gamma of shape exp((z1 + z2) / 2)": twice(
        normals(2), lambda r, z: r.gamma(np.exp(total(z) / 2))
    ),
    "five-point scale, from 6 z correlated 0.3": twice(
        normals(6, 0.3), lambda r, z: np.clip(np.round(noisy_sum(r, z)), -2, 2)
    ),
    "normal x binary + count + sin(6 uniform) + e": trend(
        lambda z: z[0] * z[1] + z[2] + np.sin(6 * z[3]), 1, _mixed_columns
    ),
    "crossed categories of 6 and 4 + abs z + e": Case(_two_categories),
}


def _age_and_sex(rng: Generator, n: int) -> Floats:
    return np.array([rng.integers(18, 90, n), rng.random(n) < 0.5, normal(rng, n)])


THRESHOLDS = {
    "2 [z1 > 0.37] + z2 / 2 + e, given 3": trend(
        lambda z: 2 * (z[0] > 0.37) + z[1] / 2, 1, normals(3)
    ),
    "2 [z1 + z2 > 0] + e": trend(lambda z: 2.0 * (total(z) > 0), 1, normals(2)),
    "1.5 [z1 + 0.6 z2 - 0.4 z3 > 0.5] + e": trend(
        lambda z: 1.5 * ([1, 0.6, -0.4] @ z > 0.5), 1, normals(3)
    ),
    "1.5 [z1 > 0 and z2 > 0.3] + e": trend(
        lambda z: 1.5 * (z[0] > 0) * (z[1] > 0.3), 1, normals(2)
    ),
    "sum of 3 Student z, 3 df, + e": trend(total, 1, lambda r, n: r.standard_t(3, (3, n))),
    "2 [z1 > 0 xor z2 > 0.5] + e": trend(
        lambda z: 2.0 * ((z[0] > 0) ^ (z[1] > 0.5)), 1, normals(2)
    ),
    "-2 [age ≥ 60 + 5 male] + age / 30 + z + e": trend(
        lambda z: z[0] / 30 + z[2] - 2 * (z[0] >= 60 + 5 * z[1]), 1, _age_and_sex
    ),
    "z1 z2 z3 + e": trend(lambda z: z.prod(axis=0), 1, normals(3)),
    "2 [z1² + z2² > 1.5] + e": trend(lambda z: 2.0 * (total(z**2) > 1.5), 1, normals(2)),
    "round(z1 + z2) + e / 2": trend(lambda z: total(z).round(), 0.5, normals(2)),
}


def _lognormals(rng: Generator, n: int) -> Floats:
    return np.exp(normals(3, 0.4)(rng, n))


# These were written after the method was fixed, and nothing was tuned on them.
UNSEEN = {
    "2 [0.2 < z1 < 0.5] + z2 + e": trend(
        lambda z: 2 * (np.abs(z[0] - 0.35) < 0.15) + z[1], 1, normals(2)
    ),
    "1.5 [z1 > 1 or z2 < -0.5] + z3 + e": trend(
        lambda z: 1.5 * ((z[0] > 1) | (z[1] < -0.5)) + z[2], 1, normals(3)
    ),
    "1.5 [abs(z1 - z2) < 0.6] + z3 / 2 + e": trend(
        lambda z: 1.5 * (np.abs(z[0] - z[1]) < 0.6) + z[2] / 2, 1, normals(3)
    ),
    "2 [w1 / w2 > 1.5] + log w3 + e, lognormal w": trend(
        lambda z: 2 * (z[0] / z[1] > 1.5) + np.log(z[2]), 1, _lognormals
    ),
    "z2 if z1 > 0.5, else -z3, + e": trend(
        lambda z: np.where(z[0] > 0.5, z[1], -z[2]), 1, normals(3)
    ),
    "binary, with chance 0.2 + 0.5 [z1 - z2 > 0.4]": twice(
        normals(3), lambda r, z: r.random(z.shape[1]) < 0.2 + 0.5 * (z[0] - z[1] > 0.4)
    ),
    "z2 + (1 + 2 [z1 > 0.3]) e": twice(
        normals(2), lambda r, z: z[1] + (1 + 2 * (z[0] > 0.3)) * normal(r, z.shape[1])
    ),
    "2 [z4 < -0.8] + sum of 12 z / 4 + e": trend(
        lambda z: 2 * (z[3] < -0.8) + total(z) / 4, 1, normals(12)
    ),
}


def _near_equal_amounts(rng: Generator, n: int) -> Floats:
    return np.exp(normal(rng, n) + 0.3 * rng.standard_normal((2, n)))


# Plain sums of skewed amounts, which their ranks alone do not give.
AMOUNTS = {
    "sum of 3 Cauchy z + e": trend(total, 1, lambda r, n: r.standard_cauchy((3, n))),
    "sum of 3 exp(1.5 z) + e": trend(total, 1, lambda r, n: np.exp(1.5 * normals(3)(r, n))),
    "w1 - w2 + 0.3 e, with w = exp(z0 + 0.3 z)": trend(
        lambda z: z[0] - z[1], 0.3, _near_equal_amounts
    ),
}


def _costs(rng: Generator, z: Floats) -> Floats:
    has_any = z[0] + normal(rng, z.shape[1]) > 0.5
    return has_any * rng.gamma(0.7, np.exp(z[1] - z[2] ** 2 / 4))


def _prices_and_quantities(rng: Generator, n: int) -> Floats:
    return np.array([rng.lognormal(0, 0.7, n), rng.geometric(0.25, n), normal(rng, n)])


def _season_and_hour(rng: Generator, n: int) -> Floats:
    return np.array([rng.integers(1, 366, n), rng.integers(24, size=n)])


def _temperature(z: Floats) -> Floats:
    return 2 * np.cos(2 * np.pi * z[0] / 365) + np.cos(2 * np.pi * (z[1] - 15) / 24)


# These were written after the adaptive test and the lean fit were fixed.
FRESH = {
    "costs: mostly 0, else gamma, from 3 z": twice(normals(3, 0.3), _costs),
    "price x count / 3 + z + e": trend(lambda z: z[0] * z[1] / 3 + z[2], 1, _prices_and_quantities),
    "waves in the day and the hour + e": trend(_temperature, 1, _season_and_hour),
    "z1 + Student noise, 3 df, times sqrt(1 + z2² + z3²)": twice(
        normals(4),
        lambda r, z: z[0] + np.sqrt(1 + total(z[1:3] ** 2)) * r.standard_t(3, z.shape[1]),
    ),
    "beta, with mean logistic(z1 - z2 z3 / 2)": twice(
        normals(5), lambda r, z: r.beta(2 * np.exp(z[0] - z[1] * z[2] / 2), 2)
    ),
}
