"""Where a model verb gets each group's model: from a fit to the data, or from a stored model.

The verbs are written once, against a `Source`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from polvine.checks import diagnostics
from polvine.checks.notes import Check, Note, warn_of
from polvine.errors import AccuracyWarning, ColumnsWarning, PolvineError, quoted
from polvine.frames.columns import Chosen, read
from polvine.frames.conversion import check_values_are_kept, first_rows
from polvine.frames.groups import label_of
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.options import Options, Table
from polvine.frames.ranking import MIN_ROWS, Rows
from polvine.frames.request import Request
from polvine.model.fitted import Fitted, Needs, fitted_model
from polvine.model.new_rows import NewRows, read_new_rows
from polvine.model.simulation.cautions import cautions_of
from polvine.model.stored import Stored
from polvine.runner.groups import Analysis, Work, failure_notes, run_groups
from polvine.runner.jobs import Job
from polvine.runner.plans import WHOLE_VINE, Plan
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch

Result = TypeVar("Result")
# With fewer values, model/joint/density.py fits no shape, and a regression has no interactions.
_FEW_ROWS = 30
# So many rows show whether an expression looks beyond its own row.
_ROWS_COMPARED = 1_000


class Applying(NamedTuple):
    """One group's model, and what a verb needs to use it."""

    fitted: Fitted
    #: The group's keys, as one row; and its part of the rows that the model is applied to.
    key: pl.DataFrame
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
    notes: list[Note]

    @abstractmethod
    def new_rows(self, new: Table | None, names: Sequence[str]) -> NewRows:
        """The columns `names` of `new`, or of the data."""

    @abstractmethod
    def run(
        self,
        needs: Needs,
        use: Callable[[Applying], Result],
        cost: MemoryCost,
        new: NewRows | None,
        failed_groups: str,
    ) -> list[tuple[int, Result]]:
        """Each group's number, with the picklable `use` of its model. `cost` is the verb's own."""

    def levels_of(self, name: str) -> set[str]:
        """A category's levels in the groups that a call may not reach."""
        return set()

    def warn(self) -> None:
        keys = self.keys
        warn_of(self.notes, None if keys is None else lambda k: label_of(keys.row(k, named=True)))

    def _part(self, group: int, new: NewRows | None) -> tuple[pl.DataFrame, NewRows]:
        key = pl.DataFrame() if self.keys is None else self.keys[[group]]
        return key, NewRows({}, pl.DataFrame(), {}) if new is None else new.of_group(group)


class FromData(Source):
    """Fits what the verb needs to each group, and uses it at once."""

    def __init__(self, request: Request) -> None:
        self._request, self.options, self.notes = request, request.options, request.notes
        self.columns = {name: own.clear() for name, own in request.series.items()}
        self.optional = request.rows.optional or frozenset()
        self.keys = None if request.groups is None else request.groups.keys

    def new_rows(self, new: Table | None, names: Sequence[str]) -> NewRows:
        request, split = self._request, self._request.groups
        if new is not None:
            chosen = [column for column in request.chosen if column.name in names]
            self.notes += _whole_column_notes(
                request, [c for c in chosen if c.expression is not None]
            )
            return read_new_rows(new, chosen, request.keys, self.keys, self.notes)
        series = {name: request.series[name] for name in names}
        if split is None:
            return NewRows(series, pl.DataFrame(), {0: request.rows.input_rows})
        numbers = np.repeat(np.arange(split.keys.height), np.diff(split.bounds))
        keys = split.keys[numbers[np.argsort(split.rows)]]
        return NewRows(series, keys, dict(enumerate(split.row_sets())))

    def run(
        self,
        needs: Needs,
        use: Callable[[Applying], Result],
        cost: MemoryCost,
        new: NewRows | None,
        failed_groups: str,
    ) -> list[tuple[int, Result]]:
        request = self._request

        def memory(jobs: Sequence[Job], threads: int) -> list[MemoryCost]:
            rows, d = int(np.diff(request.bounds).max()), len(request.series) * (needs.lags + 1)
            edges = max(job.extent()[0] for job in jobs) * needs.has_joint * (needs.lags + 1) ** 2
            size = rows * (60.0 + 56 * d) + edges * (5_000 + 60 * min(d, 2 * edges // d))
            if needs.targets is not None or any(
                own.missing is not None for own in columns.values()
            ):
                size += rows * d * (24 + 32 * min(threads, max(len(needs.targets or columns), 1)))
            remedy = "Use fewer columns, or a structure= of fewer trees."
            return [cost, MemoryCost(size, f"a fit to {rows:,} rows and {d:,} columns", remedy)]

        def analysis_of(job: Job) -> Analysis[Result]:
            return partial(_analyse, needs, use, self.options.seed, *self._part(job.groups[0], new))

        check_values_are_kept(request.data, request.series)
        columns = request.rows.columns
        for name, values in columns.items():
            columns[name] = values._replace(source=request.series[name])
        work = Work(analysis_of, memory, True, False, failed_groups)
        parts = run_groups(request, WHOLE_VINE, work)
        return sorted(((int(group), result) for (group,), result in parts), key=lambda own: own[0])


class FromStore(Source):
    """Uses models that have been fitted before."""

    def __init__(self, stored: Stored, options: Options) -> None:
        self._stored, self.options, self.notes = stored, options, []
        self.columns = dict(zip(stored.names, stored.empty_columns, strict=True))
        self.optional, self.keys = frozenset(stored.optional), stored.key_table

    def new_rows(self, new: Table | None, names: Sequence[str]) -> NewRows:
        if new is None:
            raise PolvineError("A model keeps no rows of its data. Pass the rows as new.")
        keys = [Chosen(name) for name in self._stored.key_names]
        return read_new_rows(new, [Chosen(name) for name in names], keys, self.keys, self.notes)

    def levels_of(self, name: str) -> set[str]:
        axes = (group.axes[name] for group in self._stored.groups if name in group.axes)
        return {level for axis in axes for level in axis.margin.values.to_list()}

    def run(
        self,
        needs: Needs,
        use: Callable[[Applying], Result],
        cost: MemoryCost,
        new: NewRows | None,
        failed_groups: str,
    ) -> list[tuple[int, Result]]:
        check_memory([cost])
        groups, parts, failures = self._stored.groups, [], {}
        wanted = range(len(groups)) if new is None else sorted(new.rows) or [0]
        with Workers(self.options.threads) as workers, one_blas_thread():
            for group in wanted:
                notes: list[Note] = []
                try:
                    own = groups[group], *self._part(group, new), self.options.seed, workers, notes
                    parts.append((group, use(Applying(*own))))
                    self.notes += [note._replace(group=group) for note in notes]
                except PolvineError as error:
                    failures[group] = str(error)
        self.notes += failure_notes(failures, self.keys, failed_groups, len(wanted))
        return parts


def _analyse(
    needs: Needs,
    use: Callable[[Applying], Result],
    seed: int,
    key: pl.DataFrame,
    new: NewRows,
    batch: Batch,
    rows: Rows,
    plan: Plan,
    workers: Workers,
    notes: list[Note],
) -> Result:
    if needs.has_joint:
        notes += diagnostics.copy_notes(batch)
    trees = plan.given_trees()
    batch = _with_enough_values(batch, needs.targets is not None and not trees, notes)
    sources = {k: own.source for k, own in rows.columns.items() if own.source is not None}
    times = rows.units[0].array if rows.units else None
    with one_blas_thread():
        fitted = fitted_model(batch, sources, times, new.series, trees, needs, seed, workers)
        if needs.checks_draws:
            cautions = cautions_of(fitted, batch, sources, times, needs.extrapolate, workers)
            fitted = replace(fitted, cautions=cautions)
        return use(Applying(fitted, key, new, seed, workers, notes))


def _with_enough_values(batch: Batch, may_leave_out: bool, notes: list[Note]) -> Batch:
    present = np.count_nonzero(batch.ranks, axis=1)
    if empty := [
        name for name, count in zip(batch.names, present, strict=True) if count < MIN_ROWS
    ]:
        kept = np.flatnonzero(present >= MIN_ROWS)
        if not may_leave_out or kept.size < 2:
            raise PolvineError(f"Column {quoted(empty)} has too few values to model. Leave it out.")
        message = f"Column {quoted(empty)} has too few values to model, and is not used or filled."
        notes.append(Note(Check("no values", ColumnsWarning), message, 0))
        is_tied, has_gaps = batch.is_tied[:, kept], batch.has_gaps[:, kept]
        names, present = [batch.names[k] for k in kept], present[kept]
        batch = replace(
            batch, names=names, ranks=batch.ranks[kept], is_tied=is_tied, has_gaps=has_gaps
        )
    if present.min() < _FEW_ROWS:
        column = f"Column {batch.names[present.argmin()]!r} has values in"
        message = (
            f"{'The model has' if present.min() == present.max() else column} only {present.min()} "
            f"rows. Below {_FEW_ROWS}, only the plainest dependence is fitted, and roughly."
        )
        notes.append(Note(Check("few rows", AccuracyWarning), message, 0))
    return batch


def _whole_column_notes(request: Request, derived: Sequence[Chosen]) -> list[Note]:
    """A note on expressions, such as a rank or a z-score, that mean something else on new rows."""
    if not derived:
        return []
    part = first_rows(request.data, min(request.rows.input_rows.size // 2, _ROWS_COMPARED))
    again = read(part, part.columns, derived, request.keys, [key.name for key in request.keys])
    before = {c.name: request.series[c.name].head(part.height) for c in derived}
    unstable = [name for name, own in before.items() if not own.equals(again[name])]
    message = (
        f"The expression for {quoted(unstable)} depends on the other rows of its table, so in new= "
        "it is on another scale, and the results may be far off. Add it to both tables as a column."
    )
    return [Note(Check("whole column", ColumnsWarning), message)] if unstable else []
