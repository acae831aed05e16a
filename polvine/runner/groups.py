"""The one runner: it ranks each group of a call, analyses it, and keeps track of failures."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import polars as pl

from polvine.arrays import Ints
from polvine.checks.groups import failed_groups_note
from polvine.checks.notes import Note
from polvine.errors import PolvineError
from polvine.frames.groups import label_of
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.ranking import Rows, ranked_batch
from polvine.frames.request import Request
from polvine.runner.jobs import VALUES_PER_JOB, Failures, Job, jobs_of
from polvine.runner.plans import Plan
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch

Result = TypeVar("Result")
#: What to do with some ranked groups. It adds its warnings to the list, and must be picklable.
Analysis = Callable[[Batch, Rows, Plan, Workers, list[Note]], Result]

# A larger job keeps all threads busy by itself.
_SMALL_JOB = 4 * VALUES_PER_JOB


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
    #: Whether the analysis computes with polars, beyond wrapping its results in a table.
    uses_polars: bool = True


class _Outcome(NamedTuple, Generic[Result]):
    """Results with the numbers of their groups, their warnings, and why other groups failed."""

    parts: list[tuple[Ints, Result]]
    notes: list[Note]
    failures: Failures

    def add(self, other: "_Outcome[Result]") -> None:
        self.parts.extend(other.parts)
        self.notes.extend(other.notes)
        self.failures.update(other.failures)


def run_groups(request: Request, plan: Plan, work: Work[Result]) -> list[tuple[Ints, Result]]:
    """Each result, with the numbers of its groups. Warnings are added to the request's.

    `plan` holds where the call gives no structure.
    """
    options = request.options
    is_batched = not (work.fills_threads or work.is_direct)
    jobs, without_vine = jobs_of(request, plan, is_batched, work.is_direct)
    whole: _Outcome[Result] = _Outcome(parts=[], notes=[], failures=without_vine)
    edges_by_job = [job.extent().edges * job.groups.size for job in jobs]
    with Workers(options.threads, options.executor, options.progress) as workers:
        if jobs:
            check_memory(work.memory(jobs, workers.threads))
        workers.expect(sum(edges_by_job))
        outcomes, run_apart = _started(work, jobs, request, workers)
        for edges, outcome in zip(edges_by_job, outcomes, strict=True):
            whole.add(outcome)
            if run_apart:
                workers.advance(edges)
    keys = None if request.groups is None else request.groups.keys
    total = request.bounds.size - 1
    request.notes += failure_notes(whole.failures, keys, work.failed_groups, total)
    request.notes += whole.notes
    return whole.parts


def failure_notes(
    failures: Failures, keys: pl.DataFrame | None, consequence: str, total: int
) -> list[Note]:
    """A note on the groups that failed; an error if all did, or if the call has no groups."""
    if not failures:
        return []
    if keys is None:
        raise PolvineError(failures[0])

    def label(group: int) -> str:
        return label_of(keys.row(group, named=True))

    return [failed_groups_note(failures, total, label, consequence)]


def _started(
    work: Work[Result], jobs: Sequence[Job], request: Request, workers: Workers
) -> tuple[Iterator[_Outcome[Result]], bool]:
    """The jobs' outcomes, and whether they run apart: on workers that have no progress bar."""
    options = request.options

    def task_of(job: Job) -> Callable[[Workers], _Outcome[Result]]:
        return partial(_attempt, work.analysis_of(job), options.missing == "pairwise", job)

    has_several_groups = request.bounds.size > 2
    if options.executor is not None and has_several_groups:
        # Each task carries just its own rows.
        tasks = [task_of(job._replace(source=job.taken(), rows=None)) for job in jobs]
        # An executor sets the parallelism itself, unless the caller asks for threads inside it.
        run = partial(_apart, options.threads or 1)
        return workers.spread(run, tasks, work.uses_polars), True

    are_small = all(job.bounds[-1] * len(job.source.columns) <= _SMALL_JOB for job in jobs)
    are_many = len(jobs) >= 2 * workers.threads
    if are_small and are_many and not work.fills_threads:
        return workers.spread(partial(_apart, 1), [task_of(job) for job in jobs]), True
    # One job after another, each on all threads.
    return (task_of(job)(workers) for job in jobs), False


def _apart(threads: int, task: Callable[[Workers], Result]) -> Result:
    with Workers(threads) as workers:
        return task(workers)


def _attempt(
    analysis: Analysis[Result], is_pairwise: bool, job: Job, workers: Workers
) -> _Outcome[Result]:
    """Rank and analyse one job. If several groups fail together, each is tried alone."""
    outcome: _Outcome[Result] = _Outcome(parts=[], notes=[], failures={})
    ranked = ranked_batch(job.taken(), is_pairwise, workers, outcome.failures)
    if ranked is None:
        return outcome
    batch, rows = ranked
    notes: list[Note] = []
    try:
        result = analysis(batch, rows, job.plan, workers, notes)
    except PolvineError as error:
        if batch.groups == 1:
            outcome.failures[int(rows.groups[0])] = str(error)
        else:
            for index in range(batch.groups):
                alone = job._replace(source=rows.group(index), rows=None)
                outcome.add(_attempt(analysis, is_pairwise, alone, workers))
        return outcome

    outcome.parts.append((rows.groups, result))
    # Threads add notes in any order, and number the groups within the batch.
    for note in sorted(notes, key=lambda note: (note.check.name, note.message)):
        group = None if note.group is None else int(rows.groups[note.group])
        outcome.notes.append(note._replace(group=group))
    return outcome
