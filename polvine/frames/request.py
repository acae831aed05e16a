"""Reads a call: from a table and its arguments to checked columns, groups and vines."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.misread import for_pandas, numeric_notes
from polvine.checks.notes import Note, warn_of
from polvine.errors import PolvineError, quoted
from polvine.frames.categories import paired_values
from polvine.frames.codec import Codec
from polvine.frames.columns import Chosen, read
from polvine.frames.conversion import is_pandas
from polvine.frames.design import design_values, gap_notes
from polvine.frames.groups import Groups, split
from polvine.frames.limits import check_rows
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, Conditioning, Options, Table, checked
from polvine.frames.ranking import Rows
from polvine.frames.roles import assign_roles, too_few_columns
from polvine.frames.structures import GivenVines

#: What a verb takes as one of a pair: only ordered columns; in a single pair, also a category of
#: two levels, or any category; or any category among any number of columns.
Pairs = Literal["ordered", "two levels", "categories", "network"]


@dataclass
class Request:
    """Everything that a call has asked for, read and checked."""

    data: Table
    options: Options
    #: The analysed columns in the order of the call, the conditioning ones last; and those of by=.
    chosen: list[Chosen]
    keys: list[Chosen]
    series: dict[str, pl.Series]
    given: list[str] | None
    rows: Rows
    groups: Groups | None
    vines: GivenVines | None
    #: The call's warnings so far.
    notes: list[Note]

    @property
    def bounds(self) -> Ints:
        return self.rows.bounds if self.groups is None else self.groups.bounds

    def warn(self) -> None:
        warn_of(self.notes, self.groups and self.groups.label)

    def check_result_names(self, columns: Sequence[str]) -> None:
        if clashes := [key.name for key in self.keys if key.name in columns]:
            raise PolvineError(
                f"The by= column {quoted(clashes)} has the name of a result column. Rename it."
            )


def read_request(
    data: Table,
    columns: Columns,
    arguments: Mapping[str, Any],
    conditioning: Conditioning | None = None,
    also: Sequence[str] = (),
    pairs: Pairs = "ordered",
    model: ModelColumns | None = None,
) -> Request:
    """Read the columns that a call uses, and no others.

    `conditioning` is the verb's default; if that comes to "direct", categories may stand in given=.
    The columns in `also` are analysed whether or not the user has chosen them. A verb of
    the `model` has defaults of its own, and takes categories and constants.
    """
    options, notes = checked(arguments), list[Note]()
    takes_categories = (options.conditioning or conditioning) == "direct"
    with _in_the_words_of(data, notes):
        frame, names, chosen, given, keys, design, vines = assign_roles(
            data, columns, options, also, notes, model
        )
        analysed = chosen + (given or [])
        skip = [key.name for key in keys] + [name for own in design for name in own.not_analysed]
        found = read(frame, names, analysed + [own.chosen for own in design], keys, skip)
        series = {column.name: found[column.name] for column in analysed}
        height, optional = found[analysed[0].name].len(), None
        if model is not None:
            named = list(series) if columns or vines else also
            series = {name: series[name] for name in model.usable(series, named, also, notes)}
            analysed = chosen = [column for column in chosen if column.name in series]
            if len(chosen) < model.fewest:
                raise too_few_columns(frame, chosen, names, notes, model)
            others = (name for name, own in series.items() if not own.dtype.is_numeric())
            optional = frozenset(others).difference(named)
        if not keys:
            check_rows(height)
        given_names = None if given is None else [column.name for column in given]
        may_pair = pairs == "network" or (pairs != "ordered" and len(chosen) == 2 and not vines)
        labels = {own.name for own in (given or []) + chosen * may_pair if takes_categories}
        labels |= {name for name, own in series.items() if model and own.dtype != pl.Binary}
        values = {name: Codec(name, own).encode(name in labels) for name, own in series.items()}
        paired = [own.name for own in chosen if values[own.name].is_category and not model]
        for name in paired:
            values[name] = paired_values(name, series[name], needs_order=pairs == "two levels")
        if not columns and vines is None:
            numeric = [own.name for own in chosen if series[own.name].dtype.is_numeric()]
            notes += numeric_notes({name: series[name] for name in numeric}) if numeric else []
    rows = Rows(values, (), np.arange(height), np.zeros(1, np.int64), np.array([0, height]))
    is_given_all = pairs == "network" and given is None
    always_used = frozenset(series if is_given_all else given_names or ())
    rows = rows._replace(given=always_used, paired=frozenset(paired), optional=optional)
    for own in design:
        sampling = design_values(own, found[own.chosen.name])
        is_weights = own.argument == "weights"
        rows = (
            rows._replace(weights=sampling)
            if is_weights
            else rows._replace(units=(*rows.units, sampling))
        )
    notes += gap_notes(rows, design, options.missing)
    groups = split({key.name: found[key.name] for key in keys}) if keys and height else None
    if groups is not None:
        check_rows(int(np.diff(groups.bounds).max()))
    return Request(data, options, analysed, keys, series, given_names, rows, groups, vines, notes)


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
