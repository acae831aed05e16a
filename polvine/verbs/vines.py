"""The vines of a structure= argument: one for all groups, or one for each."""

from collections.abc import Hashable
from typing import NamedTuple

import polars as pl

from polvine import groups, tables
from polvine.errors import PolvineError
from polvine.structure.edges import variables_of
from polvine.structure.rules import as_vine
from polvine.walk.plans import Fixed


class GivenVines(NamedTuple):
    """The key columns that a structure has, and its vine for each of their values."""

    keys: list[str]
    plans: dict[Hashable, Fixed]

    @property
    def variables(self) -> list[str]:
        return sorted({name for plan in self.plans.values() for name in variables_of(plan.trees)})

    def of_groups(self, keys: pl.DataFrame) -> list[Fixed | None]:
        """None for a group that the structure has no rows for."""
        if not self.keys:
            return [self.plans[()]] * keys.height
        rows = zip(*(keys.get_column(name) for name in self.keys), strict=True)
        return [self.plans.get(groups.lookup_key(row)) for row in rows]


def given_vines(table: pl.DataFrame, key_names: list[str]) -> GivenVines:
    # A table with estimates has met data, and may have been selected on the data at hand.
    is_selected = "rho" in table.columns or "tau" in table.columns
    present, edges = [name for name in key_names if name in table.columns], tables.read_edges(table)
    if not present or table.is_empty():
        return GivenVines([], {(): Fixed(as_vine(edges), is_selected)})
    split = groups.split({name: table.get_column(name) for name in present})
    plans: dict[Hashable, Fixed] = {}
    # Groups with one vine share one plan, and so can be analysed together.
    distinct: dict[Hashable, Fixed] = {}
    for group, rows in enumerate(split.row_sets()):
        own = tuple(sorted(edges[row] for row in rows))
        try:
            plan = distinct.get(own) or distinct.setdefault(own, Fixed(as_vine(own), is_selected))
        except PolvineError as error:
            raise PolvineError(f"In group {split.label(group)}: {error}") from None
        plans[groups.lookup_key(split.keys.row(group))] = plan
    return GivenVines(present, plans)
