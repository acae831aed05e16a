"""Kendall's tau on every edge."""

from functools import partial
from typing import Unpack

import polars as pl

from polvine.frames.arguments import check_flag, fraction
from polvine.frames.options import Columns, CorrelationOptions, Table
from polvine.frames.results import DETAILS, KENDALL, ResultRows, Schema, build_table
from polvine.inference.measures import TAU, interval_columns
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb


@verb
def kendall(
    data: Table,
    *columns: Columns,
    confidence: float = 0.95,
    details: bool = False,
    **options: Unpack[CorrelationOptions],
) -> pl.DataFrame:
    """Estimate the (conditional) Kendall's tau-b of every edge, with an interval.

    With two named columns, either may be text of two levels: 0 and 1, in their sorted order.

    Parameters
    ----------
    {data}
    {confidence}
    {details}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, tau, ci_low, ci_high: one row per edge.

    References
    ----------
    Kendall, M. G. (1945). The treatment of ties in ranking problems. Biometrika 33, 239-251.

    Examples
    --------
    >>> import numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> round(kendall(pl.DataFrame({"x": x, "y": x + noise}))["tau"].item(), 1)
    0.5
    """
    check_flag("details", details)
    schema = {**KENDALL, **DETAILS} if details else KENDALL
    table = partial(_table, schema, fraction("confidence", confidence, 0.95))
    edge_verb = EdgeVerb(
        schema,
        table,
        EdgeMemory(working_bytes=56),
        default_for_several_given="direct",
        reads_ranks=True,
        pairs="two levels",
    )
    return edge_verb.run(data, columns, options)


def _table(schema: Schema, confidence: float, walk: Walk) -> ResultRows:
    edges, numbers = walk.numbers(TAU)
    columns = interval_columns("tau", numbers, edges.n, confidence, walk.estimator)
    return build_table(schema, edges, **columns, **walk.details(schema, edges))
