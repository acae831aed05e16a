"""The arguments that the verbs on data share, and the columns and plans that they call for."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice, fraction, whole_number
from polvine.arrays import Ints
from polvine.errors import PolvineError, quoted
from polvine import groups
from polvine.intake.columns import Chosen, Columns, default_columns, read, resolve
from polvine.intake.frames import Table, as_eager, as_polars
from polvine.intake.limits import check_rows
from polvine.intake.misread import layout_hint, numeric_notes
from polvine.intake.sample import Missing, missing_notes
from polvine.intake.values import Values, ordered_values
from polvine.notes import Note
from polvine.structure.edges import Edge, variables_of
from polvine.structure.rules import as_vine
from polvine.walk.plans import Fixed, Plan, Selection
from polvine.walk.walk import EstimatorName


class Options(NamedTuple):
    """How a call estimates, and where it runs."""

    estimator: EstimatorName
    bandwidth: float | None
    missing: Missing
    seed: int
    threads: int | None
    executor: Executor | None
    progress: bool | None

    def checked(self) -> "Options":
        check_choice("estimator", self.estimator, get_args(EstimatorName))
        check_choice("missing", self.missing, get_args(Missing))
        check_choice("progress", self.progress, (None, True, False))
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise PolvineError(
                "executor must be a concurrent.futures.Executor, not "
                f"{type(self.executor).__name__}. For Dask, pass client.get_executor()."
            )
        bandwidth, threads = self.bandwidth, self.threads
        return self._replace(
            bandwidth=None if bandwidth is None else fraction("bandwidth", bandwidth, 0.05),
            seed=whole_number("seed", self.seed, 0),
            threads=None if threads is None else whole_number("threads", threads, 1),
        )


@dataclass(frozen=True)
class Source:
    """What a call analyses."""

    data: Table
    columns: Columns
    structure: "Table | None"
    given: "Columns | None"
    by: "Columns | None"


class Job(NamedTuple):
    """One group's work, ready to be sent to another process. No plan means no vine was given."""

    columns: dict[str, Values]
    input_rows: Ints
    plan: Plan | None


class Prepared(NamedTuple):
    """The jobs of a call, with one row of `keys` for each if it has groups."""

    jobs: list[Job]
    keys: pl.DataFrame | None


def prepare(source: Source, selection: Selection, missing: Missing, notes: list[Note]) -> Prepared:
    """Read the columns and split them into jobs, adding to `notes`."""
    frame = as_polars(source.data)
    schema = frame.collect_schema()
    keys = [] if source.by is None else resolve(frame, schema.names(), source.by)
    key_names = [key.name for key in keys]
    chosen = resolve(frame, schema.names(), source.columns, key_names)
    is_default = not source.columns and source.structure is None

    plans: dict[object, Plan] = {(): selection}
    plan_keys: list[str] = []
    if source.given is not None:
        if source.structure is not None:
            raise PolvineError("Pass given= for one pair or structure= for a vine, not both.")
        given = resolve(frame, schema.names(), source.given, key_names)
        plans = {(): Selection(top=_conditional_pair(chosen, given))}
        chosen += given
    elif source.structure is not None:
        plan_keys, vines = _given_vines(as_eager(source.structure, "structure"), key_names)
        variables = sorted({name for vine in vines.values() for name in variables_of(vine.trees)})
        chosen = chosen if source.columns else resolve(frame, schema.names(), variables)
        _check_match(chosen, variables)
        plans = dict(vines)
    elif is_default:
        chosen, text_notes = default_columns(frame, schema, key_names)
        notes += text_notes
    _check_count(chosen, key_names, schema.names(), notes)

    series = read(frame, schema.names(), chosen, keys)
    key_series = {name: series.pop(name) for name in key_names}
    height = series[chosen[0].name].len()
    if not keys:
        check_rows(height)
    columns = {name: ordered_values(name, column) for name, column in series.items()}
    notes += numeric_notes(series) if is_default else []
    notes += missing_notes(columns, missing)
    if not keys or not height:
        job = Job(columns, np.arange(height), next(iter(plans.values())))
        return Prepared([job], None)

    distinct, row_sets = groups.split(key_series)
    jobs = []
    for key, rows in zip(distinct.rows(named=True), row_sets, strict=True):
        check_rows(rows.size)
        plan = plans.get(groups.lookup_key([key[name] for name in plan_keys]))
        names = variables_of(plan.trees) if isinstance(plan, Fixed) else columns
        jobs.append(Job({name: columns[name].take(rows) for name in names}, rows, plan))
    return Prepared(jobs, distinct)


def _conditional_pair(pair: list[Chosen], given: list[Chosen]) -> Edge:
    if len(pair) != 2:
        raise PolvineError(
            f"given= needs exactly two columns, as in ('a', 'b', given=['c']); found {len(pair)}."
        )
    if both := sorted({c.name for c in pair} & {c.name for c in given}):
        raise PolvineError(f"Column {quoted(both)} is both in the pair and in given=. Keep one.")
    return Edge(pair[0].name, pair[1].name, tuple(sorted(c.name for c in given)))


def _given_vines(
    table: pl.DataFrame, key_names: list[str]
) -> tuple[list[str], dict[object, Fixed]]:
    """The key columns that a structure has, and its vine for each of their values."""
    # A table with estimates has met data, and may have been selected on the data at hand.
    is_selected = "rho" in table.columns
    present = [name for name in key_names if name in table.columns]
    if not present or table.is_empty():
        return [], {(): Fixed(as_vine(tables.read_edges(table)), is_selected)}
    distinct, row_sets = groups.split({name: table.get_column(name) for name in present})
    edges = tables.read_edges(table)
    vines: dict[object, Fixed] = {}
    for key, rows in zip(distinct.rows(named=True), row_sets, strict=True):
        try:
            trees = as_vine(edges[row] for row in rows)
        except PolvineError as error:
            raise PolvineError(f"In group {groups.label_of(key)}: {error}") from None
        vines[groups.lookup_key(list(key.values()))] = Fixed(trees, is_selected)
    return present, vines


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


def _check_count(
    chosen: list[Chosen], key_names: list[str], names: list[str], notes: list[Note]
) -> None:
    if both := [column.name for column in chosen if column.name in key_names]:
        raise PolvineError(f"Column {quoted(both)} is both analysed and in by=. Keep one.")
    if len(chosen) < 2:
        found = f"only {chosen[0].name!r}" if chosen else "none"
        among = quoted(names) or "no columns"
        causes = "".join(f" {note.message}" for note in notes) + layout_hint(names)
        raise PolvineError(
            f"At least 2 numeric columns are needed; found {found} among {among}.{causes}"
        )
