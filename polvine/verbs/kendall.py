"""Kendall's tau on every edge."""

from functools import partial
from typing import Unpack

import polars as pl

from polvine import tables
from polvine.arguments import fraction
from polvine.inference.tau import plugin_tau
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.verbs.options import Correlating, checked
from polvine.verbs.run import run
from polvine.verbs.signature import verb
from polvine.verbs.spearman import interval_columns
from polvine.verbs.verb import Verb
from polvine.walk.reader import Measure
from polvine.walk.walk import Walk


@verb
def kendall(
    data: Table, *columns: Columns, confidence: float = 0.95, **options: Unpack[Correlating]
) -> pl.DataFrame:
    """Estimate the (conditional) Kendall's tau-b of every edge, with an interval.

    Parameters
    ----------
    {data}
    {confidence}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, tau, ci_low, ci_high: one row an edge.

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
    table = partial(_table, fraction("confidence", confidence, 0.95))
    own = Verb(tables.KENDALL, table, working_bytes=56, conditioning="direct", needs_ranks=True)
    return run(own, data, columns, checked(options))


def _table(confidence: float, walk: Walk) -> tables.Tabled:
    edges, numbers = walk.numbers(Measure(3, plugin_tau))
    return tables.build(tables.KENDALL, edges, **interval_columns("tau", numbers, confidence, walk))
