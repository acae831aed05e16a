"""Selects one vine for all groups, so that their edges can be compared."""

from dataclasses import replace

import numpy as np
import polars as pl

from polvine.arrays import Flags, Ints
from polvine.frames.codec import Values
from polvine.frames.edge_tables import read_edges
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.request import Request
from polvine.frames.results import KEYS, ResultRows, build_table
from polvine.frames.structures import GivenVine, GivenVines
from polvine.inference.measures import rho_measure
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.plans import WHOLE_VINE
from polvine.runner.walk import Walk
from polvine.vine.structure.rules import as_vine


def common_vine(request: Request) -> GivenVines:
    """The vine that is selected on all rows, each ranked within its group."""
    groups, columns = request.groups, request.rows.columns
    assert groups is not None
    size = groups.rows.size * (180.0 + 40 * len(columns))
    check_memory([MemoryCost(size, "selecting one vine for all groups", "Pass one as structure=.")])

    group_of_row = groups.group_of_row()
    is_dropped = _dropped_rows(request, group_of_row.size)
    shares = {
        name: _shares_within_groups(values, group_of_row, is_dropped)
        for name, values in columns.items()
    }
    pooled = replace(
        request,
        rows=request.rows._replace(columns=shares, units=(), weights=None),
        options=request.options._replace(time=None, executor=None, progress=False),
        groups=None,
        notes=[],
    )
    selecting = EdgeVerb({}, _edge_table, dependent_rows="harmless")
    table = selecting.on_groups(pooled, WHOLE_VINE, is_direct=False).table
    return GivenVines(pl.DataFrame(), [GivenVine(as_vine(read_edges(table)), False)])


def _dropped_rows(request: Request, n: int) -> Flags:
    """The rows that no edge of the call uses."""
    required = [] if request.options.missing == "pairwise" else [*request.rows.columns.values()]
    if request.rows.weights is not None:
        required.append(request.rows.weights)
    is_dropped = np.zeros(n, bool)
    for values in required:
        if values.missing is not None:
            is_dropped |= values.missing
    return is_dropped


def _shares_within_groups(values: Values, group_of_row: Ints, is_dropped: Flags) -> Values:
    """Each value's mid-rank in its group, as a share of the group's values."""
    is_absent = is_dropped if values.missing is None else is_dropped | values.missing
    frame = pl.DataFrame({"value": values.array, "group": group_of_row, "is_absent": is_absent})
    value = pl.when(~pl.col("is_absent")).then("value")
    shares = frame.select(((value.rank() - 0.5) / value.count()).over("group"))
    return Values(shares.to_series().to_numpy(), is_absent)


def _edge_table(walk: Walk) -> ResultRows:
    edges, _ = walk.numbers(rho_measure(walk.estimator))
    return build_table(KEYS, edges)
