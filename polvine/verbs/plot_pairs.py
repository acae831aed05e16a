"""Scatter plots of the conditional ranks behind each edge."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from polvine import tables
from polvine.inference.rho import plugin_rho
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.randomness import stream
from polvine.verbs.docs import documented
from polvine.verbs.plot import Trees, tree_numbers
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.margins import Pair
from polvine.walk.plans import Selection
from polvine.walk.walk import EstimatorName, Walk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 3_000
_POINTS = pl.List(pl.Float64)
_SCHEMA = {
    **tables.KEYS,
    "n": pl.Int64,
    "trees": pl.Int64,
    "pruned": pl.Boolean,
    "rho": pl.Float64,
    "u1": _POINTS,
    "u2": _POINTS,
}


@documented
def plot_pairs(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
    trees: Trees = None,
    by: "Columns | None" = None,
    estimator: EstimatorName = "corrected",
    bandwidth: float | None = None,
    missing: Missing = "drop",
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> "Figure":
    """Draw each edge's two conditional ranks against each other: the shape of its copula.

    Parameters
    ----------
    {data}
    {vine}
    trees : int or list of int, optional
        The first so many trees, or the trees listed. Default: as many as stay readable.
    {options}

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> len(plot_pairs(pl.DataFrame(np.random.default_rng(0).random((99, 3))), trees=1).axes)
    2
    """
    from polvine.plots.pairs import READABLE_TREES, pair_figure

    wanted = tree_numbers(trees)
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    selection = Selection(truncate=READABLE_TREES if wanted is None else max(wanted))
    source = Source(data, columns, structure, given, by)
    return pair_figure(run(Verb(_SCHEMA, _table), source, options, selection), wanted)


def _table(walk: Walk) -> pl.DataFrame:
    n = walk.sample.n
    rows = stream(walk.sample_seed, "plot").choice(n, min(n, MOST_POINTS), replace=False)

    def points(pair: Pair) -> tuple[float, pl.Series, pl.Series]:
        rho, _ = plugin_rho(pair, walk.is_classic, walk.workers.scratch)
        u1, u2 = (pl.Series(margin.ranks[rows] / (n + 1)) for margin in pair[1:])
        return rho, u1, u2

    edges, results = walk.measure(points)
    rho, u1, u2 = map(list, zip(*results, strict=True))
    is_cut_short = isinstance(walk.plan, Selection) and walk.plan.top is None
    total = len(walk.sample.names) - 1 if is_cut_short else len({edge.tree for edge in edges})
    return tables.build(
        _SCHEMA, edges, n=n, rho=np.array(rho), trees=[total] * len(edges), u1=u1, u2=u2
    )
