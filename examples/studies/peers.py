"""Other tests of independence. Each gives the p-value of a table's first two columns."""

import numpy as np
import polars as pl
from causallearn.utils.cit import CIT
from scipy import stats

from polvine.arrays import Floats


def causal_learn(data: pl.DataFrame, method: str) -> float:
    """Given all the other columns. Text becomes codes."""
    numbers = data.select(pl.exclude(pl.String).cast(float), pl.col(pl.String).rank("dense"))
    values = numbers.to_numpy().astype(float)
    return CIT(values, method)(0, 1, list(range(2, values.shape[1])))


def distance_correlation(data: pl.DataFrame) -> float:
    """Székely, Rizzo and Bakirov (2007)."""
    return _kernel_test(*(-_distances(column) for column in data.to_numpy().T))


def hsic(data: pl.DataFrame) -> float:
    """Gretton and others (2008), with Gaussian kernels as wide as the median distance."""
    kernels = []
    for column in data.to_numpy().T:
        distances = _distances(column)
        width = np.median(distances[distances > 0])
        kernels.append(np.exp(-((distances / width) ** 2) / 2))
    return _kernel_test(*kernels)


def chatterjee_xi(data: pl.DataFrame) -> float:
    """Chatterjee (2021), of y as a function of x."""
    return float(stats.chatterjeexi(*data.to_numpy().T).pvalue)


def _distances(column: Floats) -> Floats:
    return np.abs(column - column[:, None])


def _kernel_test(first: Floats, second: Floats) -> float:
    """The sum of two centred kernels' products, against a gamma law with its null's moments."""
    n = len(first)
    mean, variance = 1 / (n - 1), 2 / (n - 1) ** 2
    for kernel in (first, second):
        kernel -= kernel.mean(axis=0)
        kernel -= kernel.mean(axis=1, keepdims=True)
        mean *= np.trace(kernel)
        # Orders of the rows cannot move the part that is a multiple of the centring matrix.
        variance *= np.vdot(kernel, kernel) - np.trace(kernel) ** 2 / (n - 1)
    statistic = np.vdot(first, second)
    return float(stats.gamma.sf(statistic, mean**2 / variance, scale=variance / mean))


def partial_spearman(data: pl.DataFrame) -> Floats:
    """The p-value of every pair given all the other columns, in the order of `combinations`."""
    n, columns = data.shape
    precision = np.linalg.inv(stats.spearmanr(data.to_numpy()).statistic)
    squares = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    squares = squares[np.triu_indices(columns, 1)]
    return stats.f.sf(squares / (1 - squares) * (n - columns), 1, n - columns)
