"""Finds how the groups' estimates move together, where clusters span the groups.

That takes each cluster's influence in each group on each edge, which is too much to keep from the
walk that makes the estimates. So the edges are walked again, as many at a time as fit in a budget.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.checks.groups import crossed_pairing_note
from polvine.frames.codec import Values
from polvine.frames.request import Request
from polvine.frames.results import ResultRows
from polvine.inference.homogeneity import NO_ERROR, Estimates, NullLaw, independent_law
from polvine.inference.pairing import Shares, paired_law
from polvine.runner.cluster_sums import cluster_sums_table
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.plans import Listed, Plan
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import layers_of

# So many sums of a cluster in a group are held at a time. With their rows they take 128 MiB.
_MOST_SUMS = 2**23


def null_law(
    request: Request, plan: Plan, is_direct: bool, by_group: ResultRows, estimates: Estimates
) -> NullLaw:
    """The law of each edge's statistic. `by_group` has the "se" behind the `estimates`."""
    law = independent_law(estimates)
    way = _spanning_way(request)
    if way is None:
        return law

    clusters = request.rows.units[way]
    groups = np.unique(by_group.groups)
    se = by_group.table["se"].to_numpy().reshape(groups.size, -1)
    keys = by_group.table.head(law.mean.size).select("var1", "var2", "given")
    edges = [Edge(var1, var2, tuple(given)) for var1, var2, given in keys.iter_rows()]
    at_a_time = max(_MOST_SUMS // _cells(request, clusters).height, 1)
    for start in range(0, len(edges), at_a_time):
        some = edges[start : start + at_a_time]
        for index, sums in enumerate(_sums_by_edge(request, plan, is_direct, way, some), start):
            shares = _shares(sums, clusters.array, groups, se[:, index])
            # Gaps may have left this edge without a cluster in two groups.
            if np.bincount(shares.cluster).max(initial=0) > 1:
                paired = paired_law(shares, estimates.weights[:, index])
                law.mean[index], law.degrees[index], law.mean_degrees[index] = paired
    return law


def _spanning_way(request: Request) -> int | None:
    """Which of the call's units are clusters that span groups. If two are, it adds a note."""
    spanning = [
        way
        for way, values in enumerate(request.rows.units)
        if values.is_category and _cells(request, values)["cluster"].is_duplicated().any()
    ]
    if len(spanning) > 1:
        request.notes.append(crossed_pairing_note())
    return spanning[0] if len(spanning) == 1 else None


def _cells(request: Request, clusters: Values) -> pl.DataFrame:
    """The distinct pairs of a group and a cluster."""
    assert request.groups is not None
    cells = pl.DataFrame({"group": request.groups.group_of_row(), "cluster": clusters.array})
    return (cells if clusters.missing is None else cells.filter(~clusters.missing)).unique()


def _sums_by_edge(
    request: Request, plan: Plan, is_direct: bool, way: int, edges: Sequence[Edge]
) -> Iterator[ResultRows]:
    """For each of some `edges`, its rows of `cluster_sums_table`: one for each group."""
    again = replace(request, notes=[])  # The first walk has given every warning.
    if is_direct:  # These edges need no others.
        again.vines = None
        plan = Listed(layers_of(edges, sorted(request.series)), tests=len(edges))
    tabulate = partial(cluster_sums_table, way, {(edge.var1, edge.var2) for edge in edges})
    sums = EdgeVerb({}, tabulate, dependent_rows="harmless").on_groups(again, plan, is_direct)
    for index in range(len(edges)):
        of_edge = np.arange(index, sums.groups.size, len(edges))
        yield ResultRows(sums.table[of_edge], sums.groups[of_edge])


def _shares(sums: ResultRows, clusters: Floats | Ints, groups: Ints, se: Floats) -> Shares:
    """One edge's `sums` as shares. `se` has a standard error for each of the `groups`."""
    # A perfect correlation has no error to share out, and a group may have failed on another edge.
    is_used = np.isin(sums.groups, groups[se > NO_ERROR])
    table = sums.table.filter(is_used)
    used = np.searchsorted(groups, sums.groups[is_used])
    other, other_degrees = np.zeros(groups.size), np.full(groups.size, np.inf)
    other[used] = table["other_variance"].to_numpy() / se[used] ** 2
    other_degrees[used] = table["other_degrees"].to_numpy()

    group = np.repeat(used, table["rows"].list.len().to_numpy())
    rows = table["rows"].explode().to_numpy()
    # Clusters are numbered as they first appear, so that their labels do not order any sum.
    _, first, by_label = np.unique(clusters[rows], return_index=True, return_inverse=True)
    return Shares(
        group=group,
        cluster=np.argsort(np.argsort(first))[by_label],
        values=table["by_cluster"].explode().to_numpy() / se[group],
        other=other,
        other_degrees=other_degrees,
    )
