"""Which columns a call uses, and reading just those."""

import difflib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.intake.misread import text_notes
from polvine.notes import Note

Columns: TypeAlias = "str | pl.Expr | Iterable[Columns]"
Frame = pl.DataFrame | pl.LazyFrame


class Chosen(NamedTuple):
    """A column of the frame, or an expression with one output."""

    name: str
    expression: pl.Expr | None = None


def resolve(
    frame: Frame, names: Sequence[str], columns: Columns, skip: Sequence[str] = ()
) -> list[Chosen]:
    """Expand names, lists, selectors and expressions. Selectors leave out the names in `skip`."""
    present, chosen = set(names), []
    for item in _flatten(columns):
        if isinstance(item, str) and item in present:
            chosen.append(Chosen(item))
            continue
        if isinstance(item, str) and not (item == "*" or (item[:1], item[-1:]) == ("^", "$")):
            close = difflib.get_close_matches(item, names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {quoted(names)}."
            raise PolvineError(f"The data has no column {item!r}. {hint}")
        expression = pl.col(item) if isinstance(item, str) else item
        try:
            outputs = frame.lazy().select(expression).collect_schema().names()
        except pl.exceptions.PolarsError as error:
            raise _unreadable(error) from error
        is_plain = expression.meta.is_column_selection()
        if expression.meta.has_multiple_outputs():
            outputs = [name for name in outputs if name not in skip]
        chosen += [Chosen(name, None if is_plain else expression) for name in outputs]
    if repeated := [name for name, count in Counter(c.name for c in chosen).items() if count > 1]:
        raise PolvineError(
            f"Column {quoted(repeated)} is chosen more than once. Choose it once, or give each "
            "expression its own name with .alias()."
        )
    return chosen


def default_columns(
    frame: Frame, schema: pl.Schema, keys: Sequence[str]
) -> tuple[list[Chosen], list[Note]]:
    """Every numeric column outside `keys`, and notes on text that was meant to be among them."""
    outside = {name: dtype for name, dtype in schema.items() if name not in keys}
    chosen = [Chosen(name) for name, dtype in outside.items() if dtype.is_numeric()]
    text = [
        Chosen(n) for n, dtype in outside.items() if dtype in (pl.String, pl.Categorical, pl.Null)
    ]
    glimpse = frame.head(1_000) if isinstance(frame, pl.LazyFrame) else frame
    return chosen, text_notes(read(glimpse, schema.names(), text)) if text else []


def read(
    frame: Frame, names: Sequence[str], chosen: Sequence[Chosen], keys: Sequence[Chosen] = ()
) -> dict[str, pl.Series]:
    """The `keys` and the `chosen` columns, whose expressions are evaluated within each group.

    The Series come without their names: most of their methods read "^a$" or "*" as a pattern.
    """
    wanted = [*keys, *chosen]
    if isinstance(frame, pl.DataFrame) and all(c.expression is None for c in wanted):
        return {c.name: frame.get_column(c.name).alias("") for c in wanted}
    position = {name: index for index, name in enumerate(names)}

    def expression(column: Chosen) -> pl.Expr:
        return pl.nth(position[column.name]) if column.expression is None else column.expression

    def within_groups(column: Chosen) -> pl.Expr:
        if not keys or column.expression is None or ".over(" in str(column.expression):
            return expression(column)
        return column.expression.over([expression(key) for key in keys])

    # An expression with several outputs stands in `wanted` once for each, but is run once.
    selected = []
    for columns, convert in ((keys, expression), (chosen, within_groups)):
        once = {c.name if c.expression is None else id(c.expression): c for c in columns}
        selected += [convert(column) for column in once.values()]
    try:
        result = frame.lazy().select(selected).collect()
    except pl.exceptions.PolarsError as error:
        raise _unreadable(error) from error
    return {c.name: result.get_column(c.name).alias("") for c in wanted}


def _flatten(columns: Columns) -> Iterator[str | pl.Expr]:
    if isinstance(columns, str | pl.Expr):
        yield columns
    elif isinstance(columns, pl.Series) and columns.dtype == pl.String:
        yield from _flatten(columns.to_list())
    elif isinstance(columns, Iterable) and not isinstance(
        columns, bytes | pl.DataFrame | pl.Series
    ):
        for item in columns:
            yield from _flatten(item)
    else:
        raise PolvineError(
            "Columns are chosen by names, lists of names, selectors or expressions, not by "
            f"{type(columns).__name__}. Options, such as structure=, need their keyword."
        )


def _unreadable(error: Exception) -> PolvineError:
    cause = str(error).split("\n\nResolved plan")[0].strip()
    return PolvineError(f"The chosen columns cannot be read: {cause}")
