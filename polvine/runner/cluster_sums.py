"""Takes each cluster's part of the error of rho, on some edges of a walk."""

from collections.abc import Collection
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.frames.results import KEYS, ResultRows, build_table
from polvine.inference.pairing import ClusterErrors, cluster_errors
from polvine.inference.rho import rho_and_influence
from polvine.runner.walk import Walk
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair

#: The fields of `ClusterErrors`, and in "rows" one input row of each cluster.
_SCHEMA = {
    **KEYS,
    "rows": pl.List(pl.Int64),
    "by_cluster": pl.List(pl.Float64),
    "other_variance": pl.Float64,
    "other_degrees": pl.Float64,
}


class _Sums(NamedTuple):
    rows: Ints
    errors: ClusterErrors


_NO_SUMS = _Sums(np.zeros(0, np.int64), ClusterErrors(np.zeros(0), 0.0, np.inf))


def cluster_sums_table(way: int, wanted: Collection[tuple[str, str]], walk: Walk) -> ResultRows:
    """One row for each group and `wanted` pair, over the clusters of one `way`.

    A pair names its edge, since no two edges of a vine have the same one.
    """
    input_rows_of = cache(partial(_input_row_at_each_place, walk.batch))
    duplicates_of = cache(partial(_duplicates, walk.batch))

    def sums_of(pair: Pair) -> _Sums | None:
        if (pair.edge.var1, pair.edge.var2) not in wanted:
            return None
        rho, influence = rho_and_influence(pair, walk.estimator.tie_share)
        if np.isnan(rho):
            return None
        on_edge = slice(None) if pair.rows is None else pair.rows
        duplicates = duplicates_of(pair.group)
        if duplicates is not None and pair.residuals is None:
            # Which of two equal rows wins a broken tie must not depend on their clusters' labels.
            influence = _means_of_runs(influence, duplicates[on_edge])
        assert pair.units is not None
        clusters = pair.units.ways[way]
        rows = np.empty(clusters.sizes.size, np.int64)
        rows[clusters.codes] = input_rows_of(pair.group)[on_edge]
        return _Sums(rows, cluster_errors(influence, pair, way))

    edges, results = walk.each(sums_of)
    pairs = zip(edges.joined("var1"), edges.joined("var2"), strict=True)
    is_wanted = np.array([(edges.names[a], edges.names[b]) in wanted for a, b in pairs])
    sums = [results[index] or _NO_SUMS for index in np.flatnonzero(is_wanted).tolist()]
    return build_table(
        _SCHEMA,
        edges,
        is_wanted.astype(np.int64),
        rows=[pl.Series(rows) for rows, _ in sums],
        by_cluster=[pl.Series(errors.by_cluster) for _, errors in sums],
        other_variance=[errors.other_variance for _, errors in sums],
        other_degrees=[errors.other_degrees for _, errors in sums],
    )


def _input_row_at_each_place(batch: Batch, group: int) -> Ints:
    of_group = batch.rows(group)
    input_rows = np.empty(batch.sizes[group], np.int64)
    input_rows[batch.places[of_group] - 1] = batch.input_rows[of_group]
    return input_rows


def _duplicates(batch: Batch, group: int) -> Ints | None:
    """A number for each row, which equal rows share; None if some column has no ties or gaps."""
    if not (batch.is_tied[group] | batch.has_gaps[group]).all():
        return None
    ranks = batch.ranks[:, batch.rows(group)]  # Such rows are sorted by all columns in turn.
    return np.cumsum(np.r_[False, (ranks[:, 1:] != ranks[:, :-1]).any(axis=0)])


def _means_of_runs(values: Floats, runs: Ints) -> Floats:
    return np.asarray(np.bincount(runs, values)[runs] / np.bincount(runs)[runs])
