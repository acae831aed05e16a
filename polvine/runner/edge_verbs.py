"""Carries out a verb that reports edges: chooses its plan, walks each group, and joins the rows."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from polvine.checks import diagnostics, serial
from polvine.checks.notes import Check, Note
from polvine.checks.panels import panel_notes
from polvine.errors import ColumnsWarning, PolvineError, quoted
from polvine.frames.design import weight_notes
from polvine.frames.options import Columns, Conditioning, Table
from polvine.frames.ranking import Rows
from polvine.frames.request import Pairs, Request, read_request
from polvine.frames.results import ResultRows, Schema, stacked
from polvine.runner.groups import Work, run_groups
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.classic import Classic
from polvine.vine.corrected import Corrected
from polvine.vine.first_tree import Recipe
from polvine.vine.plans import Listed, Plan
from polvine.vine.selection import WHOLE_VINE, Selection
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import layers_of

_ESTIMATORS = {"corrected": Corrected(), "classic": Classic()}


class EdgeVerb(NamedTuple):
    """A verb that reports edges: its result's schema, and a picklable function to fill it."""

    schema: Schema
    tabulate: Callable[[Walk], ResultRows]
    memory: EdgeMemory = EdgeMemory()
    #: The default for several conditioning columns; None if the verb cannot condition directly.
    conditioning: Conditioning | None = None
    #: Whether it reads the ranks themselves, and so needs even the data's ties broken.
    reads_ranks: bool = False
    resamples: bool = False
    #: Whether it takes time= and cluster=; None if dependent rows do its result no harm.
    takes_time: bool | None = True
    #: Whether a result would change if var1 and var2 changed places.
    minds_order: Callable[[pl.DataFrame], bool] | None = None
    pairs: Pairs = "ordered"

    def run(
        self, data: Table, columns: Columns, options: Mapping[str, Any], plan: Plan = WHOLE_VINE
    ) -> pl.DataFrame:
        """The whole call. `plan` holds where it has neither structure= nor given=."""
        request = read_request(data, columns, options, self.conditioning, pairs=self.pairs)
        result = self.on_groups(request, *self.planned(request, plan))
        if columns and self.minds_order and self.minds_order(result.table):
            request.notes += _order_notes(request)
        request.warn()
        return with_keys(request, result)

    def planned(self, request: Request, plan: Plan) -> tuple[Plan, bool]:
        """The plan for a call without structure=, and whether it conditions directly."""
        options, given = request.options, request.given
        has_category = any(values.is_category for values in request.rows.columns.values())
        needs_direct = has_category or options.weights is not None
        if given is None:
            return plan, needs_direct or options.conditioning == "direct"
        pair = [name for name in request.series if name not in given]
        if len(pair) != 2:
            raise PolvineError(
                "given= needs exactly two columns, as in ('a', 'b', given=['c']); found "
                f"{len(pair)}."
            )
        # A call that sets the window asks for the method that has one.
        default = self.conditioning if len(given) > 1 and not options.bandwidth else "vine"
        top = Edge(pair[0], pair[1], tuple(sorted(given)))
        if needs_direct or (options.conditioning or default) == "direct":
            return Listed(layers_of([top], sorted(request.series)), 1), True
        return Selection(top=top), False

    def on_groups(self, request: Request, plan: Plan, is_direct: bool) -> ResultRows:
        """One table for all groups. Warnings are added to the request's."""
        options, estimator = request.options, _ESTIMATORS[request.options.estimator]
        request.check_result_names(list(self.schema))
        # Only the selection of a vine still has windows.
        if is_direct and options.bandwidth and (request.vines or request.given is not None):
            raise PolvineError("conditioning='direct' has no window, and cannot take bandwidth=.")
        recipe = Recipe(estimator, is_direct, options.bandwidth, options.seed, self.reads_ranks)
        analysis = partial(_analyse, self.tabulate, recipe, self.takes_time is not None)
        memory = partial(self.memory.costs, len(self.schema), is_direct)
        work = Work(lambda _: analysis, memory, self.resamples, is_direct)
        parts = run_groups(request, plan, work)
        suspects = [own for _, (_, found) in parts for own in found]
        takes_time = bool(self.takes_time) and estimator.takes_dependent_rows
        request.notes += serial.serial_notes(suspects, request.data, request.series, takes_time)
        request.notes += panel_notes(request)
        return stacked([ResultRows(own.table, groups[own.groups]) for groups, (own, _) in parts])


def with_keys(request: Request, result: ResultRows) -> pl.DataFrame:
    """The result, with its groups' keys first."""
    if request.groups is None:
        return result.table
    return request.groups.keys[result.groups].hstack(result.table)


def _order_notes(request: Request) -> list[Note]:
    """For a result that depends on which of two named columns is var1."""
    names = list(request.series)
    if len(names) != 2 or request.vines or request.given is not None or names == sorted(names):
        return []
    message = (
        f"The columns were named as {quoted(names)}, but each edge of a selected vine has var1 and "
        "var2 in alphabetical order, and this result depends on which is which. For one pair in "
        "your own order, pass given=[]."
    )
    return [Note(Check("order", ColumnsWarning), message)]


def _analyse(
    tabulate: Callable[[Walk], ResultRows],
    recipe: Recipe,
    minds_time: bool,
    batch: Batch,
    rows: Rows,
    plan: Plan,
    workers: Workers,
    notes: list[Note],
) -> tuple[ResultRows, list[serial.Suspect]]:
    notes += weight_notes(batch)
    walk = Walk(batch, plan, recipe, workers, notes)
    result = tabulate(walk)
    notes += diagnostics.copy_notes(batch) + serial.unit_notes(batch)
    notes += recipe.estimator.notes(batch) + diagnostics.bandwidth_notes(batch, recipe.bandwidth)
    notes += diagnostics.size_notes(batch, walk.reported, recipe.is_direct)
    suspects = serial.serial_suspects(batch) if minds_time and batch.units is None else []
    return result, [own._replace(group=int(rows.groups[own.group])) for own in suspects]
