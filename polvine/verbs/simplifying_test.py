"""Testing the simplifying assumption on every edge above tree 1."""

import math
from functools import cache, partial
from typing import NamedTuple, Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Ints, Ranks
from polvine.checks.levels import levels_are_clusters_note, small_levels_notes
from polvine.frames.arguments import check_choice
from polvine.frames.options import Columns, InferenceOptions, Table
from polvine.frames.request import read_request
from polvine.frames.results import SIMPLIFYING_TEST, ResultRows, build_table
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.simplifying import Waves, simplifying_statistic, waves_of, waves_of_levels
from polvine.inference.within_levels import MOST_LEVELS, compared_levels, fewest_rows, ranked_within
from polvine.runner.edge_verbs import EdgeVerb, with_keys
from polvine.runner.memory import EdgeMemory
from polvine.runner.plans import WHOLE_VINE
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair
from polvine.vine.ranks import restricted

# The bytes that testing an edge takes for each data row.
_WORKING_BYTES = 120
# With time= or cluster=, each level of a category adds its products with three features, twice.
_BYTES_PER_LEVEL = 56


class _Tested(NamedTuple):
    """One edge's result columns."""

    statistic: float
    p_value: float
    n: int


@verb
def simplifying_test(
    data: Table, *columns: Columns, adjust: Adjustment = "holm", **options: Unpack[InferenceOptions]
) -> pl.DataFrame:
    """Test whether each pair-copula stays the same across the values of its conditioning columns.

    `given` may hold categories, such as text. Their levels are compared with each other, but for
    those with under 30 rows, or under the root of n.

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
    # Only a category in given= is conditioned on directly.
    request = read_request(data, columns, options, "direct")
    has_category = any(values.is_category for values in request.rows.columns.values())
    working_bytes = _WORKING_BYTES
    if has_category and request.rows.units:
        working_bytes += _BYTES_PER_LEVEL * MOST_LEVELS
    edge_verb = EdgeVerb(
        SIMPLIFYING_TEST,
        partial(_table, adjust),
        EdgeMemory(working_bytes),
        reads_ranks=has_category,
    )
    result = edge_verb.on_groups(request, *edge_verb.planned(request, WHOLE_VINE))
    request.warn()
    return with_keys(request, result)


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

    def test(pair: Pair) -> _Tested | None:
        if not pair.edge.given:
            return None
        if batch.categories:
            return _test_with_categories(walk, pair)
        given = [waves_on_edge(pair, name) for name in sorted(pair.edge.given)]
        return _Tested(*simplifying_statistic(pair, given), pair.n)

    edges, results = walk.each(test)
    tested = [
        _Tested(math.nan, math.nan, n) if result is None else result
        for result, n in zip(results, edges.n, strict=True)
    ]
    statistic, p_value, n = np.array(tested).T
    is_tested = edges.joined("tree") > 1
    tests_by_group = np.full(batch.groups, is_tested.sum() // batch.groups)
    rows_by_edge = is_tested.astype(np.int64)
    return build_table(
        SIMPLIFYING_TEST,
        edges,
        rows_by_edge,
        n=n[is_tested].astype(np.int64),
        statistic=statistic[is_tested],
        p_value=p_value[is_tested],
        p_adjusted=adjusted(p_value[is_tested], adjust, tests_by_group),
    )


def _test_with_categories(walk: Walk, pair: Pair) -> _Tested:
    """Test an edge that is given categories, on the rows of their larger levels."""
    batch = walk.batch

    def column_on(pair: Pair, name: str) -> Ranks:
        ranks = batch.column(pair.group, batch.names.index(name))
        return ranks if pair.rows is None else restricted(ranks, pair.rows)

    categories = sorted(batch.categories)
    levels = compared_levels([column_on(pair, name) for name in categories])
    left_out = float(np.mean(levels < 0))
    walk.notes += small_levels_notes(
        categories, left_out, fewest_rows(pair.n), MOST_LEVELS, pair.group
    )
    if left_out == 1:
        return _Tested(math.nan, math.nan, pair.n)

    within = ranked_within(pair, levels, batch, walk.seed_of(pair.group))
    levels = levels[levels >= 0]
    ordered = sorted(set(pair.edge.given) - batch.categories)
    given = [waves_of(column_on(within, name)) for name in ordered]
    if _lie_within_clusters(levels, within):
        walk.notes.append(levels_are_clusters_note(categories, pair.group))
    else:
        given.append(waves_of_levels(levels))
    return _Tested(*simplifying_statistic(within, given), within.n)


def _lie_within_clusters(levels: Ints, pair: Pair) -> bool:
    """Whether no level has two clusters, from whose difference its error could be measured."""
    ways = [] if pair.units is None else pair.units.ways[:2]
    return any(
        np.unique([levels, way.codes], axis=1).shape[1] == levels.max() + 1
        for way in ways
        if not way.is_serial
    )
