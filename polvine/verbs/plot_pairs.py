"""Scatter plots of the conditional ranks behind each edge."""

from typing import Unpack

import numpy as np
import polars as pl

from polvine import lazy, tables
from polvine.inference.rho import influence_of
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.randomness import stream
from polvine.ranked.pair import Pair
from polvine.verbs.options import OnEdges, checked
from polvine.verbs.plot import Trees, tree_numbers
from polvine.verbs.run import run
from polvine.verbs.signature import verb
from polvine.verbs.verb import Verb
from polvine.walk.selection import Selection
from polvine.walk.walk import Walk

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


@verb
def plot_pairs(
    data: Table, *columns: Columns, trees: Trees = None, **options: Unpack[OnEdges]
) -> "lazy.figure.Figure":
    """Draw each edge's two conditional ranks against each other: the shape of its copula.

    Parameters
    ----------
    {data}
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
    selection = Selection(truncate=READABLE_TREES if wanted is None else max(wanted))
    own = Verb(_SCHEMA, _table, needs_ranks=True, takes_time=None)
    return pair_figure(run(own, data, columns, checked(options), selection), wanted)


def _table(walk: Walk) -> tables.Tabled:
    def points(pair: Pair) -> tuple[float, pl.Series, pl.Series]:
        n = pair.n
        rows = stream(walk.seed_of(pair.group), "plot").choice(
            n, min(n, MOST_POINTS), replace=False
        )
        u1, u2 = (pl.Series(margin.ranks[rows] / (n + 1)) for margin in pair[1:3])
        return influence_of(pair, walk.is_classic)[0], u1, u2

    edges, results = walk.each(points)
    rho, u1, u2 = map(list, zip(*results, strict=True))
    is_cut_short = isinstance(walk.plan, Selection) and walk.plan.top is None
    total = len(walk.batch.names) - 1 if is_cut_short else len(edges.layers)
    return tables.build(_SCHEMA, edges, rho=np.array(rho), trees=[total] * len(rho), u1=u1, u2=u2)
