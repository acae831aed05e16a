"""The memory that a call on edges will take. examples/studies/memory.py checks these figures."""

from collections.abc import Sequence

import numpy as np

from polvine.intake.limits import Need
from polvine.structure.edges import edge_count
from polvine.verbs.jobs import Job
from polvine.verbs.verb import Verb
from polvine.walk.plans import Listed
from polvine.walk.selection import Selection

_FEWER_TREES = (
    "Ask for fewer trees with select(truncate=2), which other verbs take as structure=, or use "
    "fewer columns."
)


def edges_reported(job: Job) -> int:
    return _extent(job)[0] * job.groups.size


def needs_of(verb: Verb, jobs: Sequence[Job], threads: int, is_direct: bool) -> list[Need]:
    """The result of all jobs, and the work on the largest."""
    if not jobs:
        return []
    result_rows, result_bytes, rows_an_edge = 0, 0.0, verb.rows_an_edge
    for job in jobs:
        edges, given = _extent(job, at_least=True)
        repeats = int(job.bounds[-1]) if rows_an_edge is None else rows_an_edge * job.groups.size
        result_rows += edges * repeats
        result_bytes += edges * (
            repeats * (24 + 11 * len(verb.schema)) + (repeats + 1) * 16 * given
        )
    largest = max(jobs, key=lambda job: job.bounds[-1])
    rows, columns, plan = int(largest.bounds[-1]), len(largest.source.columns), largest.plan
    climbs = plan.depth(columns) > 1 and not isinstance(plan, Listed)
    busy = min(threads, _extent(largest)[0])
    a_row = 20 + columns * (4 + 8 * (largest.rows is not None)) + 24 * min(threads, columns)
    an_edge = verb.working_bytes + 70 * (largest.source.units is not None)
    a_row += 16 * (columns - 2) * climbs + busy * (an_edge + is_direct * (330 + 20 * columns))
    # Each thread holds a few blocks of the basis.
    others = is_direct * threads * min(4_000 * rows, 2**26)
    if isinstance(plan, Selection):
        others += 8 * columns**2 + 4 * columns * int(np.diff(largest.bounds).max())
    size = f"{rows:,} rows and {columns:,} columns"
    remedy = (
        f"Ask for less with {verb.sized_by}=, or for fewer edges."
        if verb.sized_by
        else _FEWER_TREES
    )
    return [
        *verb.needs,
        Need(result_bytes, f"the {result_rows:,} result rows of {size}", remedy),
        Need(rows * a_row + others, f"the ranks of {size}", "Use fewer rows or columns."),
    ]


def _extent(job: Job, at_least: bool = False) -> tuple[int, float]:
    """How many edges one group reports, and their mean number of conditioning columns."""
    plan, columns = job.plan, len(job.source.columns)
    if isinstance(plan, Listed):
        edges = sum(layer.group.size for layer in plan.layers)
        return edges, sum(layer.given.size for layer in plan.layers) / edges
    if not plan.reports(1):
        return 1, columns - 2
    may_stop = at_least and isinstance(plan, Selection) and plan.truncate == "auto"
    trees = 1 if may_stop else plan.depth(columns)
    edges = edge_count(columns, trees)
    return edges, (trees - 1) * trees * (3 * columns - 2 * trees - 2) / 6 / edges


def resample_need(argument: str, count: int, values: int = 1) -> Need:
    """Each resample is kept as so many `values`, with a copy to sort."""
    return Need(24.0 * count * values, f"{argument}={count:,}", f"Ask for a smaller {argument}.")
