"""The conditional ranks behind every edge."""

from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.frames.options import Columns, RankOptions, Table
from polvine.frames.results import PSEUDO_OBS, ResultRows, build_table
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair


class _Observations(NamedTuple):
    """One edge's result columns."""

    row: Ints
    u1: Floats
    u2: Floats


_NO_OBSERVATIONS = _Observations(row=np.zeros(0, np.int64), u1=np.zeros(0), u2=np.zeros(0))


@verb
def pseudo_obs(data: Table, *columns: Columns, **options: Unpack[RankOptions]) -> pl.DataFrame:
    """Give each edge's two conditional rank columns, as rank / (n + 1).

    Parameters
    ----------
    {data}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, row, u1, u2: one row per edge and complete input row. `row` is the
        position in the input, from 0.

    References
    ----------
    {paper}

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 99))
    >>> pseudo_obs(pl.DataFrame({"x": x, "y": y}))["u1"].min()
    0.01
    """
    edge_verb = EdgeVerb(
        PSEUDO_OBS,
        _table,
        EdgeMemory(rows_per_edge=None),
        default_for_several_given="vine",
        reads_ranks=True,
        dependent_rows="warned of",
    )
    return edge_verb.run(data, columns, options)


def _table(walk: Walk) -> ResultRows:
    edges, results = walk.each(partial(_in_input_order, walk.batch))
    by_edge = [_NO_OBSERVATIONS if result is None else result for result in results]
    rows_by_edge = np.array([observations.row.size for observations in by_edge])
    # The empty entry gives the columns their types even where there is no edge.
    row, u1, u2 = map(np.concatenate, zip(_NO_OBSERVATIONS, *by_edge, strict=True))
    del results, by_edge  # They are as large as the table that is built next.
    return build_table(PSEUDO_OBS, edges, rows_by_edge, row=row, u1=u1, u2=u2)


def _in_input_order(batch: Batch, pair: Pair) -> _Observations:
    """The normalised conditional ranks, equation (11) of the paper, of the edge's complete rows."""
    of_group = batch.rows(pair.group)
    input_rows = batch.input_rows[of_group]
    # Where each input row stands in the group's columns, which are sorted by their ranks.
    places = batch.places[of_group] - 1
    if pair.rows is not None:
        place_on_edge = np.full(places.size, -1, np.int32)
        place_on_edge[pair.rows] = np.arange(pair.n)
        places = place_on_edge[places]
        is_complete = places >= 0
        input_rows, places = input_rows[is_complete], places[is_complete]
    return _Observations(
        row=input_rows,
        u1=pair.first.ranks[places] / (pair.n + 1),
        u2=pair.second.ranks[places] / (pair.n + 1),
    )
