"""The conditional ranks behind every edge."""

from typing import Unpack

import numpy as np
import polars as pl

from polvine import tables
from polvine.arrays import Floats, Ints
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.ranked.pair import Pair
from polvine.verbs.options import Conditioned, OnEdges, checked
from polvine.verbs.run import run
from polvine.verbs.signature import verb
from polvine.verbs.verb import Verb
from polvine.walk.walk import Walk


class _Shared(OnEdges, Conditioned):
    pass


@verb
def pseudo_obs(data: Table, *columns: Columns, **options: Unpack[_Shared]) -> pl.DataFrame:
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
    own = Verb(
        tables.PSEUDO_OBS, _table, None, conditioning="vine", needs_ranks=True, takes_time=False
    )
    return run(own, data, columns, checked(options))


def _table(walk: Walk) -> tables.Tabled:
    def in_input_order(pair: Pair) -> tuple[Ints, Floats, Floats]:
        own = walk.batch.rows(pair.group)
        rows, places = walk.batch.input_rows[own], walk.batch.places[own] - 1
        if pair.rows is not None:
            place_on_edge = np.full(places.size, -1, np.int32)
            place_on_edge[pair.rows] = np.arange(pair.n)
            places = place_on_edge[places]
            rows, places = rows[places >= 0], places[places >= 0]
        first, second = (
            margin.ranks[places] / (pair.n + 1) for margin in (pair.first, pair.second)
        )
        return rows, first, second

    edges, results = walk.each(in_input_order)
    counts = np.array([0 if own is None else own[0].size for own in results])
    found = [own for own in results if own] or [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    row, u1, u2 = (np.concatenate(column) for column in zip(*found, strict=True))
    del results, found
    return tables.build(tables.PSEUDO_OBS, edges, counts, row=row, u1=u1, u2=u2)
