"""True vine copulas, built and sampled with pyvinecopulib."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyvinecopulib as pv

import polvine
from polvine.arrays import Floats

INDEPENDENCE = pv.Bicop()


def bicop(family: str, *parameters: float, rotation: int = 0) -> pv.Bicop:
    values = np.array(parameters, float).reshape(-1, 1)
    return pv.Bicop(getattr(pv.families, family), rotation, values)


def with_tau(family: str, tau: float, rotation: int = 0) -> pv.Bicop:
    parameter = pv.Bicop(getattr(pv.families, family)).tau_to_parameters(tau).item()
    return bicop(family, parameter, rotation=rotation)


def draw(copula: pv.Bicop | pv.Vinecop, rng: np.random.Generator, n: int) -> Floats:
    return copula.sample(n, seeds=rng.integers(2**31, size=2).tolist())


def spearman_of(copula: pv.Bicop) -> float:
    """12 E[U V] - 3 by Gauss-Legendre quadrature over the conditional quantile function."""
    nodes, weights = np.polynomial.legendre.leggauss(300)
    u, w = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    v = copula.hinv1(np.column_stack([u, w]))
    return float(3 * np.outer(weights, weights).ravel() @ (u * v) - 3)


def names_of(d: int) -> list[str]:
    return [f"x{k}" for k in range(1, d + 1)]


class Model(NamedTuple):
    """A vine with one copula for all the edges of a tree."""

    structure: pl.DataFrame
    copulas: Sequence[pv.Bicop]
    vine: pv.Vinecop

    def sample(self, rng: np.random.Generator, n: int) -> pl.DataFrame:
        return pl.DataFrame(draw(self.vine, rng, n), names_of(self.vine.dim), orient="row")


def model(copulas: Sequence[pv.Bicop], structure: pl.DataFrame | None = None) -> Model:
    """By default on the D-vine x1, x2, ..."""
    names = names_of(len(copulas) + 1)
    structure = polvine.dvine(names) if structure is None else structure
    pairs = [[copula] * (len(copulas) - tree) for tree, copula in enumerate(copulas)]
    vine = pv.Vinecop.from_structure(structure.vine.to_pyvinecopulib(names), pair_copulas=pairs)
    return Model(structure, copulas, vine)


def paper_copulas(family: str, trees: int, rho: float = 0.5) -> list[pv.Bicop]:
    """The models of Hobæk Haff and Segers, tree by tree."""
    if family == "gumbel":
        return [bicop("gumbel", 1.5)] * trees
    degrees = [(6.0 + tree,) if family == "student" else () for tree in range(trees)]
    return [bicop(family, rho / (1 + tree * rho), *degrees[tree]) for tree in range(trees)]
