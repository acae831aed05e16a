"""Spearman's rho on every edge."""

from concurrent.futures import Executor
from functools import partial
from typing import get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice, fraction, whole_number
from polvine.inference.intervals import Method, Spread, normal_spread
from polvine.inference.rho import bootstrap_rho, plugin_rho, rho_columns
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.verbs.docs import documented
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.walk import EstimatorName, Walk


@documented
def spearman(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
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
    """Estimate the (conditional) Spearman correlation of every edge, with an interval.

    Parameters
    ----------
    {data}
    {vine}
    confidence : float
        The level of the intervals.
    {intervals}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, rho, ci_low, ci_high: one row an edge.

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> edge = spearman(pl.DataFrame({"x": z + a, "y": z + b, "z": z}), "x", "y", given="z")
    >>> edge["ci_low"].item() < 0 < edge["ci_high"].item()
    True
    """
    check_choice("method", method, get_args(Method))
    confidence, n_boot = fraction("confidence", confidence, 0.95), whole_number("n_boot", n_boot, 2)
    if method == "plugin":
        verb = Verb(tables.EDGES, partial(plugin_table, confidence))
    else:
        verb = Verb(tables.EDGES, partial(_bootstrap_table, confidence, method, n_boot))
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    return run(verb, Source(data, columns, structure, given, by), options)


def plugin_table(confidence: float, walk: Walk) -> pl.DataFrame:
    """The edge table with plug-in intervals."""
    edges, results = walk.measure(lambda p: plugin_rho(p, walk.is_classic, walk.workers.scratch))
    rho, se = np.array(results).T
    n = walk.sample.n
    columns = rho_columns(rho, normal_spread(se, confidence), n, confidence, walk.is_classic)
    return tables.build(tables.EDGES, edges, n=n, **columns)


def _bootstrap_table(confidence: float, method: Method, n_boot: int, walk: Walk) -> pl.DataFrame:
    edges, results = walk.in_turn(
        lambda pair: bootstrap_rho(
            pair, walk.is_classic, method, confidence, n_boot, walk.sample_seed, walk.workers
        )
    )
    rho, *spread = np.array(results).T
    columns = rho_columns(rho, Spread(*spread), walk.sample.n, confidence, walk.is_classic)
    return tables.build(tables.EDGES, edges, n=walk.sample.n, **columns)
