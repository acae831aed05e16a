"""Cuts the groups of a call into jobs: runs of groups that follow one plan and fit in cache."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from polvine.arrays import Ints, bounds_of
from polvine.frames.groups import Groups
from polvine.frames.ranking import Rows
from polvine.frames.request import Request
from polvine.frames.structures import GivenVine, GivenVines
from polvine.runner.plans import Extent, Given, Plan
from polvine.runtime.workers import EXECUTOR_TASKS
from polvine.vine.structure.edges import variables_of

# Small enough to stay in cache, and large enough to make Python's share negligible.
VALUES_PER_JOB = 2**17

#: For each group that cannot be analysed, the reason.
Failures = dict[int, str]


class Job(NamedTuple):
    """Some groups that follow one plan. Their rows are taken from `source` when the work starts."""

    source: Rows
    #: Which of its rows, sorted by group; None for all.
    rows: Ints | None
    #: The groups' numbers, and where each one's rows start and stop.
    groups: Ints
    bounds: Ints
    plan: Plan

    def taken(self) -> Rows:
        if self.rows is None:
            return self.source
        return self.source.take(self.rows, self.groups, self.bounds)

    def extent(self, at_least: bool = False) -> Extent:
        return self.plan.extent(len(self.source.columns), at_least)


def jobs_of(
    request: Request, plan: Plan, is_batched: bool, is_direct: bool
) -> tuple[list[Job], Failures]:
    """The jobs of a call, and the groups that its structure has no vine for.

    `plan` holds where no structure is given. Unless `is_batched`, each group is a job.
    """
    rows, groups, vines = request.rows, request.groups, request.vines

    def plan_of(vine: GivenVine | None) -> Plan:
        followed = plan if vine is None else Given(*vine)
        return followed.for_direct_conditioning() if is_direct else followed

    if groups is None:
        only_vine = None if vines is None else vines.vines[0]
        return [Job(rows, None, rows.groups, rows.bounds, plan_of(only_vine))], {}

    values_per_job = VALUES_PER_JOB if is_batched else 1
    if request.options.executor is not None:
        all_values = groups.rows.size * len(rows.columns)
        values_per_job = min(values_per_job, all_values // EXECUTOR_TASKS + 1)

    sizes = np.diff(groups.bounds)
    followers, failures = _groups_by_vine(groups, vines)
    jobs = []
    for vine, numbers in followers:
        names = rows.columns if vine is None else variables_of(vine.trees)
        source = rows._replace(columns={name: rows.columns[name] for name in names})
        followed = plan_of(vine)
        job_of_group = np.cumsum(sizes[numbers]) * len(names) // values_per_job
        for members in np.split(numbers, np.flatnonzero(np.diff(job_of_group)) + 1):
            bounds = bounds_of(sizes[members])
            jobs.append(Job(source, _rows_of(groups, members, bounds), members, bounds, followed))
    return jobs, failures


def _groups_by_vine(
    groups: Groups, vines: GivenVines | None
) -> tuple[list[tuple[GivenVine | None, Ints]], Failures]:
    """Each vine with the numbers of the groups that follow it; and the groups that have none."""
    if vines is None:
        return [(None, np.arange(groups.keys.height))], {}
    vine_of_group = vines.of_groups(groups.keys)
    # Groups that share a vine share the object, and comparing whole vines would be slow.
    followers: dict[int, list[int]] = defaultdict(list)
    failures: Failures = {}
    for group, vine in enumerate(vine_of_group):
        if vine is None:
            failures[group] = "The structure has no rows for it."
        else:
            followers[id(vine)].append(group)
    by_vine = [(vine_of_group[numbers[0]], np.array(numbers)) for numbers in followers.values()]
    return by_vine, failures


def _rows_of(groups: Groups, members: Ints, bounds: Ints) -> Ints:
    """The rows of some groups, end to end. `bounds` says where each will start and stop."""
    first, last = members[0], members[-1]
    are_adjacent = last - first == members.size - 1
    if are_adjacent:
        return groups.rows[groups.bounds[first] : groups.bounds[last + 1]]
    shifts = np.repeat(groups.bounds[members] - bounds[:-1], np.diff(bounds))
    return np.asarray(groups.rows[np.arange(bounds[-1]) + shifts])
