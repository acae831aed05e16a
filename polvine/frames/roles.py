"""Decides which columns a call analyses, conditions on, and groups by."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from polvine.checks.misread import layout_hint
from polvine.checks.notes import Note
from polvine.errors import PolvineError, quoted
from polvine.frames.columns import (
    Chosen,
    Frame,
    default_columns,
    flattened,
    names_read,
    resolve_columns,
)
from polvine.frames.conversion import as_eager, as_polars, explaining_read_errors
from polvine.frames.design import DesignColumn, design_columns
from polvine.frames.limits import check_columns
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import DESIGN_ARGUMENTS, Column, Columns, DesignArgument, Options, Table
from polvine.frames.structures import GivenVines, given_vines


class Roles(NamedTuple):
    """The columns of a call, by the part that each one plays."""

    frame: Frame
    #: Every column of the frame.
    names: list[str]
    #: The columns that make up the pairs, or the model.
    chosen: list[Chosen]
    #: Those of given=; None if the call has no such argument.
    given: list[Chosen] | None
    #: Those of by=.
    keys: list[Chosen]
    design: list[DesignColumn]
    #: The names that selectors and defaults leave out, because of `keys` and `design`.
    reserved: list[str]
    vines: GivenVines | None

    @property
    def analysed(self) -> list[Chosen]:
        return self.chosen + (self.given or [])

    @property
    def given_names(self) -> list[str] | None:
        return None if self.given is None else [column.name for column in self.given]


class _Asked(NamedTuple):
    """The names and expressions in a call's arguments. None stands for one that was not passed."""

    columns: list[Column] | None
    given: list[Column] | None
    by: list[Column]
    design: dict[DesignArgument, list[Column]]
    structure: pl.DataFrame | None


def assign_roles(
    data: Table,
    columns: Columns,
    options: Options,
    also: Sequence[str],
    notes: list[Note],
    model: ModelColumns | None,
) -> Roles:
    """Resolve each argument that names columns, and check that they fit together.

    The columns in `also` are analysed whether or not the user has chosen them. `notes` gets those
    on columns that a default leaves out.
    """
    asked = _asked_for(columns, options)
    frame = _as_frame(data, asked, also)
    with explaining_read_errors("The data"):
        schema = frame.collect_schema()
    names = schema.names()

    keys = resolve_columns(frame, names, asked.by)
    key_names = [key.name for key in keys]
    design = design_columns(frame, names, asked.design)
    reserved = key_names + [name for column in design for name in column.not_analysed]
    given = (
        None if asked.given is None else resolve_columns(frame, names, asked.given, skip=reserved)
    )
    vines = None if asked.structure is None else given_vines(asked.structure, key_names)

    taken = reserved + [column.name for column in given or ()]
    if asked.columns is not None:
        chosen = resolve_columns(frame, names, asked.columns, skip=taken)
    elif vines is not None:
        chosen = resolve_columns(frame, names, vines.variables)
    else:
        defaults = default_columns if model is None else model.defaults
        chosen, notes_on_defaults = defaults(frame, schema, [*taken, *also])
        notes += notes_on_defaults
    chosen += resolve_columns(frame, names, _still_to_read(also, chosen, key_names, model))
    if asked.columns is None:
        chosen = _in_frame_order(chosen, names)

    if vines is not None:
        _check_matches_structure(chosen, vines.variables)
    check_columns(len(chosen) + len(given or ()))
    _check_one_role_each(chosen, given or [], key_names)

    roles = Roles(
        frame=frame,
        names=names,
        chosen=chosen,
        given=given,
        keys=keys,
        design=design,
        reserved=reserved,
        vines=vines,
    )
    fewest = 2 if model is None else model.fewest
    # With named columns and given=, the verb says later that it needs exactly two.
    names_per_pair = asked.columns is not None and given is not None and bool(roles.analysed)
    if len(chosen) < fewest and not names_per_pair:
        raise too_few_columns(roles, notes, model)
    return roles


def _asked_for(columns: Columns, options: Options) -> _Asked:
    """Flatten each argument that names columns into a list, and collect structure=."""
    named = list(flattened(columns)) if columns else None
    given = None if options.given is None else list(flattened(options.given))
    by = [] if options.by is None else list(flattened(options.by))
    design = {}
    for argument in DESIGN_ARGUMENTS:
        selection = getattr(options, argument)
        if selection is not None:
            design[argument] = list(flattened(selection))
    structure = None if options.structure is None else as_eager(options.structure, "structure")
    return _Asked(columns=named, given=given, by=by, design=design, structure=structure)


def _as_frame(data: Table, asked: _Asked, also: Sequence[str]) -> Frame:
    """The data as a polars frame. Of pandas or pyarrow, only the used columns are converted."""
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data
    chosen = asked.columns or _names_in_structure(asked.structure)
    used = None  # A default needs to see all the columns.
    if chosen:
        design = [column for columns in asked.design.values() for column in columns]
        used = names_read([*chosen, *also, *(asked.given or ()), *asked.by, *design])
    # Ranks would not do for weights either, so they are converted as keys are.
    keys = names_read([*asked.by, *asked.design.get("weights", ())])
    return as_polars(data, only=used, keys=keys or ())


def _names_in_structure(structure: pl.DataFrame | None) -> list[str]:
    """The names in var1 and var2; none if it is no edge table, which is refused later."""
    if structure is None or not {"var1", "var2"} <= set(structure.columns):
        return []
    return [str(name) for side in ("var1", "var2") for name in structure[side].unique()]


def _still_to_read(
    also: Sequence[str], chosen: list[Chosen], key_names: list[str], model: ModelColumns | None
) -> list[str]:
    """Those of `also` that the call does not have yet, as chosen columns or as keys that serve."""
    at_hand = [column.name for column in chosen]
    if model is not None:
        at_hand += [name for name in key_names if name in model.may_be_keys]
    return [name for name in also if name not in at_hand]


def _in_frame_order(columns: list[Chosen], names: list[str]) -> list[Chosen]:
    positions = {name: position for position, name in enumerate(names)}
    return sorted(columns, key=lambda column: positions.get(column.name, -1))


def _check_one_role_each(chosen: list[Chosen], given: list[Chosen], key_names: list[str]) -> None:
    chosen_names = {column.name for column in chosen}
    if both := sorted(chosen_names.intersection(column.name for column in given)):
        raise PolvineError(f"Column {quoted(both)} is both in the pair and in given=. Keep one.")
    if both := [column.name for column in chosen + given if column.name in key_names]:
        raise PolvineError(f"Column {quoted(both)} is both analysed and in by=. Keep one.")


def _check_matches_structure(chosen: list[Chosen], variables: list[str]) -> None:
    """Refuse chosen columns that are not exactly the structure's `variables`."""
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


def too_few_columns(roles: Roles, notes: list[Note], model: ModelColumns | None) -> PolvineError:
    """The error for a call with fewer columns than it needs. The `notes` so far may tell why."""
    names = roles.names
    hint = layout_hint(names)
    # A file without rows is read as text throughout, and so has no numeric columns.
    if names and not hint and as_eager(roles.frame.head(1), "The data").is_empty():
        return PolvineError(f"The data has a header ({quoted(names)}) but no rows.")

    kind = "usable" if model is not None and model.takes_all_by_default else "numeric"
    chosen = f"only {roles.chosen[0].name!r}" if roles.chosen else "none"
    among = quoted(names) if names else "no columns"
    is_one_enough = model is not None and model.fewest == 1
    needed = f"1 {kind} column is" if is_one_enough else f"2 {kind} columns are"
    message = f"At least {needed} needed; found {chosen} among {among}."
    for note in notes:
        message += f" {note.message}"
    message += hint
    if model is not None and model.offered is not None:
        message += f" A default predictor must be in new= too, which has {quoted(model.offered)}."
    return PolvineError(message)
