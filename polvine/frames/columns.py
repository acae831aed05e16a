"""Turns names, selectors and expressions into columns, and reads just those from a frame.

Throughout, `names` are all the columns of the frame, which a lazy frame is slow to tell. Selectors
such as `pl.all()` leave out the columns in `skip`, which have another role in the call.
"""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.checks.misread import layout_hint, text_notes
from polvine.checks.notes import Note
from polvine.checks.unused_columns import not_analysed_notes
from polvine.errors import PolvineError, quoted
from polvine.frames import groups
from polvine.frames.conversion import explaining_read_errors
from polvine.frames.options import Column, Columns

Frame = pl.DataFrame | pl.LazyFrame
Result = TypeVar("Result")

# So many rows of a lazy frame show whether its text holds numbers.
_ROWS_TO_INSPECT = 1_000
# These can be iterated over, but hold data and not the names of columns.
_NOT_LISTS = (bytes, pl.DataFrame, pl.Series)


class Chosen(NamedTuple):
    """A column that a call uses: one of the frame's, or an output of an expression."""

    name: str
    #: None for a plain column of the frame.
    expression: pl.Expr | None = None
    #: What the frame calls a plain column, if that is not `name`.
    source: str | None = None

    @property
    def name_in_frame(self) -> str:
        """What the frame calls this column, which must be a plain one."""
        return self.name if self.source is None else self.source


def flattened(columns: Any) -> Iterator[Column]:
    """The names and expressions in lists of any depth. Anything else is refused."""
    if isinstance(columns, str | pl.Expr):
        yield columns
    elif isinstance(columns, pl.Series) and dtypes.is_string(columns.dtype):
        yield from flattened(columns.to_list())
    elif isinstance(columns, Iterable) and not isinstance(columns, _NOT_LISTS):
        for part in columns:
            yield from flattened(part)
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
    """The columns that these names and expressions read; None if only the whole frame can tell."""
    names = set()
    for column in items:
        if isinstance(column, str):
            names.add(column)
            continue
        roots = column.meta.root_names()
        has_selector = "cs." in str(column)
        if _has_several_outputs(column) or has_selector or not roots:
            return None
        names.update(roots)
    return names


def resolve_columns(
    frame: Frame, names: Sequence[str], columns: Columns, skip: Sequence[str] = ()
) -> list[Chosen]:
    """The columns that some names, patterns, selectors and expressions stand for."""
    present = set(names)
    chosen = []
    for column in flattened(columns):
        if not isinstance(column, str):
            chosen += _outputs(frame, names, column, skip)
        elif column in present:
            chosen.append(Chosen(column))
        elif _is_pattern(column):
            chosen += _outputs(frame, names, pl.col(column), skip)
        else:
            raise PolvineError(f"The data has no column {column!r}. {_name_hint(column, names)}")

    counts = Counter(column.name for column in chosen)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise PolvineError(
            f"Column {quoted(repeated)} is chosen more than once. Choose it once, or give each "
            "expression its own name with .alias()."
        )
    return chosen


def _outputs(
    frame: Frame, names: Sequence[str], expression: pl.Expr, skip: Sequence[str]
) -> list[Chosen]:
    """The columns that one selector or expression gives. No rows are read."""
    only_selects = expression.meta.is_column_selection()
    if not _has_several_outputs(expression):
        skip = ()  # Only a selector leaves columns out.

    def output_names(source: Frame) -> list[str]:
        return source.lazy().select(expression).collect_schema().names()

    # A computation may fail on a skipped column, or rename it. So it must not see that column.
    hidden = () if only_selects else skip
    outputs = _applied_without(frame, names, hidden, output_names)
    computation = None if only_selects else expression
    return [Chosen(name, computation) for name in outputs if name not in skip]


def _is_pattern(name: str) -> bool:
    """Whether `pl.col` reads it as a wildcard or a regular expression."""
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def _name_hint(unknown: str, names: Sequence[str]) -> str:
    """What the user may have meant by a name that the frame lacks."""
    tuples = [name for name in names if name.startswith("(") and repr(unknown) in name]
    if tuples:
        return f"A pandas column with several levels is named by its whole tuple: {tuples[0]!r}."
    close = difflib.get_close_matches(unknown, names, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"It has {quoted(names)}."
    return hint + layout_hint(names)


def default_columns(
    frame: Frame, schema: pl.Schema, skip: Sequence[str]
) -> tuple[list[Chosen], list[Note]]:
    """Every numeric column outside `skip`, and notes on others that were meant to be among them."""
    candidates = {name: dtype for name, dtype in schema.items() if name not in skip}
    numeric = [Chosen(name) for name, dtype in candidates.items() if dtypes.is_numeric(dtype)]
    if len(numeric) == len(candidates):
        return numeric, []
    text = [
        Chosen(name)
        for name, dtype in candidates.items()
        if dtypes.is_category(dtype) or dtypes.is_null(dtype)
    ]
    notes = []
    if text:
        inspected = frame.head(_ROWS_TO_INSPECT) if isinstance(frame, pl.LazyFrame) else frame
        notes = text_notes(read_columns(inspected, schema.names(), text))
    return numeric, notes + not_analysed_notes(candidates, earlier=notes)


def read_columns(
    frame: Frame,
    names: Sequence[str],
    chosen: Sequence[Chosen],
    keys: Sequence[Chosen] = (),
    skip: Sequence[str] = (),
) -> dict[str, pl.Series]:
    """Read the `keys` and the `chosen` columns. Expressions are evaluated within each group.

    The Series come without their names: most of their methods read "^a$" or "*" as a pattern.
    """
    wanted = [*keys, *chosen]
    if isinstance(frame, pl.DataFrame) and all(column.expression is None for column in wanted):
        return {column.name: frame.get_column(column.name_in_frame).alias("") for column in wanted}

    # By identity, since == on expressions builds another expression.
    separate = {
        id(column.expression): column.expression
        for column in chosen
        if column.expression is not None and _must_run_alone(column.expression, keys, skip)
    }
    if not separate:
        return _read_in_one_query(frame, names, chosen, keys)

    with explaining_read_errors():
        table = frame.lazy().collect()
    others = [column for column in chosen if id(column.expression) not in separate]
    series = read_columns(table, names, others, keys)
    key_series = {key.name: series[key.name] for key in keys}
    for expression in separate.values():
        for name, output in _run_alone(table, expression, key_series, skip).items():
            series.setdefault(name, output)
    return {column.name: series[column.name] for column in wanted}


def _read_in_one_query(
    frame: Frame, names: Sequence[str], chosen: Sequence[Chosen], keys: Sequence[Chosen]
) -> dict[str, pl.Series]:
    """Read the `keys` and the `chosen` columns with one select, evaluating by group."""
    positions = {name: position for position, name in enumerate(names)}

    def as_expression(column: Chosen) -> pl.Expr:
        if column.expression is not None:
            return column.expression
        # By position, since pl.col would read some names as patterns.
        plain = pl.nth(positions[column.name_in_frame])
        return plain if column.source is None else plain.alias(column.name)

    selected = [as_expression(key) for key in _one_for_each_expression(keys)]
    for column in _one_for_each_expression(chosen):
        expression = as_expression(column)
        if keys and column.expression is not None:
            expression = expression.over([as_expression(key) for key in keys])
        selected.append(expression)
    with explaining_read_errors():
        table = frame.lazy().select(selected).collect()
    return {column.name: table.get_column(column.name).alias("") for column in [*keys, *chosen]}


def _one_for_each_expression(columns: Sequence[Chosen]) -> Iterable[Chosen]:
    """The columns, with only one kept per expression, so that each expression runs once."""
    distinct: dict[str | int, Chosen] = {}
    for column in columns:
        identity = column.name if column.expression is None else id(column.expression)
        distinct[identity] = column
    return distinct.values()


def _must_run_alone(expression: pl.Expr, keys: Sequence[Chosen], skip: Sequence[str]) -> bool:
    """Whether the expression needs a frame without the skipped columns, or one per group."""
    if skip and _has_several_outputs(expression):
        return True
    return bool(keys) and _has_window(expression)


def _run_alone(
    table: pl.DataFrame, expression: pl.Expr, keys: Mapping[str, pl.Series], skip: Sequence[str]
) -> dict[str, pl.Series]:
    """The outputs of one expression, evaluated within each group."""
    hidden = skip if _has_several_outputs(expression) else ()
    evaluate = partial(_evaluated_by_group, expression, keys)
    outputs = _applied_without(table, table.columns, hidden, evaluate)
    if outputs.height != table.height:
        raise PolvineError(f"The expression {expression} must give one value for each row.")
    return {name: outputs.get_column(name).alias("") for name in outputs.columns}


def _evaluated_by_group(
    expression: pl.Expr, keys: Mapping[str, pl.Series], table: pl.DataFrame
) -> pl.DataFrame:
    """Evaluate the expression within each group, and give its outputs in the table's order.

    The `keys` are passed as values, since they may have been hidden from the table.
    """
    if not keys or table.height == 0:
        return table.select(expression)
    if not _has_window(expression):
        literals = [pl.lit(key).alias(f"key {number}") for number, key in enumerate(keys.values())]
        return table.select(expression.over(literals))
    # A window cannot stand within another, so each group is evaluated by itself.
    split = groups.split_into_groups(keys)
    by_group = pl.concat(table[rows].select(expression) for rows in split.row_sets())
    return by_group[np.argsort(split.rows)]


def _applied_without(
    frame: Frame, names: Sequence[str], hidden: Sequence[str], function: Callable[[Any], Result]
) -> Result:
    """`function` of the frame without its `hidden` columns, unless it asks for one by name."""
    with explaining_read_errors():
        if not hidden:
            return function(frame)
        visible = [position for position, name in enumerate(names) if name not in hidden]
        try:
            return function(frame.select(pl.nth(visible)))
        except pl.exceptions.ColumnNotFoundError:
            return function(frame)


def _has_several_outputs(expression: pl.Expr) -> bool:
    """Whether the expression may give several columns, as a selector does."""
    return expression.meta.has_multiple_outputs()


def _has_window(expression: pl.Expr) -> bool:
    """Whether the expression's text shows a window. A false alarm only costs time."""
    text = str(expression)
    return ".over(" in text or ".rolling(" in text
