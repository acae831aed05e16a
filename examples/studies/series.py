"""Rows that depend on each other. Each process has variance 1, and gives k independent columns."""

from collections.abc import Callable

import numpy as np
import polars as pl
from cases import Generator
from scipy.signal import lfilter

from polvine.arrays import Floats

Process = Callable[[Generator, int, int], Floats]


def independent(rng: Generator, k: int, n: int) -> Floats:
    return rng.standard_normal((k, n))


def autoregression(phi: float) -> Process:
    def draw(rng: Generator, k: int, n: int) -> Floats:
        shocks = rng.standard_normal((k, n))
        shocks[:, 1:] *= np.sqrt(1 - phi**2)
        return lfilter([1], [1, -phi], shocks)

    return draw


def slow(phi: float) -> Process:
    """A faint, slow series under much noise. Its lag-1 correlation is only 0.3."""
    hidden = autoregression(phi)
    return lambda rng, k, n: (
        0.55 * hidden(rng, k, n) + np.sqrt(1 - 0.55**2) * independent(rng, k, n)
    )


def garch(rng: Generator, k: int, n: int) -> Floats:
    """GARCH(1, 1), with the parameters of daily returns."""
    values, variance = rng.standard_normal((n + 200, k)), np.ones(k)
    for row in values:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.1 * row**2 + 0.88 * variance
    return values[200:].T


def slow_beside_volatile(rng: Generator, k: int, n: int) -> Floats:
    """The first column has a persistent level, and the others only a persistent spread."""
    columns = autoregression(0.97)(rng, k, n)
    columns[1:] = np.exp(columns[1:] - 1) * independent(rng, k - 1, n)
    return columns


def lagged(rng: Generator, k: int, n: int) -> Floats:
    """Each column follows its neighbour of three rows before, and is independent of it today."""
    shocks = rng.standard_normal((k, n + 6))
    smooth = (shocks[:, 2:] + shocks[:, 1:-1] + shocks[:, :-2]) / np.sqrt(3)
    columns = smooth[:, 4:].copy()
    columns[1] = 0.8 * smooth[0, 1:-3] + 0.6 * columns[1]
    return columns


def clustered(sizes: Floats, within: float = 0.5) -> tuple[Process, Floats]:
    """Also gives each row's cluster."""
    labels = np.repeat(np.arange(len(sizes)), sizes)

    def draw(rng: Generator, k: int, n: int) -> Floats:
        shared = rng.standard_normal((k, len(sizes)))[:, labels]
        return np.sqrt(within) * shared + np.sqrt(1 - within) * independent(rng, k, n)

    return draw, labels


def table(process: Process, rng: Generator, n: int, correlation: float, given: int) -> pl.DataFrame:
    """x and y have this correlation given the columns z0, z1, ..., on which both depend."""
    a, b, *conditioning = process(rng, 2 + given, n)
    mean = 0.7 * sum(conditioning)
    columns = {"x": mean + a, "y": mean + correlation * a + np.sqrt(1 - correlation**2) * b}
    return pl.DataFrame(columns | {f"z{k}": column for k, column in enumerate(conditioning)})
