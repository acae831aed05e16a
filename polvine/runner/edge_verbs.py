"""Carries out a verb that reports edges: chooses its plan, walks each group, and joins the rows."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import polars as pl

from polvine.checks.edges import pair_order_notes
from polvine.checks.notes import Note
from polvine.errors import PolvineError
from polvine.frames.options import Columns, Conditioning, Table
from polvine.frames.ranking import Rows
from polvine.frames.request import Pairs, Request, read_request
from polvine.frames.results import ResultRows, Schema, stacked
from polvine.inference.measures import Test
from polvine.runner import edge_checks
from polvine.runner.groups import Work, run_groups
from polvine.runner.memory import EdgeMemory
from polvine.runner.plans import WHOLE_VINE, Listed, Plan, Selected
from polvine.runner.walk import Recipe, Walk
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.classic import Classic
from polvine.vine.corrected import Corrected
from polvine.vine.selection import Selection
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import layers_of

_ESTIMATORS = {"corrected": Corrected(), "classic": Classic()}


class EdgeVerb(NamedTuple):
    """A verb that reports edges: its result's schema, and a picklable function to fill it."""

    schema: Schema
    tabulate: Callable[[Walk], ResultRows]
    memory: EdgeMemory = EdgeMemory()
    #: Used where given= has several columns; None if the verb cannot condition directly.
    default_for_several_given: Conditioning | None = None
    #: Whether it reads the ranks themselves, and so needs even the data's ties broken.
    reads_ranks: bool = False
    resamples: bool = False
    #: Rows that depend on each other: it allows for them by time= and cluster=, it can only warn
    #: of them, or they do its result no harm.
    dependent_rows: Literal["allowed for", "warned of", "harmless"] = "allowed for"
    #: Whether a result would change if var1 and var2 changed places.
    minds_order: Callable[[pl.DataFrame], bool] | None = None
    pairs: Pairs = "ordered"
    test: Test = "cvm"

    def run(
        self, data: Table, columns: Columns, options: Mapping[str, Any], plan: Plan = WHOLE_VINE
    ) -> pl.DataFrame:
        """The whole call. `plan` holds where it has neither structure= nor given=."""
        request = read_request(
            data, columns, options, self.default_for_several_given, pairs=self.pairs
        )
        plan, is_direct = self.planned(request, plan)
        result = self.on_groups(request, plan, is_direct)
        is_selected = not request.vines and request.given is None
        if columns and is_selected and self.minds_order and self.minds_order(result.table):
            request.notes += pair_order_notes(list(request.series))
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
        suits_direct = len(given) > 1 or any(request.describes_units(name) for name in given)
        default = (
            self.default_for_several_given if suits_direct and not options.bandwidth else "vine"
        )
        edge = Edge(pair[0], pair[1], tuple(sorted(given)))
        if needs_direct or (options.conditioning or default) == "direct":
            return Listed(layers_of([edge], sorted(request.series)), tests=1), True
        return Selected(Selection(top=edge)), False

    def on_groups(self, request: Request, plan: Plan, is_direct: bool) -> ResultRows:
        """One table for all groups. Warnings are added to the request's."""
        options = request.options
        request.check_result_names(list(self.schema))
        # Only the selection of a vine still has windows.
        if is_direct and options.bandwidth and (request.vines or request.given is not None):
            raise PolvineError("conditioning='direct' has no window, and cannot take bandwidth=.")
        recipe = Recipe(
            estimator=_ESTIMATORS[options.estimator],
            is_direct=is_direct,
            bandwidth=options.bandwidth,
            seed=options.seed,
            reads_ranks=self.reads_ranks,
            test=self.test,
        )
        analysis = partial(_analyse, self.tabulate, recipe, self.dependent_rows != "harmless")
        work = Work(
            analysis_of=lambda job: analysis,
            memory=partial(self.memory.costs, len(self.schema), is_direct),
            fills_threads=self.resamples,
            is_direct=is_direct,
            uses_polars=False,
        )
        parts: list[ResultRows] = []
        suspects: edge_checks.Suspects = []
        for groups, (result, found) in run_groups(request, plan, work):
            parts.append(ResultRows(result.table, groups[result.groups]))
            suspects += found
        takes_time = self.dependent_rows == "allowed for" and recipe.estimator.takes_dependent_rows
        request.notes += edge_checks.notes_on_dependent_rows(request, suspects, takes_time)
        result = stacked(parts)
        request.notes += edge_checks.notes_on_the_result(request, result)
        return result


def with_keys(request: Request, result: ResultRows) -> pl.DataFrame:
    """The result, with its groups' keys first."""
    if request.groups is None:
        return result.table
    return request.groups.keys[result.groups].hstack(result.table)


def _analyse(
    tabulate: Callable[[Walk], ResultRows],
    recipe: Recipe,
    minds_dependent_rows: bool,
    batch: Batch,
    rows: Rows,
    plan: Plan,
    workers: Workers,
    notes: list[Note],
) -> tuple[ResultRows, edge_checks.Suspects]:
    """What is done with each batch of groups: an `Analysis`, once the first three are bound."""
    notes += edge_checks.notes_before_the_walk(batch)
    walk = Walk(batch, plan, recipe, workers, notes)
    result = tabulate(walk)
    notes += edge_checks.notes_after_the_walk(batch, walk.reported, recipe)
    return result, edge_checks.suspects_in(batch, rows) if minds_dependent_rows else []
