"""Reads a call: from a table and its arguments to checked columns, groups and vines."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Ints
from polvine.checks.misread import for_pandas, index_and_total_notes
from polvine.checks.notes import Note, warn_of
from polvine.checks.unit_columns import FEW_VALUES
from polvine.errors import PolvineError, quoted
from polvine.frames.categories import paired_values
from polvine.frames.cluster_ids import as_category, check_id_can_be_paired, find_cluster_ids
from polvine.frames.codec import Codec, Values
from polvine.frames.columns import Chosen, read_columns
from polvine.frames.conversion import is_pandas
from polvine.frames.design import DesignColumn, design_values
from polvine.frames.gaps import check_analysed_gaps, check_design_gaps
from polvine.frames.groups import Groups, split_into_groups
from polvine.frames.limits import check_rows
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, Conditioning, Missing, Options, Table, checked_options
from polvine.frames.ranking import Rows
from polvine.frames.roles import Roles, assign_roles, too_few_columns
from polvine.frames.structures import GivenVines

#: What a verb takes as one of a pair.
#:   "ordered": only columns with an order.
#:   "two levels": if the call has a single pair, also a category of two levels.
#:   "categories": if the call has a single pair, also any category.
#:   "network": any category, among any number of columns.
Pairs = Literal["ordered", "two levels", "categories", "network"]


@dataclass
class Request:
    """Everything that a call has asked for, read and checked."""

    data: Table
    options: Options
    #: The analysed columns in the order of the call, with the conditioning ones last.
    chosen: list[Chosen]
    #: The columns of by=.
    keys: list[Chosen]
    #: What was read for the `chosen` columns.
    series: dict[str, pl.Series]
    given: list[str] | None
    #: All the rows as one group, in the order of the input. None has been dropped yet.
    rows: Rows
    groups: Groups | None
    vines: GivenVines | None
    #: The call's warnings so far.
    notes: list[Note]
    #: The analysed columns that stand in cluster= too.
    cluster_ids: Sequence[str] = ()

    @property
    def bounds(self) -> Ints:
        """The bounds of the groups' rows. A call without by= is one group."""
        return self.rows.bounds if self.groups is None else self.groups.bounds

    def warn(self) -> None:
        warn_of(self.notes, label=None if self.groups is None else self.groups.label)

    def describes_units(self, name: str) -> bool:
        """Whether a column of many values has just one for all rows of each cluster or time."""
        column = self.rows.columns[name].array
        for units in self.rows.units:
            both = pl.DataFrame({"unit": units.array, "value": column})
            count = both["unit"].n_unique()
            if count < column.size and both.n_unique() == count:
                return both["value"].n_unique() > FEW_VALUES
        return False

    def check_result_names(self, columns: Sequence[str]) -> None:
        """Refuse a key that could not stand beside these `columns` in a result."""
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
    the `model` has other defaults, and takes categories and constants.
    For a verb on edges, `model` is None.
    """
    options = checked_options(arguments)
    notes: list[Note] = []
    with _advice_in_the_words_of(data, notes):
        roles = assign_roles(data, columns, options, also, notes, model)
        to_read = roles.analysed + [column.chosen for column in roles.design]
        table = read_columns(roles.frame, roles.names, to_read, roles.keys, skip=roles.reserved)
        height = table[roles.analysed[0].name].len()

        is_default_choice = not columns and roles.vines is None
        named = also if is_default_choice else [column.name for column in roles.analysed]
        if model is not None:
            roles = _without_unusable_columns(roles, table, model, named, also, notes)
        if not roles.keys:
            check_rows(height)

        series = {column.name: table[column.name] for column in roles.analysed}
        cluster_ids = find_cluster_ids(roles, table)
        if model is None:
            is_direct = (options.conditioning or conditioning) == "direct"
            encoded = _encoded_for_edges(series, roles, pairs, is_direct)
            if is_direct and not options.bandwidth:  # A window asks for vine conditioning.
                encoded = _with_ids_as_categories(encoded, cluster_ids, series, roles)
        else:
            encoded = _encoded_for_model(series, named)
        if is_default_choice:
            notes += _notes_on_default_columns(series, roles.chosen)

    rows = _all_rows(encoded, roles.design, table, height)
    notes += _check_gaps(rows, roles.design, options.missing)
    return Request(
        data=data,
        options=options,
        chosen=roles.analysed,
        keys=roles.keys,
        series=series,
        given=roles.given_names,
        rows=rows,
        groups=_groups(roles.keys, table) if height else None,
        vines=roles.vines,
        notes=notes,
        cluster_ids=cluster_ids,
    )


def _without_unusable_columns(
    roles: Roles,
    table: Mapping[str, pl.Series],
    model: ModelColumns,
    named: Sequence[str],
    targets: Sequence[str],
    notes: list[Note],
) -> Roles:
    """The roles without the columns whose values the model cannot take. Adds to `notes`."""
    series = {column.name: table[column.name] for column in roles.chosen}
    usable = set(model.usable(series, named, targets, notes))
    roles = roles._replace(chosen=[column for column in roles.chosen if column.name in usable])
    if len(roles.chosen) < model.fewest:
        raise too_few_columns(roles, notes, model)
    return roles


class _Encoded(NamedTuple):
    """The analysed columns, ready to be ranked. The fields are those of `Rows`."""

    columns: dict[str, Values]
    given: frozenset[str] = frozenset()
    paired: frozenset[str] = frozenset()
    optional: frozenset[str] | None = None


def _encoded_for_model(series: Mapping[str, pl.Series], named: Sequence[str]) -> _Encoded:
    """Encode the columns for a verb of the model.

    A gap drops no row if its column is not numeric, and the user has not `named` it.
    """
    columns = {
        name: Codec(name, column).encode(may_be_category=not dtypes.is_binary(column.dtype))
        for name, column in series.items()
    }
    non_numeric = frozenset(name for name in series if not dtypes.is_numeric(series[name].dtype))
    return _Encoded(columns, optional=non_numeric.difference(named))


def _encoded_for_edges(
    series: Mapping[str, pl.Series], roles: Roles, pairs: Pairs, is_direct: bool
) -> _Encoded:
    """Encode the columns for a verb on edges. Only direct conditioning takes categories."""
    may_be_categories = _may_be_categories(roles, pairs) if is_direct else set()
    columns = {
        name: Codec(name, column).encode(may_be_category=name in may_be_categories)
        for name, column in series.items()
    }
    paired = [column.name for column in roles.chosen if columns[column.name].is_category]
    for name in paired:
        columns[name] = paired_values(name, series[name], needs_order=pairs == "two levels")

    given = frozenset(roles.given_names or ())
    if pairs == "network" and roles.given is None:  # Each pair is given all the other columns.
        given = frozenset(series)
    return _Encoded(columns, given=given, paired=frozenset(paired))


def _with_ids_as_categories(
    encoded: _Encoded, cluster_ids: Sequence[str], series: Mapping[str, pl.Series], roles: Roles
) -> _Encoded:
    """Make a category of each id that is conditioned on.

    An id that is only one of a pair keeps its order: a trend over the clusters is a sound question.
    """
    columns, paired = dict(encoded.columns), set(encoded.paired)
    for name in cluster_ids:
        # A network of two columns conditions on neither.
        is_conditioned_on = name in encoded.given and len(columns) > 2
        if columns[name].is_category or not is_conditioned_on:
            continue
        columns[name] = as_category(columns[name])
        if roles.given is None:  # In a network, it is one of some pairs too.
            check_id_can_be_paired(name, series[name])
            paired.add(name)
    return encoded._replace(columns=columns, paired=frozenset(paired))


def _may_be_categories(roles: Roles, pairs: Pairs) -> set[str]:
    """The conditioning columns; and the chosen ones, if the verb takes such `pairs`."""
    is_single_pair = len(roles.chosen) == 2 and roles.vines is None
    if pairs == "network" or (pairs != "ordered" and is_single_pair):
        return {column.name for column in roles.analysed}
    return set(roles.given_names or ())


def _notes_on_default_columns(series: Mapping[str, pl.Series], chosen: list[Chosen]) -> list[Note]:
    names = [column.name for column in chosen]
    numeric = {name: series[name] for name in names if dtypes.is_numeric(series[name].dtype)}
    return index_and_total_notes(numeric)


def _all_rows(
    encoded: _Encoded, design: Sequence[DesignColumn], table: Mapping[str, pl.Series], height: int
) -> Rows:
    """The analysed columns with the times, clusters and weights, as one group."""
    units = []
    weights = None
    for column in design:
        values = design_values(column, table[column.chosen.name])
        if column.argument == "weights":
            weights = values
        else:
            units.append(values)
    return Rows(
        columns=encoded.columns,
        units=tuple(units),
        input_rows=np.arange(height),
        groups=np.zeros(1, np.int64),
        bounds=np.array([0, height]),
        given=encoded.given,
        paired=encoded.paired,
        weights=weights,
        optional=encoded.optional,
    )


def _check_gaps(rows: Rows, design: Sequence[DesignColumn], missing: Missing) -> list[Note]:
    """Refuse the rows with gaps, or give notes on them."""
    # Rows of weight 0 are left out on purpose, so their gaps do not count.
    if rows.weights is not None and not rows.weights.array.all():
        rows = rows.where(rows.weights.array != 0)
    notes = check_analysed_gaps(rows.required, missing, rows.given, rows.are_for_model)
    for column, values in zip(design, rows.design, strict=True):
        notes += check_design_gaps(column, values, missing)
    return notes


def _groups(keys: Sequence[Chosen], table: Mapping[str, pl.Series]) -> Groups | None:
    if not keys:
        return None
    groups = split_into_groups({key.name: table[key.name] for key in keys})
    largest_group = int(np.diff(groups.bounds).max())
    check_rows(largest_group)
    return groups


@contextmanager
def _advice_in_the_words_of(data: Table, notes: list[Note]) -> Iterator[None]:
    """If the data is of pandas, rewords an error raised within, or else the `notes`, for pandas."""
    try:
        yield
    except PolvineError as error:
        if is_pandas(data):
            error.args = (for_pandas(str(error)),)
        raise
    if is_pandas(data):
        notes[:] = [note._replace(message=for_pandas(note.message)) for note in notes]
