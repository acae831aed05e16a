"""Testing the simplifying assumption on every edge above tree 1."""

import math
from functools import cache, partial
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine.frames.arguments import check_choice
from polvine.frames.options import Columns, InferenceOptions, Table
from polvine.frames.results import SIMPLIFYING_TEST, ResultRows, build_table
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.simplifying import Direction, direction_of, simplifying_statistic
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair
from polvine.vine.ranks import restricted


@verb
def simplifying_test(
    data: Table, *columns: Columns, adjust: Adjustment = "holm", **options: Unpack[InferenceOptions]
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
    own = EdgeVerb(SIMPLIFYING_TEST, partial(_table, adjust), EdgeMemory(120))
    return own.run(data, columns, options)


def _table(adjust: Adjustment, walk: Walk) -> ResultRows:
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
    return build_table(
        SIMPLIFYING_TEST,
        edges,
        is_tested.astype(np.int64),
        statistic=statistic[is_tested],
        p_value=p_value[is_tested],
        p_adjusted=adjusted(p_value[is_tested], adjust, tests),
    )
