"""A result table as text for people."""

import re
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import polars as pl

from polvine import dtypes
from polvine.errors import PolvineError
from polvine.frames.arguments import whole_number
from polvine.frames.conversion import as_eager
from polvine.frames.edge_tables import key_columns, read_edges
from polvine.frames.options import Table
from polvine.plots.arguments import Labels, labelled
from polvine.vine.structure.edges import Edge

#: One column of a summary.
Texts = Sequence[str | None]

# A float64 holds no more.
_MOST_DIGITS = 15
# With more conditioning columns, a network's edges say "all others".
_MOST_GIVEN_NAMED = 8
# No null law is known well enough, this far out, for the digits of a p-value to mean anything.
_TINY_P = 1e-12
# Columns that tell apart the rows of one edge.
_DETAILS = ("corner", "level", "family", "rotation", "u", "v")
# What details=True appends.
_EXPLANATIONS = ("pattern", "conditioning")
# In the order in which they are shown.
_ESTIMATES = ("rho", "tau", "probability", "copula", "par", "rho_min", "rho_max")
# A spreadsheet takes a cell that starts like this for a formula, unless it is a plain number.
_LIKE_A_FORMULA = re.compile(r"\s*[-+=@\uff0d\uff0b\uff1d\uff20]")
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")


class Summary(pl.DataFrame):
    """A frame that prints all its rows and all its text, and writes no formula to a CSV file."""

    def __str__(self) -> str:
        with _nothing_cut_short():
            return super().__str__()

    __repr__ = __str__

    def _repr_html_(self, **options: Any) -> str:
        with _nothing_cut_short():
            return super()._repr_html_(**options)

    def write_csv(self, *args: Any, **options: Any) -> Any:
        """As polars does, with an apostrophe before any text that would be taken for a formula."""
        columns = []
        for column in self:
            if dtypes.is_string(column.dtype):
                texts = [None if text is None else _kept_as_text(text) for text in column]
                column = pl.Series(column.name, texts, pl.String)
            columns.append(column.alias(_kept_as_text(column.name)))
        return pl.DataFrame(columns).write_csv(*args, **options)


def _staying_a_summary(method: Callable[..., pl.DataFrame]) -> Callable[..., Summary]:
    @wraps(method)
    def call(self: Summary, /, *args: Any, **options: Any) -> Summary:
        return Summary(method(self, *args, **options))

    return call


# These would give a plain frame, which prints and writes as polars does.
for _name in ("drop", "filter", "rename", "reverse", "select", "sort", "unique", "with_columns"):
    setattr(Summary, _name, _staying_a_summary(getattr(pl.DataFrame, _name)))


def _kept_as_text(text: str) -> str:
    is_formula = _LIKE_A_FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def _nothing_cut_short() -> pl.Config:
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

    The p-value is the adjusted one, where there is one; under 1e-12 it is written as "<1e-12".
    The table prints whole. Its `write_csv` puts an apostrophe before text that a spreadsheet would
    take for a formula.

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
    digits = whole_number("digits", digits, least=1, most=_MOST_DIGITS)
    table = as_eager(edges, "edges")
    if "u1" in table.columns:
        raise PolvineError("summary() needs estimates or tests, and pseudo_obs() gives neither.")
    table, _ = labelled(table, None, labels)

    results = _result_texts(table, digits)
    keys = {}
    for name in key_columns(table):
        heading = f"{name} (by)" if name in results else name
        keys[heading] = _plain_texts(table.get_column(name))
    columns = keys | results
    return Summary({name: pl.Series(texts, dtype=pl.String) for name, texts in columns.items()})


def _result_texts(table: pl.DataFrame, digits: int) -> dict[str, Texts]:
    """The columns of the summary, all but the keys of the groups."""
    edges = read_edges(table)
    columns: dict[str, Texts] = {"edge": _edge_texts(edges)}
    for name in _DETAILS:
        if name in table:
            columns[name] = _plain_texts(table[name])
    if "n" in table and len(set(table["n"].to_list())) > 1:
        columns["n"] = _plain_texts(table["n"])
    for name in _ESTIMATES:
        if name in table:
            columns[name] = _number_texts(table[name], digits)
    if "ci_low" in table and "ci_high" in table:
        columns["interval"] = _interval_texts(table["ci_low"], table["ci_high"], digits)
    p_column = "p_adjusted" if "p_adjusted" in table else "p_value"
    if p_column in table:
        columns[p_column] = [_p_value_text(p_value, digits) for p_value in table[p_column]]
    for name in _EXPLANATIONS:
        if name in table and name not in key_columns(table):
            columns[name] = _plain_texts(table[name])
    if any(edge.pruned for edge in edges):
        columns["pruned"] = ["yes" if edge.pruned else "no" for edge in edges]
    return columns


def _edge_texts(edges: list[Edge]) -> Texts:
    """Each edge as text. A wide network's pairs, given all the rest, say "all others"."""
    names = {name for edge in edges for name in (edge.var1, edge.var2)}
    is_wide = len(names) - 2 > _MOST_GIVEN_NAMED
    if is_wide and all({edge.var1, edge.var2, *edge.given} == names for edge in edges):
        edges = [edge._replace(given=("all others",)) for edge in edges]
    return [str(edge) for edge in edges]


def _plain_texts(column: pl.Series) -> Texts:
    return [None if value is None else str(value) for value in column]


def _number_texts(column: pl.Series, digits: int) -> Texts:
    # Adding 0.0 makes a float of a whole number, and "z" writes -0.000 without its sign.
    return [None if _is_gap(number) else f"{number + 0.0:z.{digits}f}" for number in column]


def _interval_texts(lows: pl.Series, highs: pl.Series, digits: int) -> Texts:
    limits = zip(_number_texts(lows, digits), _number_texts(highs, digits), strict=True)
    return [None if low is None or high is None else f"[{low}, {high}]" for low, high in limits]


def _p_value_text(p_value: float, digits: int) -> str | None:
    if _is_gap(p_value):
        return None
    if p_value < _TINY_P:
        return f"<{_TINY_P:g}"
    return f"{p_value:.{digits}g}"


def _is_gap(number: float | None) -> bool:
    """Whether it is null or NaN. Only NaN differs from itself."""
    return number is None or number != number
