"""Data in which x and y depend on each other, each with a number of rows at which that is faint."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from cases import Generator, normal

from polvine.arrays import Floats

Columns = tuple[Floats, Floats]


class Alternative(NamedTuple):
    rows: int
    sample: Callable[[Generator, int], pl.DataFrame]


def plain(rows: int, draw: Callable[[Generator, int], Columns]) -> Alternative:
    return Alternative(
        rows, lambda rng, n: pl.DataFrame(dict(zip("xy", draw(rng, n), strict=True)))
    )


def of_x(rows: int, response: Callable[[Floats, Floats], Floats]) -> Alternative:
    """y is the `response` to x and e, which are standard normal."""

    def draw(rng: Generator, n: int) -> Columns:
        x, noise = rng.standard_normal((2, n))
        return x, response(x, noise)

    return plain(rows, draw)


def given(rows: int, count: int, draw: Callable[[Generator, Floats], Columns]) -> Alternative:
    """x and y are drawn given so many standard normal z."""

    def sample(rng: Generator, n: int) -> pl.DataFrame:
        z = rng.standard_normal((count, n))
        x, y = draw(rng, z)
        return pl.DataFrame({"x": x, "y": y} | {f"z{k + 1}": column for k, column in enumerate(z)})

    return Alternative(rows, sample)


def of_x_and_z(rows: int, count: int, response: Callable[..., Floats]) -> Alternative:
    """x is standard normal, and a quarter of its variance is from the last z."""

    def draw(rng: Generator, z: Floats) -> Columns:
        x = 0.5 * z[-1] + np.sqrt(0.75) * normal(rng, z.shape[1])
        return x, response(x, z, normal(rng, x.size))

    return given(rows, count, draw)


def gaussian(rows: int, correlation: float) -> Alternative:
    return of_x(rows, lambda x, e: correlation * x + np.sqrt(1 - correlation**2) * e)


def student(rng: Generator, n: int, degrees: int) -> Columns:
    x, y = rng.standard_normal((2, n)) / np.sqrt(rng.chisquare(degrees, n) / degrees)
    return x, y


def _logistic(rng: Generator, n: int) -> Columns:
    x = rng.uniform(-(3**0.5), 3**0.5, n)
    return x, 0.08 * x + rng.logistic(scale=3**0.5 / np.pi, size=n)


def _circle(rng: Generator, n: int) -> Columns:
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.cos(angle) + 0.3 * normal(rng, n), np.sin(angle) + 0.3 * normal(rng, n)


def _correlated_errors(rng: Generator, z: Floats) -> Columns:
    shared, first, second = rng.standard_normal((3, z.shape[1]))
    trend = z.sum(axis=0) + np.sqrt(0.1) * shared
    return trend + np.sqrt(0.9) * first, trend + np.sqrt(0.9) * second


def _student_errors(rng: Generator, z: Floats) -> Columns:
    first, second = student(rng, z.shape[1], 4)
    return z.sum(axis=0) + first, z.sum(axis=0) + second


def _slopes_by_group(rng: Generator, n: int) -> pl.DataFrame:
    group, (x, z, noise) = rng.integers(4, size=n), rng.standard_normal((3, n))
    y = np.array([0.3, -0.3, 0.15, -0.15])[group] * x + noise
    return pl.DataFrame({"x": x, "y": y, "z": z, "group": group.astype(str)})


def _xor(rng: Generator, n: int) -> pl.DataFrame:
    x, z1, z2 = rng.integers(2, size=(3, n))
    return pl.DataFrame({"x": x, "y": x ^ z1 ^ (rng.random(n) < 0.2), "z1": z1, "z2": z2})


# The parts of the adaptive test were chosen with these in view.
PLAIN = {
    "Gaussian, correlation 0.45": gaussian(30, 0.45),
    "Gaussian, correlation 0.25": gaussian(100, 0.25),
    "Gaussian, correlation 0.08": gaussian(1_000, 0.08),
    "uniform x, 0.08 x + logistic noise": plain(1_000, _logistic),
    "Student copula, correlation 0, 4 df": plain(1_000, lambda rng, n: student(rng, n, 4)),
    "Student copula, correlation 0, 8 df": plain(2_000, lambda rng, n: student(rng, n, 8)),
    "0.13 x² + e": of_x(500, lambda x, e: 0.13 * x**2 + e),
    "exp(0.13 x) e": of_x(500, lambda x, e: np.exp(0.13 * x) * e),
    "sin(6 x) / 2 + e": of_x(500, lambda x, e: np.sin(6 * x) / 2 + e),
    "2 [x > 2.05] + e": of_x(1_000, lambda x, e: 2 * (x > 2.05) + e),
    "a unit circle, noise of sd 0.3": plain(200, _circle),
    "none: the size": of_x(100, lambda x, e: e),
}
CONDITIONAL = {
    "errors correlated 0.1, given 5": given(1_000, 5, _correlated_errors),
    "0.3 x z1 + e, given 3": of_x_and_z(1_000, 3, lambda x, z, e: 0.3 * x * z[0] + e),
    "slopes ±0.3 and ±0.15 in four groups, given 2": Alternative(1_000, _slopes_by_group),
    "x xor z1, 20% flipped, given 2": Alternative(1_000, _xor),
    "Student errors, correlation 0, 4 df, given 3": given(1_000, 3, _student_errors),
    "0.12 x² + z1 + e, given 3": of_x_and_z(1_000, 3, lambda x, z, e: 0.12 * x**2 + z[0] + e),
    "sin(6 x) + z1 + e / 2, given 3": of_x_and_z(
        1_000, 3, lambda x, z, e: np.sin(6 * x) + z[0] + e / 2
    ),
    "none: the size, given 3": of_x_and_z(1_000, 3, lambda x, z, e: z[0] + e),
}


def _spiral(rng: Generator, n: int) -> Columns:
    angle = rng.uniform(0, 4 * np.pi, n)
    return angle * np.cos(angle) + normal(rng, n), angle * np.sin(angle) + normal(rng, n)


def _chessboard(rng: Generator, n: int) -> Columns:
    """Three squares by three, of which the dark ones have 1.6 times the density."""
    x, y, chance = rng.random((3, 3 * n))
    is_dark = (np.floor(3 * x) + np.floor(3 * y)) % 2 == 0
    kept = np.flatnonzero(is_dark | (chance < 1 / 1.6))[:n]
    return x[kept], y[kept]


def _few_on_a_line(rng: Generator, n: int) -> Columns:
    x, y = rng.standard_normal((2, n))
    return x, np.where(rng.random(n) < 0.1, x, y)


def _joint_crashes(rng: Generator, n: int) -> Columns:
    x, y = rng.standard_normal((2, n)) - 3 * (rng.random(n) < 0.01)
    return x, y


def _sign_by_threshold(rng: Generator, z: Floats) -> Columns:
    x, noise = rng.standard_normal((2, z.shape[1]))
    return x + z[1], np.where(z[0] > 1, 0.5, -0.1) * x + z[1] + noise


def _shared_volatility(rng: Generator, z: Floats) -> Columns:
    volatility, first, second = rng.standard_normal((3, z.shape[1]))
    return z[0] + np.exp(0.35 * volatility) * first, z[0] * z[1] + np.exp(
        0.35 * volatility
    ) * second


def _counts_with_a_frailty(rng: Generator, z: Floats) -> Columns:
    frailty = rng.gamma(8, 1 / 8, z.shape[1])
    return rng.poisson(frailty * np.exp(z[0] / 2)), rng.poisson(frailty * np.exp(z[1] / 2))


def _logistic_bump(rng: Generator, z: Floats) -> Columns:
    x = normal(rng, z.shape[1])
    return x, 1.2 * (np.abs(x) < 0.6) + z[0] + rng.logistic(size=x.size) > 0.5


# These were written after the method was fixed, and nothing was tuned on them.
FRESH_PLAIN = {
    "a spiral of two turns, noise of sd 1": plain(300, _spiral),
    "a faint chessboard of 3 x 3": plain(400, _chessboard),
    "x in a tenth of the rows, else e": plain(400, _few_on_a_line),
    "both fall by 3 in 1% of the rows": plain(1_000, _joint_crashes),
    "a W: abs(abs(x) - 1) + e": of_x(150, lambda x, e: np.abs(np.abs(x) - 1) + e),
}
FRESH_CONDITIONAL = {
    "slope 0.5 where z1 > 1, else -0.1, given 3": given(600, 3, _sign_by_threshold),
    "a hidden common volatility, given 2": given(600, 2, _shared_volatility),
    "counts with a hidden common factor, given 4": given(600, 4, _counts_with_a_frailty),
    "binary, likelier where abs(x) < 0.6, given 2": given(400, 2, _logistic_bump),
    "0.4 x z1 z2 + e, given 3": of_x_and_z(600, 3, lambda x, z, e: 0.4 * x * z[0] * z[1] + e),
}


def skewed_chain(rng: Generator, items: int, n: int = 300) -> pl.DataFrame:
    """Four-point items, about 80% zeros. Each depends on the one before, and on no earlier one."""
    columns, previous = {}, np.zeros(n)
    for item in range(items):
        latent = 0.75 * (previous - previous.mean()) + 0.87 * normal(rng, n)
        previous = columns[f"q{item:02}"] = np.digitize(latent, [0.8, 1.4, 2])
    return pl.DataFrame(columns)
