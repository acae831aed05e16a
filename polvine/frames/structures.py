"""Reads the vines of a structure= argument: one for all groups, or one for each."""

from functools import cache
from typing import NamedTuple

import polars as pl

from polvine.errors import PolvineError
from polvine.frames.codec import matching_rows
from polvine.frames.edge_tables import read_edges
from polvine.frames.groups import split_into_groups
from polvine.vine.structure.edges import Edge, Trees, variables_of
from polvine.vine.structure.rules import as_vine


class GivenVine(NamedTuple):
    """A vine that the user gave."""

    trees: Trees
    #: Whether it may have been chosen by looking at the data.
    is_selected: bool


class GivenVines(NamedTuple):
    """A structure= argument: its key columns, and its vine for each of their values."""

    #: One row per vine. Without columns, there is one vine for all groups.
    keys: pl.DataFrame
    vines: list[GivenVine]

    @property
    def variables(self) -> list[str]:
        return sorted({name for vine in self.vines for name in variables_of(vine.trees)})

    def of_groups(self, keys: pl.DataFrame) -> list[GivenVine | None]:
        """The vine for each row of `keys`; None for a group that the structure has no rows for."""
        if self.keys.width == 0:
            return [self.vines[0]] * keys.height
        return [None if row is None else self.vines[row] for row in matching_rows(self.keys, keys)]


def given_vines(table: pl.DataFrame, key_names: list[str]) -> GivenVines:
    """The vines in an edge table: one for each value of those columns of by= that it has."""
    # A table with estimates has met data, and may have been selected on the data at hand.
    is_selected = "rho" in table.columns or "tau" in table.columns
    edges = read_edges(table)
    keys = {name: table.get_column(name) for name in key_names if name in table.columns}
    if not keys or table.is_empty():
        return GivenVines(pl.DataFrame(), [GivenVine(as_vine(edges), is_selected)])

    @cache  # Groups with one vine share one object, and so can be analysed together.
    def vine_of(sorted_edges: tuple[Edge, ...]) -> GivenVine:
        return GivenVine(as_vine(sorted_edges), is_selected)

    groups = split_into_groups(keys)
    vines = []
    for group, rows in enumerate(groups.row_sets()):
        try:
            vines.append(vine_of(tuple(sorted(edges[row] for row in rows))))
        except PolvineError as error:
            raise PolvineError(f"In group {groups.label(group)}: {error}") from None
    return GivenVines(groups.keys, vines)
