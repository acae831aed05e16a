"""Testing the simplifying assumption on every edge above tree 1."""

from concurrent.futures import Executor
from functools import cache, partial
from typing import get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.simplifying import Direction, direction_of, simplifying_statistic
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.verbs.docs import documented
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.margins import Pair
from polvine.walk.walk import EstimatorName, Walk


@documented
def simplifying_test(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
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
    """Test whether each pair-copula stays the same across the values of its conditioning columns.

    Parameters
    ----------
    {data}
    {vine}
    adjust : {"holm", "bh"}
        How `p_adjusted` allows for the many edges.
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, statistic, p_adjusted, p_value: one row an edge of tree 2 or
        higher. A small p-value says that the edge's rho is an average of different ones.

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> changing = pl.DataFrame({"x": a, "y": z * a + b, "z": z})
    >>> simplifying_test(changing, "x", "y", given="z")["p_value"].item() < 0.001
    True
    """
    check_choice("adjust", adjust, get_args(Adjustment))
    verb = Verb(tables.SIMPLIFYING_TEST, partial(_table, adjust))
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    return run(verb, Source(data, columns, structure, given, by), options)


def _table(adjust: Adjustment, walk: Walk) -> pl.DataFrame:
    @cache
    def direction(name: str) -> Direction:
        return direction_of(walk.sample.ranks[name])

    def test(pair: Pair) -> tuple[float, float] | None:
        if not pair.edge.given:
            return None
        directions = [direction(name) for name in sorted(pair.edge.given)]
        return simplifying_statistic(pair.first.ranks, pair.second.ranks, directions, pair.freedom)

    edges, results = walk.measure(test)
    statistic, p_value = np.reshape([result for result in results if result], (-1, 2)).T
    return tables.build(
        tables.SIMPLIFYING_TEST,
        [edge for edge in edges if edge.given],
        n=walk.sample.n,
        statistic=statistic,
        p_value=p_value,
        p_adjusted=adjusted(p_value, adjust, p_value.size),
    )
