"""Reads the vines of a structure= argument: one for all groups, or one for each."""

from collections.abc import Hashable
from typing import NamedTuple

import polars as pl

from polvine.errors import PolvineError
from polvine.structure.edges import Trees, variables_of
from polvine.structure.rules import as_vine
from polvine.tables import groups
from polvine.tables.edge_tables import read_edges


class GivenVine(NamedTuple):
    """A vine that the user gave."""

    trees: Trees
    #: Whether it may have been chosen by looking at the data.
    is_selected: bool


class GivenVines(NamedTuple):
    """A structure= argument: its key columns, and its vine for each of their values."""

    keys: list[str]
    vines: dict[Hashable, GivenVine]

    @property
    def variables(self) -> list[str]:
        return sorted({name for vine in self.vines.values() for name in variables_of(vine.trees)})

    def of_groups(self, keys: pl.DataFrame) -> list[GivenVine | None]:
        """None for a group that the structure has no rows for."""
        if not self.keys:
            return [self.vines[()]] * keys.height
        rows = zip(*(keys.get_column(name) for name in self.keys), strict=True)
        return [self.vines.get(groups.lookup_key(row)) for row in rows]


def given_vines(table: pl.DataFrame, key_names: list[str]) -> GivenVines:
    # A table with estimates has met data, and may have been selected on the data at hand.
    is_selected = "rho" in table.columns or "tau" in table.columns
    present, edges = [name for name in key_names if name in table.columns], read_edges(table)
    if not present or table.is_empty():
        return GivenVines([], {(): GivenVine(as_vine(edges), is_selected)})
    split = groups.split({name: table.get_column(name) for name in present})
    vines: dict[Hashable, GivenVine] = {}
    # Groups with one vine share one object, and so can be analysed together.
    distinct: dict[Hashable, GivenVine] = {}
    for group, rows in enumerate(split.row_sets()):
        own = tuple(sorted(edges[row] for row in rows))
        try:
            vine = distinct.get(own) or distinct.setdefault(
                own, GivenVine(as_vine(own), is_selected)
            )
        except PolvineError as error:
            raise PolvineError(f"In group {split.label(group)}: {error}") from None
        vines[groups.lookup_key(split.keys.row(group))] = vine
    return GivenVines(present, vines)
