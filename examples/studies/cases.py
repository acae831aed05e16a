"""Data in which x and y are independent given all other columns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
import pyvinecopulib as pv
from models import INDEPENDENCE, bicop, model, names_of, with_tau

import polvine
from polvine.arrays import Floats

Generator = np.random.Generator
Column = Callable[[Generator, int], Floats]


class Case(NamedTuple):
    sample: Callable[[Generator, int], pl.DataFrame]
    #: None leaves the lower trees to `given=`.
    structure: pl.DataFrame | None = None


def normal(rng: Generator, n: int) -> Floats:
    return rng.standard_normal(n)


def uniform(rng: Generator, n: int) -> Floats:
    return rng.random(n)


def twice(z_of: Column, response: Callable[[Generator, Floats], Floats]) -> Case:
    """x and y are two independent draws of `response`, given one or more columns z."""

    def sample(rng: Generator, n: int) -> pl.DataFrame:
        z = z_of(rng, n)
        given = {f"z{k}": column for k, column in enumerate(np.atleast_2d(z))}
        return pl.DataFrame({"x": response(rng, z), "y": response(rng, z), **given})

    return Case(sample)


def trend(mean: Callable[[Floats], Floats], sd: float, z_of: Column = normal) -> Case:
    return twice(z_of, lambda rng, z: mean(z) + sd * normal(rng, z.shape[-1]))


def spread(sd: Callable[[Floats], Floats]) -> Case:
    return twice(normal, lambda rng, z: sd(z) * normal(rng, z.size))


def copulas(for_x: pv.Bicop, for_y: pv.Bicop | None = None) -> Case:
    def sample(rng: Generator, n: int) -> pl.DataFrame:
        z = rng.random(n)
        x, y = (c.hinv1(np.column_stack([z, rng.random(n)])) for c in (for_x, for_y or for_x))
        return pl.DataFrame({"x": x, "y": y, "z": z})

    return Case(sample)


def top_of(lower: list[pv.Bicop], kind: Callable = polvine.dvine, digits: int = 16) -> Case:
    """The top edge of a vine with these lower trees."""
    names = names_of(len(lower) + 2)
    vine = model([*lower, INDEPENDENCE], kind(names))
    return Case(lambda rng, n: vine.sample(rng, n).select(pl.all().round(digits)), vine.structure)


def frank_star(tau: float, trees: int) -> Case:
    """Like `top_of` on a C-vine, sampled directly: pyvinecopulib inverts Frank numerically."""
    theta, names = with_tau("frank", tau).parameters.item(), names_of(trees + 2)

    def sample(rng: Generator, n: int) -> pl.DataFrame:
        noise = rng.random((trees + 2, n))
        columns = noise.copy()
        for hub in reversed(range(trees)):
            w = columns[hub + 1 :]
            ratio = w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * noise[hub]))
            columns[hub + 1 :] = -np.log1p(ratio) / theta
        return pl.DataFrame(dict(zip(names, columns, strict=True)))

    return Case(sample, polvine.cvine(names))


def two_binary(rng: Generator, n: int) -> Floats:
    return (normal(rng, n) + rng.standard_normal((2, n)) > 0).astype(float)


def normal_and_binary(rng: Generator, n: int) -> Floats:
    z = normal(rng, n)
    return np.array([z, z + normal(rng, n) > 0])


def rain(rng: Generator, z: Floats) -> Floats:
    return np.maximum(z - 0.2 + 0.5 * normal(rng, z.size), 0).round(1)


HARD_FOR_CLASSIC = {
    "Gaussian 0.5": copulas(bicop("gaussian", 0.5)),
    "Gaussian 0.9": copulas(bicop("gaussian", 0.9)),
    "Gaussian 0.99": copulas(bicop("gaussian", 0.99)),
    "Student t, 4 df, 0.95": copulas(bicop("student", 0.95, 4)),
    "Clayton, tau 0.71": copulas(with_tau("clayton", 0.71)),
    "Clayton, tau 0.87": copulas(with_tau("clayton", 0.87)),
    "z² + noise of sd 0.5": trend(np.square, 0.5),
    "five levels": twice(
        lambda rng, n: rng.integers(1, 6, n),
        lambda rng, z: np.clip(np.round(z + normal(rng, z.size)), 1, 5),
    ),
    "half zeros, rounded to 0.1": Case(
        lambda rng, n: (
            twice(lambda r, m: np.maximum(normal(r, m), 0), rain)
            .sample(rng, n)
            .with_columns(pl.col("z0").round(1))
        )
    ),
}

WIDER = {
    "Gumbel, tau 0.8": copulas(with_tau("gumbel", 0.8)),
    "Frank, tau 0.8": frank_star(0.8, 1),
    "Joe, tau 0.75": copulas(with_tau("joe", 0.75)),
    "Student t, 2 df, 0": copulas(bicop("student", 0.0, 2)),
    "Gaussian -0.95 and 0.95": copulas(bicop("gaussian", -0.95), bicop("gaussian", 0.95)),
    "Clayton turned 90°, Gumbel": copulas(with_tau("clayton", 0.7, 90), with_tau("gumbel", 0.7)),
    "Tawn (asymmetric)": copulas(bicop("tawn", 0.4, 0.9, 6)),
    "Gaussian 0.999": copulas(bicop("gaussian", 0.999)),
    "sin 3z, sd 0.3": trend(lambda z: np.sin(3 * z), 0.3),
    "sin 6z, sd 0.3": trend(lambda z: np.sin(6 * z), 0.3),
    "six waves on uniform z, sd 0.3": trend(lambda z: np.sin(12 * np.pi * z), 0.3, uniform),
    "a step of 4 sd": trend(lambda z: 4.0 * (z > 0.3), 1.0),
    "abs z, sd 0.2": trend(np.abs, 0.2),
    "spread exp z": spread(np.exp),
    "spread abs z": spread(np.abs),
    "spread exp sin 4z": spread(lambda z: np.exp(np.sin(4 * z))),
    "z + skewed noise": twice(normal, lambda r, z: z + 0.3 * r.exponential(size=z.size)),
    "z + Cauchy noise": twice(normal, lambda r, z: z + 0.1 * r.standard_cauchy(z.size)),
    "counts given a count": twice(lambda r, n: r.poisson(3, n), lambda r, z: r.poisson(z + 0.5)),
    "counts given normal z": twice(normal, lambda r, z: r.poisson(np.exp(z))),
    "binary given normal z": twice(normal, lambda r, z: z + 0.5 * normal(r, z.size) > 0),
    "all binary": twice(
        lambda r, n: r.random(n) < 0.3, lambda r, z: r.random(z.size) < 0.2 + 0.6 * z
    ),
    "85% zeros": twice(normal, lambda r, z: np.maximum(z + 0.5 * normal(r, z.size), 1.15)),
    "tree 3: two binary columns": trend(lambda z: 2 * z.sum(axis=0), 1.0, two_binary),
    "tree 3: two five-level columns": trend(
        lambda z: z.sum(axis=0), 1.0, lambda r, n: r.integers(1, 6, (2, n))
    ),
    "tree 3: Gaussian 0.9, 0.7": top_of([bicop("gaussian", 0.9), bicop("gaussian", 0.7)]),
    "tree 3: Clayton, tau 0.7, 0.3": top_of([with_tau("clayton", tau) for tau in (0.7, 0.3)]),
    "tree 3: Clayton C-vine, tau 0.7": top_of([with_tau("clayton", 0.7)] * 2, polvine.cvine),
    "tree 4: Gumbel, tau 0.5": top_of([with_tau("gumbel", 0.5)] * 3),
    "tree 4: Gaussian 0.8, 0.4, 0.2, rounded": top_of(
        [bicop("gaussian", rho) for rho in (0.8, 0.4, 0.2)], digits=2
    ),
    "tree 5: Gaussian 0.95, 0.5, 0.3, 0.2": top_of(
        [bicop("gaussian", rho) for rho in (0.95, 0.5, 0.3, 0.2)]
    ),
    "tree 5: Frank C-vine, tau 0.5": frank_star(0.5, 4),
}

# Here the hypothesis, or the simplifying assumption in a lower tree, is false for the data as seen.
OUTSIDE_THE_MODEL = {
    "z rounded to 0.5 after it drove x and y (Gaussian 0.9)": Case(
        lambda rng, n: (
            trend(lambda z: 0.9 * z, 0.436)
            .sample(rng, n)
            .with_columns((pl.col("z0") * 2).round() / 2)
        )
    ),
    "tree 3: mean z0 z1": trend(lambda z: z[0] * z[1], 1.0, lambda r, n: r.normal(size=(2, n))),
    "tree 3: a normal column and a binary one that follows it": trend(
        lambda z: z.sum(axis=0), 1.0, normal_and_binary
    ),
}
