"""Decides which columns a call analyses, conditions on, and groups by."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import polars as pl

from polvine.checks.misread import layout_hint
from polvine.checks.notes import Note
from polvine.errors import PolvineError, quoted
from polvine.frames.columns import Chosen, Frame, default_columns, flattened, names_read, resolve
from polvine.frames.conversion import as_eager, as_polars, unreadable
from polvine.frames.design import ARGUMENTS, DesignColumn, design_columns
from polvine.frames.limits import check_columns
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, Options, Table
from polvine.frames.structures import GivenVines, given_vines


class Roles(NamedTuple):
    """The columns of a call, by the part that each one plays."""

    frame: Frame
    #: Every column of the frame.
    names: list[str]
    chosen: list[Chosen]
    given: list[Chosen] | None
    keys: list[Chosen]
    design: list[DesignColumn]
    vines: GivenVines | None


def assign_roles(
    data: Table,
    columns: Columns,
    options: Options,
    also: Sequence[str],
    notes: list[Note],
    model: ModelColumns | None,
) -> Roles:
    """The columns in `also` are analysed whether or not the user has chosen them."""
    asked = columns or None, options.given, options.by
    named, given, by = (None if own is None else list(flattened(own)) for own in asked)
    sampling = {
        k: list(flattened(own)) for k in ARGUMENTS if (own := getattr(options, k)) is not None
    }
    structure = None if options.structure is None else as_eager(options.structure, "structure")
    used, frame = named, data
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        if not named and structure is not None and {"var1", "var2"} <= set(structure.columns):
            used = [str(name) for side in ("var1", "var2") for name in structure[side].unique()]
        others = [*also, *(given or ()), *(by or ()), *chain(*sampling.values())]
        only = names_read([*used, *others]) if used else None
        frame = as_polars(
            data, only=only, keys=names_read([*(by or ()), *sampling.get("weights", ())]) or ()
        )
    try:
        schema = frame.collect_schema()
    except pl.exceptions.PolarsError as error:
        raise unreadable(error, "The data") from error

    names = schema.names()
    keys = resolve(frame, names, by or ())
    design = design_columns(frame, names, sampling)
    key_names = [key.name for key in keys]
    skip = key_names + [name for own in design for name in own.not_analysed]
    conditioning = None if given is None else resolve(frame, names, given, skip)
    vines = None if structure is None else given_vines(structure, key_names)
    apart = [*skip, *(column.name for column in conditioning or ())]
    if named is not None:
        chosen = resolve(frame, names, named, apart)
    elif vines is None:
        defaults = default_columns if model is None else model.defaults
        chosen, left_out = defaults(frame, schema, [*apart, *also])
        notes += left_out
    else:
        chosen = resolve(frame, names, vines.variables)
    there = [c.name for c in chosen] + [
        key for key in key_names if model and key in model.may_be_keys
    ]
    chosen += resolve(frame, names, [name for name in also if name not in there])
    if named is None:
        position = {name: index for index, name in enumerate(names)}
        chosen.sort(key=lambda column: position.get(column.name, -1))
    if vines is not None:
        _check_match(chosen, vines.variables)
    _check_roles(chosen, conditioning or [], key_names)
    if len(chosen) < (model.fewest if model else 2) and (named is None or conditioning is None):
        raise too_few_columns(frame, chosen, names, notes, model)
    return Roles(frame, names, chosen, conditioning, keys, design, vines)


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


def too_few_columns(
    frame: Frame,
    chosen: list[Chosen],
    names: list[str],
    notes: list[Note],
    model: ModelColumns | None,
) -> PolvineError:
    if names and not layout_hint(names) and as_eager(frame.head(1), "The data").is_empty():
        return PolvineError(f"The data has a header ({quoted(names)}) but no rows.")
    found = f"only {chosen[0].name!r}" if chosen else "none"
    among = quoted(names) or "no columns"
    causes = "".join(f" {note.message}" for note in notes) + layout_hint(names)
    kind = "usable" if model and model.takes_all else "numeric"
    if model and model.offered is not None:
        causes += f" A default predictor must be in new= too, which has {quoted(model.offered)}."
    return PolvineError(
        f"At least 2 {kind} columns are needed; found {found} among {among}.{causes}"
    )
