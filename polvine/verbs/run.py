"""Running a verb: on each group, here or on an executor, with its warnings said once."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.errors import PolvineError, listed, quoted
from polvine.intake import diagnostics
from polvine.groups import label_of
from polvine.intake.limits import check_memory
from polvine.intake.sample import ranked_sample
from polvine.notes import Note, warn_of
from polvine.structure.edges import edge_count
from polvine.tables import Schema
from polvine.verbs.request import Job, Options, Prepared, Source, prepare
from polvine.walk.plans import Selection
from polvine.walk.walk import Walk
from polvine.workers import Workers

_WHOLE_VINE = Selection()


class Verb(NamedTuple):
    """A verb's table, and the picklable function that fills it from a walk."""

    schema: Schema
    tabulate: Callable[[Walk], pl.DataFrame]
    #: None stands for one row a data row.
    rows_an_edge: int | None = 1


Outcome = tuple[pl.DataFrame, list[Note]]


def run(
    verb: Verb, source: Source, options: Options, selection: Selection = _WHOLE_VINE
) -> pl.DataFrame:
    """The verb's table for the whole call."""
    options = options.checked()
    notes: list[Note] = []
    prepared = prepare(source, selection, options.missing, notes)
    edges = _checked_sizes(verb, prepared.jobs)
    with Workers(options.threads, options.executor, options.progress) as workers:
        workers.expect(sum(edges))
        if prepared.keys is None:
            table, later = _analyse(verb, options, prepared.jobs[0], workers)
        else:
            table, later = _by_group(verb, options, prepared, prepared.keys, edges, workers)
    warn_of(notes + later)
    return table


def _checked_sizes(verb: Verb, jobs: list[Job]) -> list[int]:
    """The number of edges that each job reports, once it is known that all will fit."""
    sizes, result_rows = [], 0
    for columns, input_rows, plan in jobs:
        if plan is None:
            sizes.append(0)
            continue
        trees = plan.depth(len(columns))
        sizes.append(edge_count(len(columns), trees) if plan.reports(1) else 1)
        if isinstance(plan, Selection) and plan.truncate == "auto":
            trees = 1  # It may stop there.
        reported = min(sizes[-1], edge_count(len(columns), trees))
        result_rows += reported * (verb.rows_an_edge or input_rows.size)
        check_memory(input_rows.size, len(columns), trees, result_rows, isinstance(plan, Selection))
    return sizes


def _analyse(verb: Verb, options: Options, job: Job, workers: Workers) -> Outcome:
    if job.plan is None:
        raise PolvineError("The structure has no rows for it.")
    sample = ranked_sample(job.columns, job.input_rows, workers)
    walk = Walk(sample, job.plan, options.estimator, options.bandwidth, options.seed, workers)
    table = verb.tabulate(walk)
    notes = diagnostics.serial_notes(sample) + diagnostics.copy_notes(sample)
    notes += diagnostics.tie_notes(sample) if options.estimator == "classic" else []
    return table, notes + diagnostics.size_notes(sample.n, walk.height) + walk.notes


def _attempt(verb: Verb, options: Options, workers: Workers | None, job: Job) -> Outcome | str:
    """A group's outcome, or the reason why it has none."""
    try:
        if workers is not None:
            return _analyse(verb, options, job, workers)
        # An executor sets the parallelism itself, unless the caller asks for threads inside it.
        with Workers(options.threads or 1) as own:
            return _analyse(verb, options, job, own)
    except PolvineError as error:
        return str(error)


def _by_group(
    verb: Verb,
    options: Options,
    prepared: Prepared,
    keys: pl.DataFrame,
    edges: list[int],
    workers: Workers,
) -> Outcome:
    if clashes := [name for name in keys.columns if name in verb.schema]:
        raise PolvineError(
            f"The by= column {quoted(clashes)} has the name of a result column. Rename it."
        )
    is_remote = options.executor is not None and len(prepared.jobs) > 1
    attempt = partial(
        _attempt, verb, options._replace(executor=None), None if is_remote else workers
    )
    outcomes = workers.spread(attempt, prepared.jobs) if is_remote else map(attempt, prepared.jobs)

    parts, heights, notes, failures = [pl.DataFrame(schema=verb.schema)], [], [], []
    for key, size, outcome in zip(keys.rows(named=True), edges, outcomes, strict=True):
        workers.advance(size * is_remote)
        if isinstance(outcome, str):
            failures.append(f"({label_of(key)}): {outcome.rstrip('.')}")
            heights.append(0)
            continue
        parts.append(outcome[0])
        heights.append(outcome[0].height)
        notes += [note._replace(group=label_of(key)) for note in outcome[1]]
    if failures:
        message = (
            f"{len(failures)} of {keys.height} groups could not be analysed, and have no rows in "
            f"the result. {listed(failures, 50)}."
        )
        notes.insert(0, Note("failed groups", message))
    rows = np.repeat(np.arange(keys.height), heights)
    return keys[rows].hstack(pl.concat(parts, rechunk=True)), notes
