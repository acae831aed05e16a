"""Cuts the groups of a call into jobs: runs of groups that follow one plan and fit in cache."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from polvine.arrays import Ints, bounds_of
from polvine.frames.ranking import Rows
from polvine.frames.request import Request
from polvine.frames.structures import GivenVine
from polvine.runner.plans import Extent, Given, Plan
from polvine.runtime.workers import EXECUTOR_TASKS
from polvine.vine.structure.edges import variables_of

# Small enough to stay in cache, and large enough to make Python's share negligible.
VALUES_A_JOB = 2**17


class Job(NamedTuple):
    """Some groups that follow one plan. Their rows are taken from `source` when the work starts."""

    source: Rows
    rows: Ints | None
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
) -> tuple[list[Job], dict[int, str]]:
    """`plan` holds where no structure is given. Also returns the groups that have no vine."""
    rows, groups, vines = request.rows, request.groups, request.vines

    def plan_of(vine: GivenVine | None) -> Plan:
        own = plan if vine is None else Given(*vine)
        return own.for_direct_conditioning() if is_direct else own

    if groups is None:
        only = plan_of(vines and vines.vines[0])
        return [Job(rows, None, rows.groups, rows.bounds, only)], {}
    sizes, jobs, limit = np.diff(groups.bounds), [], VALUES_A_JOB if is_batched else 1
    if request.options.executor is not None:
        limit = min(limit, groups.rows.size * len(rows.columns) // EXECUTOR_TASKS + 1)
    followers: list[tuple[GivenVine | None, Ints]] = [(None, np.arange(sizes.size))]
    failures: dict[int, str] = {}
    if vines is not None:
        found, by_vine = vines.of_groups(groups.keys), defaultdict(list)
        for group, vine in enumerate(found):
            by_vine[id(vine)].append(group)
        failures = dict.fromkeys(by_vine.pop(id(None), ()), "The structure has no rows for it.")
        followers = [(found[own[0]], np.array(own)) for own in by_vine.values()]
    for vine, numbers in followers:
        names, followed = variables_of(vine.trees) if vine else rows.columns, plan_of(vine)
        source = rows._replace(columns={name: rows.columns[name] for name in names})
        slots = np.cumsum(sizes[numbers]) * len(names) // limit
        for own in np.split(numbers, np.flatnonzero(np.diff(slots)) + 1):
            bounds = bounds_of(sizes[own])
            if own[-1] - own[0] == own.size - 1:
                taken = groups.rows[groups.bounds[own[0]] : groups.bounds[own[-1] + 1]]
            else:
                shifts = np.repeat(groups.bounds[own] - bounds[:-1], sizes[own])
                taken = groups.rows[np.arange(bounds[-1]) + shifts]
            jobs.append(Job(source, taken, own, bounds, followed))
    return jobs, failures
