"""Cutting a call's groups into jobs, and running those here or on an executor."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from polvine.arrays import Ints
from polvine.errors import PolvineError, listed
from polvine.groups import bounds_of
from polvine.intake.ranking import Rows, ranked_batch
from polvine.notes import Note
from polvine.ranked.batch import Batch
from polvine.structure.edges import variables_of
from polvine.verbs.request import Request
from polvine.walk.plans import Fixed, Plan
from polvine.workers import EXECUTOR_TASKS, Workers

Result = TypeVar("Result")
#: What to do with ranked groups, their rows and their plan. It must be picklable.
Analysis = Callable[[Batch, Rows, Plan, Workers], Result]

# Small enough to stay in cache, and large enough to make Python's share negligible.
VALUES_A_JOB = 2**17


class Job(NamedTuple):
    """Groups that follow one plan. Their rows are taken from `source` when the work starts."""

    source: Rows
    rows: Ints | None
    groups: Ints
    bounds: Ints
    plan: Plan

    def taken(self) -> Rows:
        return (
            self.source
            if self.rows is None
            else self.source.take(self.rows, self.groups, self.bounds)
        )


class Outcome(NamedTuple, Generic[Result]):
    """Results with the numbers of their groups, and why the other groups have none."""

    parts: list[tuple[Ints, Result]]
    failures: dict[int, str]


def jobs_of(request: Request, plan: Plan, is_batched: bool) -> tuple[list[Job], dict[int, str]]:
    """`plan` holds where no structure is given. Also returns the groups that have no plan."""
    rows, split, vines = request.rows, request.groups, request.vines
    if split is None:
        only = plan if vines is None else next(iter(vines.plans.values()))
        return [Job(rows, None, rows.groups, rows.bounds, only)], {}
    sizes, jobs, limit = np.diff(split.bounds), [], VALUES_A_JOB if is_batched else 1
    if request.options.executor is not None:
        limit = min(limit, split.rows.size * len(rows.columns) // EXECUTOR_TASKS + 1)
    followers: list[tuple[Plan | None, Ints]] = [(plan, np.arange(sizes.size))]
    if vines is not None:
        plans, by_plan = vines.of_groups(split.keys), defaultdict(list)
        for group, found in enumerate(plans):
            by_plan[id(found)].append(group)
        followers = [(plans[own[0]], np.array(own)) for own in by_plan.values()]
    failures: dict[int, str] = {}
    for followed, numbers in followers:
        if followed is None:
            failures = dict.fromkeys(numbers.tolist(), "The structure has no rows for it.")
            continue
        names = variables_of(followed.trees) if isinstance(followed, Fixed) else rows.columns
        source = rows._replace(columns={name: rows.columns[name] for name in names})
        slots = np.cumsum(sizes[numbers]) * len(names) // limit
        for own in np.split(numbers, np.flatnonzero(np.diff(slots)) + 1):
            bounds = bounds_of(sizes[own])
            if own[-1] - own[0] == own.size - 1:
                taken = split.rows[split.bounds[own[0]] : split.bounds[own[-1] + 1]]
            else:
                shifts = np.repeat(split.bounds[own] - bounds[:-1], sizes[own])
                taken = split.rows[np.arange(bounds[-1]) + shifts]
            jobs.append(Job(source, taken, own, bounds, followed))
    return jobs, failures


def outcomes(
    analysis: Analysis[Result],
    jobs: Sequence[Job],
    request: Request,
    workers: Workers,
    may_overlap: bool,
) -> Iterator[tuple[Outcome[Result], bool]]:
    """Each job's outcome, and whether it ran apart from the call's progress bar."""
    options = request.options
    attempt = partial(_attempt, analysis, options.missing == "pairwise")
    if options.executor is not None and request.bounds.size > 2:
        # An executor sets the parallelism itself, unless the caller asks for threads inside it.
        packed = [job._replace(source=job.taken(), rows=None) for job in jobs]
        results = workers.spread(partial(_apart, attempt, options.threads or 1), packed)
    elif may_overlap and len(jobs) >= 2 * workers.threads and all(map(_is_small, jobs)):
        results = workers.spread(partial(_apart, attempt, 1), jobs)
    else:
        yield from ((attempt(workers, job), False) for job in jobs)
        return
    yield from ((result, True) for result in results)


def failure_notes(failures: dict[int, str], request: Request) -> list[Note]:
    """A note on the groups that failed; an error if all did."""
    if not failures:
        return []
    if request.groups is None:
        raise PolvineError(failures[0])
    total, label = request.groups.keys.height, request.groups.label
    reasons = listed(
        (
            f"({label(g)}): {failures[g].rstrip('.')}" if k < 50 else ""
            for k, g in enumerate(sorted(failures))
        ),
        50 if len(failures) < total else 5,
    )
    if len(failures) == total:
        raise PolvineError(f"None of the {total} groups of by= could be analysed. {reasons}.")
    message = (
        f"{len(failures)} of {total} groups could not be analysed, and have no rows in the result. "
        f"{reasons}."
    )
    return [Note("failed groups", message)]


def _is_small(job: Job) -> bool:
    return bool(job.bounds[-1] * len(job.source.columns) <= 4 * VALUES_A_JOB)


def _apart(
    attempt: Callable[[Workers, Job], Outcome[Result]], threads: int, job: Job
) -> Outcome[Result]:
    with Workers(threads) as own:
        return attempt(own, job)


def _attempt(
    analysis: Analysis[Result], is_pairwise: bool, workers: Workers, job: Job
) -> Outcome[Result]:
    outcome: Outcome[Result] = Outcome([], {})
    ranked = ranked_batch(job.taken(), is_pairwise, workers, outcome.failures)
    if ranked is None:
        return outcome
    batch, rows = ranked
    try:
        outcome.parts.append((rows.groups, analysis(batch, rows, job.plan, workers)))
    except PolvineError as error:
        if batch.groups == 1:
            outcome.failures[int(rows.groups[0])] = str(error)
        for index in range(batch.groups) if batch.groups > 1 else ():
            alone = job._replace(source=rows.group(index), rows=None)
            parts, failures = _attempt(analysis, is_pairwise, workers, alone)
            outcome.parts.extend(parts)
            outcome.failures.update(failures)
    return outcome
