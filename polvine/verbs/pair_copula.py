"""The empirical pair-copula of every edge."""

from concurrent.futures import Executor
from functools import partial
from numbers import Integral
from typing import get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from polvine import tables
from polvine.arguments import check_choice, fraction, whole_number
from polvine.arrays import Floats
from polvine.errors import PolvineError
from polvine.inference.copula import EmpiricalCopula
from polvine.inference.intervals import Method, bootstrap_spread, normal_spread
from polvine.inference.resampling import purpose_of, resample
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.verbs.docs import documented
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.margins import Pair
from polvine.walk.walk import EstimatorName, Walk

MOST_GRID = 2_000


@documented
def pair_copula(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
    at: int | ArrayLike = 9,
    confidence: float = 0.95,
    method: Method = "plugin",
    n_boot: int = 1000,
    by: "Columns | None" = None,
    estimator: EstimatorName = "corrected",
    bandwidth: float | None = None,
    missing: Missing = "drop",
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Evaluate the empirical pair-copula of every edge, with derivatives and pointwise intervals.

    Parameters
    ----------
    {data}
    {vine}
    at : list of (u, v), or int
        Points of the unit square, u for var1 and v for var2; or k for the grid of 1 / (k + 1),
        ..., k / (k + 1) in both.
    confidence : float
        The level of the intervals.
    {intervals}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, se, d_u, d_v, u, v, copula, ci_low, ci_high: one row an edge
        and point.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 5000))
    >>> round(pair_copula(pl.DataFrame({"x": x, "y": y}), at=[(0.5, 0.4)])["copula"].item(), 1)
    0.2
    """
    check_choice("method", method, get_args(Method))
    confidence, n_boot = fraction("confidence", confidence, 0.95), whole_number("n_boot", n_boot, 2)
    u, v = _points(at)
    verb = Verb(tables.PAIR_COPULA, partial(_table, u, v, confidence, method, n_boot), u.size)
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    return run(verb, Source(data, columns, structure, given, by), options)


def _points(at: int | ArrayLike) -> tuple[Floats, Floats]:
    if isinstance(at, Integral):
        size = whole_number("at", at, 1, " or a list of points")
        if size > MOST_GRID:
            raise PolvineError(f"at={size} is too fine a grid; the limit is {MOST_GRID} a side.")
        ticks = np.arange(1, size + 1) / (size + 1)
        return np.repeat(ticks, size), np.tile(ticks, size)
    try:
        points = np.atleast_2d(np.asarray(at, float))
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or not points.size or not ((points >= 0) & (points <= 1)).all():
        raise PolvineError(
            "at must be a grid size, or points with both coordinates in [0, 1], such as "
            f"[(0.4, 0.2)]; not {at!r}."
        )
    return points[:, 0], points[:, 1]


def _table(
    u: Floats, v: Floats, confidence: float, method: Method, n_boot: int, walk: Walk
) -> pl.DataFrame:
    def estimate(pair: Pair) -> list[Floats]:
        copula = EmpiricalCopula(pair.first.ranks, pair.second.ranks, u, v, walk.h)
        if method == "plugin":
            spread = normal_spread(copula.plugin_se(), confidence)
        else:
            purpose = purpose_of("copula", pair.edge)
            draw = copula.multiplier_errors
            errors = resample(
                draw, n_boot, pair.n, walk.sample_seed, purpose, walk.workers, edges=1
            )
            spread = bootstrap_spread(errors, method, confidence)
        low, high = np.clip([copula.value - spread.below, copula.value + spread.above], 0.0, 1.0)
        return [spread.se, copula.d_u, copula.d_v, u, v, copula.value, low, high]

    edges, results = walk.measure(estimate) if method == "plugin" else walk.in_turn(estimate)
    names = ("se", "d_u", "d_v", "u", "v", "copula", "ci_low", "ci_high")
    columns = dict(zip(names, np.concatenate(results, axis=1), strict=True))
    return tables.build(tables.PAIR_COPULA, edges, u.size, n=walk.sample.n, **columns)
