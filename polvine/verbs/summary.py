"""A result table as text for people."""

from typing import Any

import polars as pl

from polvine.errors import PolvineError
from polvine.frames.arguments import whole_number
from polvine.frames.conversion import as_eager
from polvine.frames.edge_tables import key_columns, read_edges
from polvine.frames.options import Table
from polvine.plots.arguments import Labels, labelled
from polvine.vine.structure.edges import Edge

_MOST_DIGITS, _MOST_NAMED = 15, 8
# No null law is known well enough, this far out, for the digits of a p-value to mean anything.
_TINY_P = 1e-12
# Columns that tell apart the rows of one edge, and estimates in the order of preference.
_DETAILS = ("corner", "level", "family", "rotation", "u", "v")
_ESTIMATES = ("rho", "tau", "probability", "copula", "par", "rho_min", "rho_max")


class Summary(pl.DataFrame):
    """A frame that prints all its rows and all its text."""

    def __str__(self) -> str:
        with _whole():
            return super().__str__()

    __repr__ = __str__

    def _repr_html_(self, **options: Any) -> str:
        with _whole():
            return super()._repr_html_(**options)


def _whole() -> pl.Config:
    return pl.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        fmt_str_lengths=100_000,
        tbl_width_chars=2_000,
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
    )


def summary(edges: Table, digits: int = 3, *, labels: Labels | None = None) -> pl.DataFrame:
    """A narrow table of text: each edge as `a, b | c`, its estimate, interval and p-value.

    It prints whole, and `write_csv` takes it. The p-value is the adjusted one, where there is one.
    A p-value under 1e-12 is written as "<1e-12".

    Parameters
    ----------
    edges : result table
        Of any verb that reports edges, with or without groups.
    digits : int
        Decimals of the estimates, and significant digits of the p-values.
    labels : dict of column name: text, optional
        What to write for a column's name.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame({"x": [1, 2, 3, 4, 5, 6] * 5, "y": [2, 1, 4, 3, 6, 5] * 5})
    >>> summary(polvine.spearman(data), digits=2).select("edge", "rho").rows()
    [('x, y', '0.83')]
    """
    digits, table = whole_number("digits", digits, 1, most=_MOST_DIGITS), as_eager(edges, "edges")
    if "u1" in table.columns:
        raise PolvineError("summary() needs estimates or tests, and pseudo_obs() gives neither.")
    table, _ = labelled(table, None, labels)
    found = read_edges(table)

    def numbers(name: str) -> list[str | None]:
        return [None if v is None or v != v else f"{v + 0.0:z.{digits}f}" for v in table[name]]

    def words(name: str) -> list[str | None]:
        return [None if value is None else str(value) for value in table.get_column(name)]

    columns: dict[str, list[Any]] = {"edge": _labels(found)}
    columns |= {name: words(name) for name in _DETAILS if name in table}
    if len(set(table["n"].to_list() if "n" in table else ())) > 1:
        columns["n"] = words("n")
    columns |= {name: numbers(name) for name in _ESTIMATES if name in table}
    if "ci_low" in table and "ci_high" in table:
        limits = zip(numbers("ci_low"), numbers("ci_high"), strict=True)
        columns["interval"] = [low and high and f"[{low}, {high}]" for low, high in limits]
    if name := next((name for name in ("p_adjusted", "p_value") if name in table), None):
        columns[name] = [_p_text(p, digits) for p in table[name]]
    if any(edge.pruned for edge in found):
        columns["pruned"] = ["yes" if edge.pruned else "no" for edge in found]
    keys = {f"{key} (by)" if key in columns else key: words(key) for key in key_columns(table)}
    return Summary({k: pl.Series(own, dtype=pl.String) for k, own in (keys | columns).items()})


def _labels(edges: list[Edge]) -> list[str]:
    """In a wide network, where every pair is given all the rest, those are not spelt out."""
    names = {name for edge in edges for name in edge[:2]}
    is_network = len(names) > _MOST_NAMED + 2 and all({*e[:2], *e.given} == names for e in edges)
    return [str(edge._replace(given=("all others",)) if is_network else edge) for edge in edges]


def _p_text(p: float | None, digits: int) -> str | None:
    if p is None or p != p:
        return None
    return f"<{_TINY_P:g}" if p < _TINY_P else f"{p:.{digits}g}"
