"""Where a model verb gets each group's model: from a fit to the data, or from a stored model.

The verbs are written once, against a `Source`. A verb reads its rows with `new_rows`, has `run`
call its function for each group, and ends with `warn`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.checks.copies import copy_notes
from polvine.checks.models import few_rows_notes, too_few_values_note, whole_column_notes
from polvine.checks.notes import Note, warn_of
from polvine.errors import PolvineError, quoted
from polvine.frames.columns import Chosen, read_columns
from polvine.frames.conversion import check_values_are_kept, first_rows
from polvine.frames.groups import label_of
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.options import Missing, Options, Table, checked_options
from polvine.frames.ranking import MIN_ROWS, Rows
from polvine.frames.request import Request
from polvine.model.fitted import Fitted, Needs, fitted_model
from polvine.model.new_rows import NewRows, read_new_rows
from polvine.model.regression.inputs import is_wide
from polvine.model.simulation.cautions import cautions_of
from polvine.model.squares import memory_of_squares
from polvine.model.stored import Stored
from polvine.runner.groups import Analysis, Work, failure_notes, run_groups
from polvine.runner.jobs import Job
from polvine.runner.plans import WHOLE_VINE, Plan
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch

Result = TypeVar("Result")

# So many rows show whether an expression looks beyond its own row.
_ROWS_COMPARED = 1_000

# About the memory that a fit takes, for the table and the vine.
_BYTES_PER_ROW = 60.0
_BYTES_PER_VALUE = 56
_BYTES_PER_EDGE = 5_000
_BYTES_PER_EDGE_AND_TREE = 60
# Regressions take more for each value: once, and again for each that is being fitted at a time.
_BYTES_PER_VALUE_FOR_REGRESSIONS = 24
_BYTES_PER_VALUE_AND_REGRESSION = 32


class GroupCall(NamedTuple):
    """One group's part of a call: its model, and all that a verb needs to use it."""

    fitted: Fitted
    #: The group's keys, as one row.
    key: pl.DataFrame
    #: The group's part of the rows that the model is applied to.
    new: NewRows
    seed: int
    workers: Workers
    #: The verb adds its warnings here, as those of group 0.
    notes: list[Note]


class Source(ABC):
    """The models of all groups of a call."""

    #: Each modelled column, with no rows, in the order of results.
    columns: dict[str, pl.Series]
    #: The predictors whose gaps never give a null row.
    optional: frozenset[str]
    #: One row a group; None without by=.
    keys: pl.DataFrame | None
    options: Options
    #: The call's warnings so far.
    notes: list[Note]

    @abstractmethod
    def new_rows(self, new: Table | None, names: Sequence[str]) -> NewRows:
        """The columns `names` of `new`, or of the data if that is None."""

    @abstractmethod
    def run(
        self,
        needs: Needs,
        use: Callable[[GroupCall], Result],
        cost: MemoryCost,
        new: NewRows | None,
        failed_groups: str,
    ) -> list[tuple[int, Result]]:
        """Each group's number, with what `use` gives for its model, in the order of the groups.

        `use` must be picklable, and `cost` is the memory that the verb takes beside the fit. A
        group that fails is left out, and a warning says that such groups `failed_groups`, as in
        "give null rows".
        """

    def levels_of(self, name: str) -> set[str]:
        """A category's levels, as far as `run` may pass over the groups that have them."""
        return set()

    def warn(self) -> None:
        """Issue the call's warnings."""
        keys = self.keys
        if keys is None:
            warn_of(self.notes)
        else:
            warn_of(self.notes, lambda group: label_of(keys.row(group, named=True)))

    def _key_and_rows(self, group: int, new: NewRows | None) -> tuple[pl.DataFrame, NewRows]:
        """A group's keys, and its part of the new rows. Either is empty if the call has none."""
        key = pl.DataFrame() if self.keys is None else self.keys[[group]]
        if new is None:
            return key, NewRows(series={}, keys=pl.DataFrame(), rows={})
        return key, new.of_group(group)


class FromData(Source):
    """Fits what the verb needs to each group, and uses it at once."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.columns = {name: column.clear() for name, column in request.series.items()}
        self.optional = request.rows.optional or frozenset()
        self.keys = None if request.groups is None else request.groups.keys
        self.options = request.options
        self.notes = request.notes

    def new_rows(self, new: Table | None, names: Sequence[str]) -> NewRows:
        request = self._request
        if new is None:
            return _rows_of_the_data(request, names)
        wanted = set(names)
        chosen = [column for column in request.chosen if column.name in wanted]
        self.notes += _expression_notes(request, chosen)
        return read_new_rows(new, chosen, request.keys, self.keys, self.notes)

    def run(
        self,
        needs: Needs,
        use: Callable[[GroupCall], Result],
        cost: MemoryCost,
        new: NewRows | None,
        failed_groups: str,
    ) -> list[tuple[int, Result]]:
        request = self._request
        to_fill = self._columns_to_fill(needs, new)
        names_to_fill = () if to_fill is None else tuple(to_fill.series)

        def memory(jobs: Sequence[Job], threads: int) -> list[MemoryCost]:
            if is_wide(len(request.series)):
                check_memory(memory_of_squares(request, needs, to_fill, jobs))
            return [cost, _memory_of_a_fit(request, needs, jobs, threads)]

        def analysis_of(job: Job) -> Analysis[Result]:
            key, new_rows = self._key_and_rows(job.groups[0], new)
            return partial(
                _fit_and_use, needs, use, self.options.seed, key, new_rows, names_to_fill
            )

        # A model gives values back, so each group's rows carry the columns beside their ranks.
        check_values_are_kept(request.data, request.series)
        columns = request.rows.columns
        for name, values in columns.items():
            columns[name] = values._replace(source=request.series[name])

        # Work that fills the threads by itself gets one group a job.
        work = Work(analysis_of, memory, fills_threads=True, failed_groups=failed_groups)
        parts = run_groups(request, WHOLE_VINE, work)
        return sorted(((int(group), result) for (group,), result in parts), key=itemgetter(0))

    def _columns_to_fill(self, needs: Needs, new: NewRows | None) -> NewRows | None:
        """The new rows, in those columns whose gaps the regressions will have to fill."""
        if new is None or needs.targets is None:
            return None
        if self.options.missing == "pairwise":
            return new
        # A row that lacks a number is null. Elsewhere, an unknown level counts as a gap.
        others = [name for name in new.series if not dtypes.is_numeric(self.columns[name].dtype)]
        return new._replace(series={name: new.series[name] for name in others})


class FromStore(Source):
    """Uses models that have been fitted before."""

    def __init__(
        self,
        stored: Stored,
        *,
        threads: int | None,
        seed: int | None = None,
        missing: Missing | None = None,
    ) -> None:
        """A `seed` or `missing` of None is that of the fit."""
        self._stored = stored
        self.columns = dict(zip(stored.names, stored.empty_columns, strict=True))
        self.optional = frozenset(stored.optional)
        self.keys = stored.key_table
        seed = stored.seed if seed is None else seed
        missing = missing or stored.missing
        self.options = checked_options({"seed": seed, "threads": threads, "missing": missing})
        self.notes = []

    def new_rows(self, new: Table | None, names: Sequence[str]) -> NewRows:
        if new is None:
            raise PolvineError("A model keeps no rows of its data. Pass the rows as new.")
        chosen = [Chosen(name) for name in names]
        keys = [Chosen(name) for name in self._stored.key_names]
        return read_new_rows(new, chosen, keys, self.keys, self.notes)

    def levels_of(self, name: str) -> set[str]:
        axes = self._stored.axes_of(name)
        return {level for axis in axes for level in axis.margin.values.to_list()}

    def run(
        self,
        needs: Needs,
        use: Callable[[GroupCall], Result],
        cost: MemoryCost,
        new: NewRows | None,
        failed_groups: str,
    ) -> list[tuple[int, Result]]:
        check_memory([cost])
        groups = self._groups_to_run(new)
        parts, failures = [], {}
        with Workers(self.options.threads) as workers, one_blas_thread():
            for group in groups:
                fitted = self._stored.groups[group]
                key, new_rows = self._key_and_rows(group, new)
                call = GroupCall(fitted, key, new_rows, self.options.seed, workers, notes=[])
                try:
                    parts.append((group, use(call)))
                except PolvineError as error:
                    failures[group] = str(error)
                else:
                    self.notes += [note._replace(group=group) for note in call.notes]
        self.notes += failure_notes(failures, self.keys, failed_groups, len(groups))
        return parts

    def _groups_to_run(self, new: NewRows | None) -> Sequence[int]:
        if new is None:
            return range(len(self._stored.groups))
        if not new.rows:  # One group runs on no rows, so that the result has its columns.
            return [0]
        return sorted(new.rows)


def _rows_of_the_data(request: Request, names: Sequence[str]) -> NewRows:
    """The data itself, as the rows that its model is applied to."""
    series = {name: request.series[name] for name in names}
    groups = request.groups
    if groups is None:
        return NewRows(series, keys=pl.DataFrame(), rows={0: request.rows.input_rows})
    group_of_row = groups.group_of_row()
    return NewRows(series, keys=groups.keys[group_of_row], rows=dict(enumerate(groups.row_sets())))


def _expression_notes(request: Request, chosen: Sequence[Chosen]) -> list[Note]:
    """Evaluates expressions on a part of the data, to see whether they depend on the rest."""
    derived = [column for column in chosen if column.expression is not None]
    if not derived:
        return []
    part = first_rows(request.data, min(request.rows.input_rows.size // 2, _ROWS_COMPARED))
    key_names = [key.name for key in request.keys]
    by_themselves = read_columns(part, part.columns, derived, request.keys, key_names)
    within_table = {
        column.name: request.series[column.name].head(part.height) for column in derived
    }
    return whole_column_notes(within_table, by_themselves)


def _memory_of_a_fit(
    request: Request, needs: Needs, jobs: Sequence[Job], threads: int
) -> MemoryCost:
    """What the largest group's fit takes. In a series, each lag of a column is a variable."""
    rows = int(np.diff(request.bounds).max())
    variables = len(request.series) * (needs.lags + 1)
    size = rows * (_BYTES_PER_ROW + _BYTES_PER_VALUE * variables)
    if needs.has_joint:
        edges_without_lags = max(job.extent()[0] for job in jobs)
        edges = edges_without_lags * (needs.lags + 1) ** 2
        trees = min(variables, 2 * edges // variables)
        size += edges * (_BYTES_PER_EDGE + _BYTES_PER_EDGE_AND_TREE * trees)

    columns = request.rows.columns
    has_gaps = any(values.missing is not None for values in columns.values())
    if needs.targets is not None or has_gaps:
        regressions = len(needs.targets) if needs.targets else len(columns)
        at_a_time = min(threads, max(regressions, 1))
        bytes_per_value = (
            _BYTES_PER_VALUE_FOR_REGRESSIONS + _BYTES_PER_VALUE_AND_REGRESSION * at_a_time
        )
        size += rows * variables * bytes_per_value
    cause = f"a fit to {rows:,} rows and {variables:,} columns"
    if not needs.has_joint:
        return MemoryCost(size, cause, "Use fewer rows or columns.")
    remedy = (
        "Use fewer columns, or give the verb a structure= of fewer trees. By default, "
        "polvine.predict() and polvine.impute() fit no vine, and take wider tables."
    )
    return MemoryCost(size, cause, remedy)


def _fit_and_use(
    needs: Needs,
    use: Callable[[GroupCall], Result],
    seed: int,
    key: pl.DataFrame,
    new: NewRows,
    to_fill: Sequence[str],
    batch: Batch,
    rows: Rows,
    plan: Plan,
    workers: Workers,
    notes: list[Note],
) -> Result:
    """What `use` gives for one group's model. The runner supplies `batch` and what follows it."""
    if needs.has_joint:
        notes += copy_notes(batch)
    trees = plan.given_trees()
    may_leave_out = needs.targets is not None and not trees
    batch = _with_enough_values(batch, may_leave_out, notes)
    columns = {
        name: values.source for name, values in rows.columns.items() if values.source is not None
    }
    # A model takes no cluster=, so its only units are times.
    times = rows.units[0].array if rows.units else None
    new_columns = {name: new.series[name] for name in to_fill}
    with one_blas_thread():
        fitted = fitted_model(batch, columns, times, new_columns, trees, needs, seed, workers)
        if needs.finds_cautions:
            cautions = cautions_of(fitted, batch, columns, times, needs.extrapolate, workers)
            fitted = replace(fitted, cautions=cautions)
        return use(GroupCall(fitted, key, new, seed, workers, notes))


def _with_enough_values(batch: Batch, may_leave_out: bool, notes: list[Note]) -> Batch:
    """One group's batch without its columns of too few values, or an error if it needs those."""
    value_counts = np.count_nonzero(batch.ranks, axis=1)  # A gap has the rank 0.
    too_short = [
        name for name, count in zip(batch.names, value_counts, strict=True) if count < MIN_ROWS
    ]
    if too_short:
        kept = np.flatnonzero(value_counts >= MIN_ROWS)
        if not may_leave_out or kept.size < 2:
            raise PolvineError(
                f"Column {quoted(too_short)} has too few values to model. Leave it out."
            )
        notes.append(too_few_values_note(too_short))
        value_counts = value_counts[kept]
        batch = replace(
            batch,
            names=[batch.names[variable] for variable in kept],
            ranks=batch.ranks[kept],
            is_tied=batch.is_tied[:, kept],
            has_gaps=batch.has_gaps[:, kept],
        )
    notes += few_rows_notes(batch.names, value_counts)
    return batch
