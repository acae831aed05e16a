"""The one runner: it ranks each group of a call, analyses it, and keeps track of failures."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import polars as pl

from polvine.arrays import Ints
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, PolvineError, listed
from polvine.frames.groups import label_of
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.ranking import Rows, ranked_batch
from polvine.frames.request import Request
from polvine.runner.jobs import VALUES_A_JOB, Job, jobs_of
from polvine.runner.plans import Plan
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch

Result = TypeVar("Result")
#: What to do with some ranked groups. It adds its warnings to the list, and must be picklable.
Analysis = Callable[[Batch, Rows, Plan, Workers, list[Note]], Result]

# A larger job keeps all threads busy by itself.
_SMALL_JOB = 4 * VALUES_A_JOB
# How many failed groups a message names: if others go on, and if none does.
_NAMED_IN_A_WARNING, _NAMED_IN_AN_ERROR = 50, 5


class Work(NamedTuple, Generic[Result]):
    """What a verb asks of the runner."""

    #: Gives each job its analysis, so that a task on an executor carries only its own data.
    analysis_of: Callable[[Job], Analysis[Result]]
    #: The memory that these jobs will take on so many threads.
    memory: Callable[[Sequence[Job], int], list[MemoryCost]]
    #: Whether the analysis keeps all threads busy on one group, as resampling does.
    fills_threads: bool
    is_direct: bool = False
    #: What becomes of a group that fails.
    failed_groups: str = "have no rows in the result"


class _Outcome(NamedTuple, Generic[Result]):
    """One job's results with the numbers of their groups, its warnings, and why groups failed."""

    parts: list[tuple[Ints, Result]]
    notes: list[Note]
    failures: dict[int, str]


def run_groups(request: Request, plan: Plan, work: Work[Result]) -> list[tuple[Ints, Result]]:
    """Each result, with the numbers of its groups. Warnings are added to the request's.

    `plan` holds where the call gives no structure.
    """
    options, is_batched = request.options, not (work.fills_threads or work.is_direct)
    (jobs, failures), parts, notes = jobs_of(request, plan, is_batched, work.is_direct), [], []
    edges = [job.extent()[0] * job.groups.size for job in jobs]
    with Workers(options.threads, options.executor, options.progress) as workers:
        check_memory(work.memory(jobs, workers.threads) if jobs else ())
        workers.expect(sum(edges))
        outcomes, is_apart = _started(work, jobs, request, workers)
        for count, outcome in zip(edges, outcomes, strict=True):
            workers.advance(count * is_apart)
            parts += outcome.parts
            notes += outcome.notes
            failures |= outcome.failures
    keys = None if request.groups is None else request.groups.keys
    request.notes += (
        failure_notes(failures, keys, work.failed_groups, request.bounds.size - 1) + notes
    )
    return parts


def _started(
    work: Work[Result], jobs: Sequence[Job], request: Request, workers: Workers
) -> tuple[Iterator[_Outcome[Result]], bool]:
    """The jobs' outcomes, and whether they run apart from the call's progress bar."""
    options, is_pairwise = request.options, request.options.missing == "pairwise"

    def task(job: Job) -> Callable[[Workers], _Outcome[Result]]:
        return partial(_attempt, work.analysis_of(job), is_pairwise, job)

    if options.executor is not None and request.bounds.size > 2:
        # An executor sets the parallelism itself, unless the caller asks for threads inside it.
        tasks = [task(job._replace(source=job.taken(), rows=None)) for job in jobs]
        return workers.spread(partial(_apart, options.threads or 1), tasks), True
    are_small = all(job.bounds[-1] * len(job.source.columns) <= _SMALL_JOB for job in jobs)
    if are_small and not work.fills_threads and len(jobs) >= 2 * workers.threads:
        return workers.spread(partial(_apart, 1), list(map(task, jobs))), True
    return (task(job)(workers) for job in jobs), False


def _apart(threads: int, task: Callable[[Workers], Result]) -> Result:
    with Workers(threads) as own:
        return task(own)


def _attempt(
    analysis: Analysis[Result], is_pairwise: bool, job: Job, workers: Workers
) -> _Outcome[Result]:
    """If several groups fail together, each is tried alone, to find the one at fault."""
    outcome: _Outcome[Result] = _Outcome([], [], {})
    ranked = ranked_batch(job.taken(), is_pairwise, workers, outcome.failures)
    if ranked is None:
        return outcome
    (batch, rows), notes = ranked, list[Note]()
    try:
        outcome.parts.append((rows.groups, analysis(batch, rows, job.plan, workers, notes)))
        # Threads add notes in any order.
        for note in sorted(notes, key=lambda note: (note.check.name, note.message)):
            group = None if note.group is None else int(rows.groups[note.group])
            outcome.notes.append(note._replace(group=group))
    except PolvineError as error:
        if batch.groups == 1:
            outcome.failures[int(rows.groups[0])] = str(error)
        for index in range(batch.groups) if batch.groups > 1 else ():
            alone = job._replace(source=rows.group(index), rows=None)
            own = _attempt(analysis, is_pairwise, alone, workers)
            outcome.parts.extend(own.parts)
            outcome.notes.extend(own.notes)
            outcome.failures.update(own.failures)
    return outcome


def failure_notes(
    failures: dict[int, str], keys: pl.DataFrame | None, consequence: str, total: int
) -> list[Note]:
    """A note on the groups that failed; an error if all did."""
    if not failures:
        return []
    if keys is None:
        raise PolvineError(failures[0])
    failed = sorted(failures)
    most = _NAMED_IN_A_WARNING if len(failed) < total else _NAMED_IN_AN_ERROR
    labels = {group: label_of(keys.row(group, named=True)) for group in failed[:most]}
    named = [f"({label}): {failures[group].rstrip('.')}" for group, label in labels.items()]
    reasons = listed(named + [""] * (len(failed) - most), most)
    if len(failed) == total:
        raise PolvineError(f"None of the {total} groups of by= could be analysed. {reasons}.")
    message = f"{len(failed)} of {total} groups could not be analysed, and {consequence}."
    return [Note(Check("failed groups", AccuracyWarning), f"{message} {reasons}.")]
