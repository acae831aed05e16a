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
from polvine.inference.simplifying import Waves, simplifying_statistic, waves_of
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair
from polvine.vine.ranks import restricted

# The bytes that testing an edge takes for each data row.
_WORKING_BYTES = 120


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
        tree, var1, var2, given, n, statistic, p_adjusted, p_value: one row per edge of tree 2 or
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
    edge_verb = EdgeVerb(SIMPLIFYING_TEST, partial(_table, adjust), EdgeMemory(_WORKING_BYTES))
    return edge_verb.run(data, columns, options)


def _table(adjust: Adjustment, walk: Walk) -> ResultRows:
    """Test each edge above tree 1, and build the result table, which leaves tree 1 out."""
    batch = walk.batch
    variable_of = {name: variable for variable, name in enumerate(batch.names)}

    @cache
    def waves_on_all_rows(group: int, name: str) -> Waves:
        return waves_of(batch.column(group, variable_of[name]))

    def waves_on_edge(pair: Pair, name: str) -> Waves:
        if pair.rows is None:
            return waves_on_all_rows(pair.group, name)
        return waves_of(restricted(batch.column(pair.group, variable_of[name]), pair.rows))

    def test(pair: Pair) -> tuple[float, float] | None:
        if not pair.edge.given:
            return None
        given = [waves_on_edge(pair, name) for name in sorted(pair.edge.given)]
        return simplifying_statistic(pair, given)

    edges, results = walk.each(test)
    untested = math.nan, math.nan
    statistic, p_value = np.array([untested if result is None else result for result in results]).T
    is_tested = edges.joined("tree") > 1
    tests_by_group = np.full(batch.groups, is_tested.sum() // batch.groups)
    rows_by_edge = is_tested.astype(np.int64)
    return build_table(
        SIMPLIFYING_TEST,
        edges,
        rows_by_edge,
        statistic=statistic[is_tested],
        p_value=p_value[is_tested],
        p_adjusted=adjusted(p_value[is_tested], adjust, tests_by_group),
    )
