"""The conditional ranks behind every edge."""

from typing import Unpack

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.frames.options import Columns, RankOptions, Table
from polvine.frames.results import PSEUDO_OBS, ResultRows, build_table
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair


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
        tree, var1, var2, given, row, u1, u2: one row an edge and complete input row. `row` is the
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
    memory = EdgeMemory(rows_an_edge=None)
    own = EdgeVerb(PSEUDO_OBS, _table, memory, "vine", reads_ranks=True, dependent_rows="warned of")
    return own.run(data, columns, options)


def _table(walk: Walk) -> ResultRows:
    def in_input_order(pair: Pair) -> tuple[Ints, Floats, Floats]:
        own = walk.batch.rows(pair.group)
        rows, places = walk.batch.input_rows[own], walk.batch.places[own] - 1
        if pair.rows is not None:
            place_on_edge = np.full(places.size, -1, np.int32)
            place_on_edge[pair.rows] = np.arange(pair.n)
            places = place_on_edge[places]
            rows, places = rows[places >= 0], places[places >= 0]
        first, second = pair.first.ranks[places], pair.second.ranks[places]
        return rows, first / (pair.n + 1), second / (pair.n + 1)

    edges, results = walk.each(in_input_order)
    counts = np.array([0 if own is None else own[0].size for own in results])
    found = [own for own in results if own] or [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    row, u1, u2 = (np.concatenate(column) for column in zip(*found, strict=True))
    del results, found
    return build_table(PSEUDO_OBS, edges, counts, row=row, u1=u1, u2=u2)
