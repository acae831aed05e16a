"""Turns names, selectors and expressions into columns, and reads just those from a frame."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from polvine.checks.misread import layout_hint, left_out_notes, text_notes
from polvine.checks.notes import Note
from polvine.errors import PolvineError, quoted
from polvine.frames import groups
from polvine.frames.conversion import unreadable
from polvine.frames.options import Column, Columns

Frame = pl.DataFrame | pl.LazyFrame
Result = TypeVar("Result")


class Chosen(NamedTuple):
    """A column that a call uses: one of the frame's, or an output of an expression."""

    name: str
    expression: pl.Expr | None = None
    #: The frame's own name for a plain column, if that is another.
    source: str | None = None


def flattened(columns: Any) -> Iterator[Column]:
    if isinstance(columns, str | pl.Expr):
        yield columns
    elif isinstance(columns, pl.Series) and columns.dtype == pl.String:
        yield from flattened(columns.to_list())
    elif isinstance(columns, Iterable) and not isinstance(
        columns, bytes | pl.DataFrame | pl.Series
    ):
        for item in columns:
            yield from flattened(item)
    elif isinstance(columns, int | np.integer):
        raise PolvineError(
            f"Columns are chosen by name, not by int. A pandas column named {columns} is "
            f"'{columns}' here; for a position, use pl.nth({columns})."
        )
    else:
        raise PolvineError(
            "Columns are chosen by names, lists of names, selectors or expressions, not by "
            f"{type(columns).__name__}. Options, such as structure=, need their keyword."
        )


def names_read(items: Iterable[Column]) -> set[str] | None:
    """The columns that these read; None if only the whole frame can tell."""
    names = set()
    for item in items:
        if isinstance(item, str):
            names.add(item)
        elif item.meta.has_multiple_outputs() or not item.meta.root_names() or "cs." in str(item):
            return None
        else:
            names.update(item.meta.root_names())
    return names


def resolve(
    frame: Frame, names: Sequence[str], columns: Columns, skip: Sequence[str] = ()
) -> list[Chosen]:
    """Expand names, lists, selectors and expressions. Selectors leave out the names in `skip`."""
    present, chosen = set(names), []
    for item in flattened(columns):
        if isinstance(item, str) and item in present:
            chosen.append(Chosen(item))
            continue
        if isinstance(item, str) and not (item == "*" or (item[:1], item[-1:]) == ("^", "$")):
            raise PolvineError(f"The data has no column {item!r}. {_hint(item, names)}")
        expression = pl.col(item) if isinstance(item, str) else item
        is_plain, is_several = expression.meta.is_column_selection(), _is_several(expression)

        def outputs_on(own: Frame, expression: pl.Expr = expression) -> list[str]:
            return own.lazy().select(expression).collect_schema().names()

        outputs = _apart_from(frame, names, skip if is_several and not is_plain else (), outputs_on)
        outputs = [name for name in outputs if not (is_several and name in skip)]
        chosen += [Chosen(name, None if is_plain else expression) for name in outputs]
    if repeated := [name for name, count in Counter(c.name for c in chosen).items() if count > 1]:
        raise PolvineError(
            f"Column {quoted(repeated)} is chosen more than once. Choose it once, or give each "
            "expression its own name with .alias()."
        )
    return chosen


def default_columns(
    frame: Frame, schema: pl.Schema, skip: Sequence[str]
) -> tuple[list[Chosen], list[Note]]:
    """Every numeric column outside `skip`, and notes on others that were meant to be among them."""
    outside = {name: dtype for name, dtype in schema.items() if name not in skip}
    chosen = [Chosen(name) for name, dtype in outside.items() if dtype.is_numeric()]
    if len(chosen) == len(outside):
        return chosen, []
    text = [
        Chosen(n) for n, dtype in outside.items() if dtype in (pl.String, pl.Categorical, pl.Null)
    ]
    glimpse = frame.head(1_000) if isinstance(frame, pl.LazyFrame) else frame
    notes = text_notes(read(glimpse, schema.names(), text)) if text else []
    return chosen, notes + left_out_notes(outside, notes)


def read(
    frame: Frame,
    names: Sequence[str],
    chosen: Sequence[Chosen],
    keys: Sequence[Chosen] = (),
    skip: Sequence[str] = (),
) -> dict[str, pl.Series]:
    """The `keys` and the `chosen` columns, whose expressions are evaluated within each group.

    Selectors within expressions leave out the names in `skip`. The Series come without their
    names: most of their methods read "^a$" or "*" as a pattern.
    """
    wanted = [*keys, *chosen]
    if isinstance(frame, pl.DataFrame) and all(c.expression is None for c in wanted):
        return {
            c.name: frame.get_column(c.name if c.source is None else c.source).alias("")
            for c in wanted
        }
    position = {name: index for index, name in enumerate(names)}

    def expression(column: Chosen) -> pl.Expr:
        if column.source is not None:
            return pl.nth(position[column.source]).alias(column.name)
        return pl.nth(position[column.name]) if column.expression is None else column.expression

    def within_groups(column: Chosen) -> pl.Expr:
        if not keys or column.expression is None:
            return expression(column)
        return column.expression.over([expression(key) for key in keys])

    def is_awkward(own: pl.Expr | None) -> bool:
        return own is not None and bool((skip and _is_several(own)) or (keys and _has_window(own)))

    if awkward := {id(c.expression): c.expression for c in chosen if is_awkward(c.expression)}:
        whole = _apart_from(frame, names, (), lambda own: own.lazy().collect())
        found = read(whole, names, [c for c in chosen if id(c.expression) not in awkward], keys)
        for own in awkward.values():
            assert own is not None
            found = _evaluated(whole, own, {k.name: found[k.name] for k in keys}, skip) | found
        return {c.name: found[c.name] for c in wanted}

    # An expression with several outputs stands in `wanted` once for each, but is run once.
    selected = []
    for columns, convert in ((keys, expression), (chosen, within_groups)):
        once = {c.name if c.expression is None else id(c.expression): c for c in columns}
        selected += [convert(column) for column in once.values()]
    result = _apart_from(frame, names, (), lambda own: own.lazy().select(selected).collect())
    return {c.name: result.get_column(c.name).alias("") for c in wanted}


def _evaluated(
    frame: pl.DataFrame, expression: pl.Expr, keys: dict[str, pl.Series], skip: Sequence[str]
) -> dict[str, pl.Series]:
    """The outputs of an expression that cannot simply be put `over` the keys."""

    def evaluate(own: pl.DataFrame) -> pl.DataFrame:
        if not keys or not own.height:
            return own.select(expression)
        if not _has_window(expression):
            numbered = [pl.lit(key).alias(f"key {k}") for k, key in enumerate(keys.values())]
            return own.select(expression.over(numbered))
        split = groups.split(keys)
        return pl.concat(own[rows].select(expression) for rows in split.row_sets())[
            np.argsort(split.rows)
        ]

    result = _apart_from(frame, frame.columns, skip if _is_several(expression) else (), evaluate)
    if result.height != frame.height:
        raise PolvineError(f"The expression {expression} must give one value for each row.")
    return {name: result.get_column(name).alias("") for name in result.columns}


def _apart_from(
    frame: Any, names: Sequence[str], skip: Sequence[str], function: Callable[[Any], Result]
) -> Result:
    """`function` of the frame without the columns in `skip`, unless it asks for one by name."""
    try:
        if skip:
            try:
                return function(
                    frame.select(pl.nth([k for k, n in enumerate(names) if n not in skip]))
                )
            except pl.exceptions.ColumnNotFoundError:
                pass
        return function(frame)
    except pl.exceptions.PolarsError as error:
        raise unreadable(error) from error


def _is_several(expression: pl.Expr) -> bool:
    return expression.meta.has_multiple_outputs()


def _has_window(expression: pl.Expr) -> bool:
    """A false alarm is only slower."""
    return ".over(" in str(expression) or ".rolling(" in str(expression)


def _hint(name: str, names: Sequence[str]) -> str:
    if tuples := [other for other in names if other.startswith("(") and repr(name) in other]:
        return f"A pandas column with several levels is named by its whole tuple: {tuples[0]!r}."
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"It has {quoted(names)}."
    return hint + layout_hint(list(names))
