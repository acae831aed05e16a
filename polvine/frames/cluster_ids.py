"""Finds the columns that are analysed and also name the clusters of cluster=.

Any order that they have means nothing: a smooth curve over ids leaves each cluster's own
level in the pair.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from polvine.errors import PolvineError
from polvine.frames.categories import count_levels, is_identifier
from polvine.frames.codec import Values
from polvine.frames.columns import Chosen
from polvine.frames.roles import Roles


def find_cluster_ids(roles: Roles, table: Mapping[str, pl.Series]) -> list[str]:
    """The analysed columns that stand in cluster= too.

    To part the rows alike is not enough, since any measurement of whole clusters does that.
    """
    clusters = [column.chosen for column in roles.design if column.argument == "cluster"]
    ids = {
        column.name
        for cluster in clusters
        for column in roles.analysed
        if _inputs(column) == _inputs(cluster)
        and _part_rows_alike(table[column.name], table[cluster.name])
    }
    return sorted(ids)


def _inputs(column: Chosen) -> set[str]:
    """The columns of the data that it is read or computed from."""
    if column.expression is None:
        return {column.name_in_frame}
    return set(column.expression.meta.root_names())


def _part_rows_alike(first: pl.Series, second: pl.Series) -> bool:
    both = pl.DataFrame({"first": first, "second": second})
    return first.n_unique() == second.n_unique() == both.n_unique()


def as_category(values: Values) -> Values:
    """The same column without its order, and with its levels numbered from 1 as those of text."""
    codes = np.unique(values.array, return_inverse=True)[1] + 1
    return Values(codes.astype(np.int64), values.missing, is_category=True)


def check_id_can_be_paired(name: str, column: pl.Series) -> None:
    """Refuse an id that, as text, would be refused as one of a pair."""
    if is_identifier(column):
        raise PolvineError(
            f"Column {name!r} names the clusters, and so is a category. It has "
            f"{count_levels(column):,} levels in {column.count():,} rows, too few rows for each to "
            f"test it. Leave it out, or test the other pairs with given={name!r}."
        )
