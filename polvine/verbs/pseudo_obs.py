"""The conditional ranks behind every edge."""

from concurrent.futures import Executor

import numpy as np
import polars as pl

from polvine import tables
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.verbs.docs import documented
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.walk import EstimatorName, Walk


@documented
def pseudo_obs(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
    by: "Columns | None" = None,
    estimator: EstimatorName = "corrected",
    bandwidth: float | None = None,
    missing: Missing = "drop",
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Give each edge's two conditional rank columns, as rank / (n + 1).

    Parameters
    ----------
    {data}
    {vine}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, row, u1, u2: one row an edge and complete input row. `row` is the
        position in the input, from 0.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 99))
    >>> pseudo_obs(pl.DataFrame({"x": x, "y": y}))["u1"].min()
    0.01
    """
    verb = Verb(tables.PSEUDO_OBS, pseudo_obs_table, rows_an_edge=None)
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    return run(verb, Source(data, columns, structure, given, by), options)


def pseudo_obs_table(walk: Walk) -> pl.DataFrame:
    n, places = walk.sample.n, walk.sample.places - 1
    edges, results = walk.measure(lambda p: (p.first.ranks[places], p.second.ranks[places]))
    u1, u2 = (np.concatenate(column) / (n + 1) for column in zip(*results, strict=True))
    row = np.tile(walk.sample.input_rows, len(edges))
    return tables.build(tables.PSEUDO_OBS, edges, n, row=row, u1=u1, u2=u2)
