"""Testing the simplifying assumption on every edge above tree 1."""

import math
from functools import cache, partial
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.simplifying import Direction, direction_of, simplifying_statistic
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.kernels.ranks import restricted
from polvine.ranked.pair import Pair
from polvine.verbs.options import Inferring, checked
from polvine.verbs.run import run
from polvine.verbs.signature import verb
from polvine.verbs.verb import Verb
from polvine.walk.walk import Walk


@verb
def simplifying_test(
    data: Table, *columns: Columns, adjust: Adjustment = "holm", **options: Unpack[Inferring]
) -> pl.DataFrame:
    """Test whether each pair-copula stays the same across the values of its conditioning columns.

    Parameters
    ----------
    {data}
    adjust : {"holm", "bh"}
        How `p_adjusted` allows for the many edges.
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, statistic, p_adjusted, p_value: one row an edge of tree 2 or
        higher. A small p-value says that the edge's rho is an average of different ones.

    References
    ----------
    Šidák, Z. (1967). Rectangular confidence regions for the means of multivariate normal
    distributions. Journal of the American Statistical Association 62, 626-633.

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> changing = pl.DataFrame({"x": a, "y": z * a + b, "z": z})
    >>> simplifying_test(changing, "x", "y", given="z")["p_value"].item() < 0.001
    True
    """
    check_choice("adjust", adjust, get_args(Adjustment))
    own = Verb(tables.SIMPLIFYING_TEST, partial(_table, adjust), working_bytes=120)
    return run(own, data, columns, checked(options))


def _table(adjust: Adjustment, walk: Walk) -> tables.Tabled:
    batch = walk.batch
    position = {name: index for index, name in enumerate(batch.names)}

    @cache
    def on_all_rows(group: int, name: str) -> Direction:
        return direction_of(batch.column(group, position[name]))

    def direction(pair: Pair, name: str) -> Direction:
        if pair.rows is None:
            return on_all_rows(pair.group, name)
        return direction_of(restricted(batch.column(pair.group, position[name]), pair.rows))

    def test(pair: Pair) -> tuple[float, float] | None:
        directions = [direction(pair, name) for name in sorted(pair.edge.given)]
        return simplifying_statistic(pair, directions) if directions else None

    edges, results = walk.each(test)
    statistic, p_value = np.array([own or (math.nan, math.nan) for own in results]).T.copy()
    is_tested = edges.joined("tree") > 1
    tests = np.full(batch.groups, is_tested.sum() // batch.groups)
    return tables.build(
        tables.SIMPLIFYING_TEST,
        edges,
        is_tested.astype(np.int64),
        statistic=statistic[is_tested],
        p_value=p_value[is_tested],
        p_adjusted=adjusted(p_value[is_tested], adjust, tests),
    )
