"""Picks edges from a result table, for the checks that must know whether an edge is harmed."""

from collections.abc import Iterator

import polars as pl

from polvine.vine.structure.edges import Edge


def is_given(name: str) -> pl.Expr:
    return pl.col("given").list.contains(pl.lit(name))


def is_paired(names: list[str]) -> pl.Expr:
    return pl.col("var1").is_in(names) | pl.col("var2").is_in(names)


def edges_where(table: pl.DataFrame, condition: pl.Expr) -> Iterator[Edge]:
    """The distinct edges that meet a `condition`, from the lowest tree up."""
    edges = table.select("tree", "var1", "var2", "given").filter(condition)
    distinct = edges.unique(maintain_order=True).sort("tree", maintain_order=True)
    for _, var1, var2, given in distinct.iter_rows():
        yield Edge(var1, var2, tuple(given))
