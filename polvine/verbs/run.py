"""Running a verb that reports edges: its plan, its memory, one table, and warnings said once."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.intake import diagnostics, serial
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.limits import check_memory
from polvine.intake.ranking import Rows
from polvine.notes import Note, warn_of
from polvine.ranked.batch import Batch
from polvine.structure.edges import Edge
from polvine.structure.layers import layers_of
from polvine.tables import Tabled
from polvine.verbs.jobs import failure_notes, jobs_of, outcomes
from polvine.verbs.needs import edges_reported, needs_of
from polvine.verbs.options import Options
from polvine.verbs.request import Request, prepare
from polvine.verbs.verb import Verb
from polvine.walk.plans import Fixed, Listed, Plan
from polvine.walk.selection import Selection
from polvine.walk.walk import Conditioning, Recipe, Walk
from polvine.workers import Workers

WHOLE_VINE = Selection()


class _Part(NamedTuple):
    tabled: Tabled
    notes: list[Note]
    suspects: list[serial.Suspect]


def run(
    verb: Verb, data: Table, columns: Columns, options: Options, selection: Selection = WHOLE_VINE
) -> pl.DataFrame:
    """The verb's table for the whole call."""
    request = prepared(verb, data, columns, options)
    tabled = tabulated(verb, request, *planned(verb, request, selection))
    if verb.minds_order and verb.minds_order(tabled.table):
        request.notes += _order_notes(request)
    return finished(request, tabled)


def prepared(verb: Verb, data: Table, columns: Columns, options: Options) -> Request:
    may_be_direct = (
        options.estimator != "classic" and (options.conditioning or verb.conditioning) == "direct"
    )
    return prepare(data, columns, options, may_be_direct)


def planned(verb: Verb, request: Request, selection: Selection) -> tuple[Plan, Conditioning]:
    """The plan where no structure is given, and the kind of conditioning."""
    options, given = request.options, request.given
    conditioning = options.conditioning or "vine"
    if given is None:
        return selection, conditioning
    pair = [name for name in request.series if name not in given]
    if len(pair) != 2:
        raise PolvineError(
            f"given= needs exactly two columns, as in ('a', 'b', given=['c']); found {len(pair)}."
        )
    # A call that sets the window asks for the method that has one.
    is_open = not (options.conditioning or options.bandwidth) and options.estimator != "classic"
    has_category = any(values.is_category for values in request.rows.columns.values())
    if has_category or (is_open and len(given) > 1 and verb.conditioning == "direct"):
        conditioning = "direct"
    top = Edge(pair[0], pair[1], tuple(sorted(given)))
    if conditioning == "vine":
        return Selection(top=top), conditioning
    return Listed(layers_of([top], sorted(request.series)), 1), conditioning


def tabulated(verb: Verb, request: Request, plan: Plan, conditioning: Conditioning) -> Tabled:
    """One table for all groups. Warnings are added to the request's."""
    options, is_direct = request.options, conditioning == "direct"
    if request.groups and (clashes := [n for n in request.groups.keys.columns if n in verb.schema]):
        raise PolvineError(
            f"The by= column {quoted(clashes)} has the name of a result column. Rename it."
        )
    if is_direct and options.bandwidth and (request.vines or isinstance(plan, Listed)):
        raise PolvineError("conditioning='direct' has no window, and cannot take bandwidth=.")
    jobs, failures = jobs_of(request, plan, is_batched=not (verb.resamples or is_direct))
    if is_direct:
        jobs = [j._replace(plan=j.plan.listed()) if isinstance(j.plan, Fixed) else j for j in jobs]
    recipe = Recipe(
        options.estimator, conditioning, options.bandwidth, options.seed, verb.needs_ranks
    )
    analysis, parts = partial(_analyse, verb._replace(minds_order=None), recipe), []
    with Workers(options.threads, options.executor, options.progress) as workers:
        check_memory(needs_of(verb, jobs, workers.threads, is_direct))
        counts = list(map(edges_reported, jobs))
        workers.expect(sum(counts))
        results = outcomes(analysis, jobs, request, workers, may_overlap=not verb.resamples)
        for count, (outcome, is_apart) in zip(counts, results, strict=True):
            workers.advance(count * is_apart)
            parts += outcome.parts
            failures |= outcome.failures
    request.notes += failure_notes(failures, request)
    suspects = []
    for groups, part in parts:
        request.notes += [
            n if n.group is None else n._replace(group=int(groups[n.group])) for n in part.notes
        ]
        suspects += [own._replace(group=int(groups[own.group])) for own in part.suspects]
    request.notes += serial.serial_notes(
        suspects,
        request.data,
        list(request.series),
        bool(verb.takes_time) and options.estimator != "classic",
    )
    return stacked([Tabled(part.tabled.table, own[part.tabled.groups]) for own, part in parts])


def stacked(parts: Sequence[Tabled]) -> Tabled:
    """One table, sorted by group."""
    if len(parts) == 1:
        return parts[0]
    table = pl.concat([part.table for part in parts], rechunk=True)
    groups = np.concatenate([part.groups for part in parts])
    if (groups[1:] >= groups[:-1]).all():
        return Tabled(table, groups)
    order = np.argsort(groups, kind="stable")
    return Tabled(table[order], groups[order])


def finished(request: Request, tabled: Tabled) -> pl.DataFrame:
    """Say the warnings, and put the groups' keys first."""
    warn_of(request.notes, request.groups and request.groups.label)
    if request.groups is None:
        return tabled.table
    return request.groups.keys[tabled.groups].hstack(tabled.table)


def _order_notes(request: Request) -> list[Note]:
    """For a result that depends on which of two named columns is var1."""
    names = list(request.series)
    if not request.is_named or request.vines or request.given is not None or names == sorted(names):
        return []
    message = (
        f"The columns were named as {quoted(names)}, but each edge of a selected vine has var1 and "
        "var2 in alphabetical order, and this result depends on which is which. For one pair in "
        "your own order, pass given=[]."
    )
    return [Note("order", message)] if len(names) == 2 else []


def _analyse(
    verb: Verb, recipe: Recipe, batch: Batch, rows: Rows, plan: Plan, workers: Workers
) -> _Part:
    walk = Walk(batch, plan, recipe, workers)
    tabled = verb.tabulate(walk)
    notes = diagnostics.copy_notes(batch) + serial.unit_notes(batch)
    notes += diagnostics.tie_notes(batch) if walk.is_classic else []
    notes += diagnostics.bandwidth_notes(batch, recipe.bandwidth)
    notes += diagnostics.size_notes(batch, walk.reported, walk.is_direct)
    is_exposed = verb.takes_time is not None and batch.units is None
    # Threads add notes in any order.
    notes += sorted(walk.notes, key=lambda note: note[:2])
    return _Part(tabled, notes, serial.serial_suspects(batch) if is_exposed else [])
