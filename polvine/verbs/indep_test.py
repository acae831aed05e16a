"""Testing every edge for (conditional) independence."""

from concurrent.futures import Executor
from functools import partial
from typing import get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice, fraction, whole_number
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.independence import statistic_of
from polvine.inference.intervals import normal_spread
from polvine.inference.null import simulated_p, tabulated_p
from polvine.inference.rho import plugin_rho, rho_columns
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.structure.edges import candidate_count
from polvine.verbs.docs import documented
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.walk import EstimatorName, Walk


@documented
def indep_test(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
    confidence: float = 0.95,
    n_sim: int | None = None,
    adjust: Adjustment = "holm",
    by: "Columns | None" = None,
    estimator: EstimatorName = "corrected",
    bandwidth: float | None = None,
    missing: Missing = "drop",
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Test every edge for (conditional) independence, by the Cramér-von Mises statistic.

    Parameters
    ----------
    {data}
    {vine}
    confidence : float
        The level of the intervals for rho.
    n_sim : int, optional
        Simulate the null this many times. Default: a tabulated null for the actual n.
    adjust : {"holm", "bh"}
        How `p_adjusted` allows for the many edges, and for every pair that selection compared.
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, statistic, p_adjusted, rho, ci_low, ci_high,
        p_value: one row an edge.

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> tested = indep_test(pl.DataFrame({"x": z + a, "y": z + b, "z": z}))
    >>> (tested["p_adjusted"] < 0.01).to_list()
    [True, True, False]
    """
    check_choice("adjust", adjust, get_args(Adjustment))
    n_sim = None if n_sim is None else whole_number("n_sim", n_sim, 1)
    confidence = fraction("confidence", confidence, 0.95)
    verb = Verb(tables.INDEP_TEST, partial(_table, confidence, n_sim, adjust))
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    return run(verb, Source(data, columns, structure, given, by), options)


def _table(confidence: float, n_sim: int | None, adjust: Adjustment, walk: Walk) -> pl.DataFrame:
    n = walk.sample.n
    edges, results = walk.measure(
        lambda p: plugin_rho(p, walk.is_classic, walk.workers.scratch) + statistic_of(p)
    )
    rho, se, statistic, comparable = np.array(results).T
    if n_sim is None:
        p_value = tabulated_p(comparable, n)
    else:
        p_value = simulated_p(comparable, n, n_sim, walk.sample_seed, walk.workers)
    tests = candidate_count(edges) if walk.plan.is_selected else len(edges)
    return tables.build(
        tables.INDEP_TEST,
        edges,
        n=n,
        statistic=statistic,
        p_value=p_value,
        p_adjusted=adjusted(p_value, adjust, tests),
        **rho_columns(rho, normal_spread(se, confidence), n, confidence, walk.is_classic),
    )
