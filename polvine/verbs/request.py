"""From a call's arguments to the columns, groups and plans that they ask for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import groups
from polvine.arrays import Ints
from polvine.errors import PolvineError, quoted
from polvine.intake.columns import (
    Chosen,
    Column,
    Columns,
    Frame,
    default_columns,
    flattened,
    names_read,
    read,
    resolve,
)
from polvine.intake.frames import Table, as_eager, as_polars, is_pandas, unreadable
from polvine.intake.gaps import Missing, missing_notes
from polvine.intake.limits import check_columns, check_rows
from polvine.intake.misread import for_pandas, layout_hint, numeric_notes
from polvine.intake.ranking import Rows
from polvine.intake.values import Values, category_values, is_category, ordered_values, unit_values
from polvine.notes import Note
from polvine.verbs.options import Options
from polvine.verbs.vines import GivenVines, given_vines

_UNITS = "\N{NO-BREAK SPACE}units"


@dataclass
class Request:
    """What a call analyses."""

    data: Table
    options: Options
    #: The analysed columns in the order of the call, the conditioning ones last; and those of by=.
    chosen: list[Chosen]
    keys: list[Chosen]
    series: dict[str, pl.Series]
    given: list[str] | None
    rows: Rows
    groups: groups.Groups | None
    vines: GivenVines | None
    #: Whether the columns were named, and not left to a default.
    is_named: bool
    notes: list[Note]

    @property
    def bounds(self) -> Ints:
        return self.rows.bounds if self.groups is None else self.groups.bounds


class _Asked(NamedTuple):
    named: list[Column] | None
    given: list[Column] | None
    by: list[Column] | None
    units: list[Column] | None
    structure: pl.DataFrame | None
    also: Sequence[str]


class _Choice(NamedTuple):
    chosen: list[Chosen]
    given: list[Chosen] | None
    keys: list[Chosen]
    unit: Chosen | None
    vines: GivenVines | None


def prepare(
    data: Table,
    columns: Columns,
    options: Options,
    takes_categories: bool = False,
    also: Sequence[str] = (),
) -> Request:
    """Read the columns that a call uses, and no others.

    If it `takes_categories`, those may stand in given=. It `also` uses these, chosen or not.
    """
    notes: list[Note] = []
    lists = (columns or None, options.given, options.by, _unit_argument(options)[1])
    structure = None if options.structure is None else as_eager(options.structure, "structure")
    named, given, by, units = (None if own is None else list(flattened(own)) for own in lists)
    asked = _Asked(named, given, by, units, structure, also)
    is_default = not columns and structure is None
    with _in_the_words_of(data, notes):
        frame = _converted(data, asked)
        names, choice = _choose(frame, asked, notes)
        analysed, keys = choice.chosen + (choice.given or []), [key.name for key in choice.keys]
        unit = [] if choice.unit is None else [choice.unit]
        skip = keys + [own.name.removesuffix(_UNITS) for own in unit]
        series = read(frame, names, analysed + unit, choice.keys, skip)
        height = series[analysed[0].name].len()
        if not keys:
            check_rows(height)
        labels = {c.name for c in choice.given or () if takes_categories}
        values = {c.name: _values(c.name, series[c.name], c.name in labels) for c in analysed}
        notes += (
            numeric_notes({c.name: series[c.name] for c in choice.chosen}) if is_default else []
        )
    notes += missing_notes(values, options.missing)
    rows = Rows(values, None, np.arange(height), np.zeros(1, np.int64), np.array([0, height]))
    if choice.unit is not None:
        argument, name = _unit_argument(options)[0], choice.unit.name.removesuffix(_UNITS)
        rows = rows._replace(units=unit_values(argument, name, series[choice.unit.name]))
        assert rows.units is not None
        policy: Missing = "raise" if options.missing == "raise" else "drop"
        notes += [n._replace(kind=argument) for n in missing_notes({name: rows.units}, policy)]
    split = groups.split({name: series[name] for name in keys}) if keys and height else None
    if split is not None:
        check_rows(int(np.diff(split.bounds).max()))
    own = {c.name: series[c.name] for c in analysed}
    conditioning = None if choice.given is None else [c.name for c in choice.given]
    is_named, vines = bool(columns), choice.vines
    return Request(
        data, options, analysed, choice.keys, own, conditioning, rows, split, vines, is_named, notes
    )


def _unit_argument(options: Options) -> tuple[str, Columns | None]:
    return ("cluster", options.cluster) if options.time is None else ("time", options.time)


def _values(name: str, column: pl.Series, may_be_category: bool) -> Values:
    if may_be_category and is_category(column):
        return category_values(column)
    return ordered_values(name, column)


@contextmanager
def _in_the_words_of(data: Table, notes: list[Note]) -> Iterator[None]:
    """Users of pandas get advice on pandas."""
    try:
        yield
    except PolvineError as error:
        if is_pandas(data):
            error.args = (for_pandas(str(error)),)
        raise
    if is_pandas(data):
        notes[:] = [note._replace(message=for_pandas(note.message)) for note in notes]


def _converted(data: Table, asked: _Asked) -> Frame:
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data
    named, given, by, units, structure, also = asked
    if not named and structure is not None and {"var1", "var2"} <= set(structure.columns):
        named = [str(name) for side in ("var1", "var2") for name in structure[side].unique()]
    others = [*also, *(given or ()), *(by or ()), *(units or ())]
    only = names_read([*named, *others]) if named else None
    return as_polars(data, only=only, keys=names_read(by or ()) or ())


def _choose(frame: Frame, asked: _Asked, notes: list[Note]) -> tuple[list[str], _Choice]:
    named, given, by, units, structure, also = asked
    try:
        schema = frame.collect_schema()
    except pl.exceptions.PolarsError as error:
        raise unreadable(error, "The data") from error
    names = schema.names()
    keys = resolve(frame, names, by or ())
    unit = None if units is None else _one(resolve(frame, names, units))
    key_names = [key.name for key in keys]
    skip = key_names + ([] if unit is None else [unit.name.removesuffix(_UNITS)])
    conditioning = None if given is None else resolve(frame, names, given, skip)
    vines = None if structure is None else given_vines(structure, key_names)
    if named is not None:
        chosen = resolve(frame, names, named, skip)
    elif vines is None:
        apart = [*skip, *also, *(column.name for column in conditioning or ())]
        chosen, left_out = default_columns(frame, schema, apart)
        notes += left_out
    else:
        chosen = resolve(frame, names, vines.variables)
    chosen += resolve(frame, names, [name for name in also if name not in [c.name for c in chosen]])
    if named is None:
        position = {name: index for index, name in enumerate(names)}
        chosen.sort(key=lambda column: position.get(column.name, -1))
    if vines is not None:
        _check_match(chosen, vines.variables)
    _check_roles(chosen, conditioning or [], key_names)
    if len(chosen) < 2 and (named is None or conditioning is None):
        raise _too_few_columns(frame, chosen, names, notes)
    return names, _Choice(chosen, conditioning, keys, unit, vines)


def _one(found: Sequence[Chosen]) -> Chosen:
    """Under a name of its own, since an expression in by= may be named after the same column."""
    if len(found) != 1:
        raise PolvineError(
            f"time= and cluster= take one column; found {len(found)}. To cluster by several, pass "
            "pl.concat_str(columns, separator='/')."
        )
    name, expression, _ = found[0]
    if expression is None:
        return Chosen(name + _UNITS, source=name)
    return Chosen(name + _UNITS, expression.alias(name + _UNITS))


def _check_roles(chosen: list[Chosen], given: list[Chosen], key_names: list[str]) -> None:
    check_columns(len(chosen) + len(given))
    if both := sorted({c.name for c in chosen} & {c.name for c in given}):
        raise PolvineError(f"Column {quoted(both)} is both in the pair and in given=. Keep one.")
    if both := [column.name for column in chosen + given if column.name in key_names]:
        raise PolvineError(f"Column {quoted(both)} is both analysed and in by=. Keep one.")


def _check_match(chosen: list[Chosen], variables: list[str]) -> None:
    names = {column.name for column in chosen}
    if extra := sorted(names.difference(variables)):
        raise PolvineError(
            f"Column {quoted(extra)} is chosen but is not in the structure. Choose no columns, "
            "and the structure's variables are used."
        )
    if absent := sorted(set(variables) - names):
        raise PolvineError(
            f"The structure's variable {quoted(absent)} is not among the chosen columns. "
            "Add it, or choose no columns."
        )


def _too_few_columns(
    frame: Frame, chosen: list[Chosen], names: list[str], notes: list[Note]
) -> PolvineError:
    if names and not layout_hint(names) and as_eager(frame.head(1), "The data").is_empty():
        return PolvineError(f"The data has a header ({quoted(names)}) but no rows.")
    found = f"only {chosen[0].name!r}" if chosen else "none"
    among = quoted(names) or "no columns"
    causes = "".join(f" {note.message}" for note in notes) + layout_hint(names)
    return PolvineError(
        f"At least 2 numeric columns are needed; found {found} among {among}.{causes}"
    )
