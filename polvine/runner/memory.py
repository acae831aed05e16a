"""Predicts the memory that a verb on edges will take, so that a call too large is refused.

The numbers are bytes. examples/studies/memory.py holds them against measured peaks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.direct.columns import MOST_LEVELS
from polvine.frames.limits import MemoryCost
from polvine.runner.jobs import Job

_FEWER_TREES = (
    "Ask for fewer trees with select(truncate=2), which other verbs take as structure=, or use "
    "fewer columns."
)


class EdgeMemory(NamedTuple):
    """What is special about one verb's use of memory."""

    #: The bytes that measuring one edge takes for each data row.
    working_bytes: int = 0
    #: The result's rows for each edge. None stands for one a data row.
    rows_per_edge: int | None = 1
    #: The argument that sets that number, if one does.
    sized_by: str = ""
    others: Sequence[MemoryCost] = ()

    def costs(
        self, width: int, is_direct: bool, jobs: Sequence[Job], threads: int
    ) -> list[MemoryCost]:
        """Of the result, which has `width` columns, and of the work on the largest job."""
        largest = max(jobs, key=lambda job: job.bounds[-1])
        size = f"{largest.bounds[-1]:,} rows and {len(largest.source.columns):,} columns"
        result_rows, result_bytes = self._result_size(width, jobs)
        remedy = _FEWER_TREES
        if self.sized_by:
            remedy = f"Ask for less with {self.sized_by}=, or for fewer edges."
        work_bytes = self._work_bytes(largest, is_direct, threads)
        return [
            *self.others,
            MemoryCost(result_bytes, f"the {result_rows:,} result rows of {size}", remedy),
            MemoryCost(work_bytes, f"the ranks of {size}", "Use fewer rows or columns."),
        ]

    def _result_size(self, width: int, jobs: Sequence[Job]) -> tuple[int, float]:
        """Its rows, and its bytes."""
        rows, size = 0, 0.0
        for job in jobs:
            edges, mean_given = job.extent(at_least=True)
            if self.rows_per_edge is None:
                repeats = int(job.bounds[-1])
            else:
                repeats = self.rows_per_edge * job.groups.size
            rows += edges * repeats
            numbers = repeats * (24 + 11 * width)
            given_lists = (repeats + 1) * 16 * mean_given
            size += edges * (numbers + given_lists)
        return rows, size

    def _work_bytes(self, job: Job, is_direct: bool, threads: int) -> int:
        rows, columns = int(job.bounds[-1]), len(job.source.columns)
        ranking = 20 + 4 * columns + 24 * min(threads, columns)
        if job.rows is not None:  # The job's values are copied out of the whole table.
            ranking += 8 * columns
        two_trees = 16 * (columns - 2) if job.plan.climbs(columns) else 0
        edges_at_once = min(threads, job.extent().edges)
        measuring = edges_at_once * self._edge_bytes_per_row(job, is_direct)

        basis_blocks = threads * min(4_000 * rows, 2**26) if is_direct else 0
        longest_group = int(np.diff(job.bounds).max())
        choosing = job.plan.choosing_bytes(columns, longest_group, job.groups.size)
        return rows * (ranking + two_trees + measuring) + basis_blocks + choosing

    def _edge_bytes_per_row(self, job: Job, is_direct: bool) -> int:
        source = job.source
        size = self.working_bytes
        if source.design:  # Times, clusters or weights.
            size += 70
        # The dummies of the two largest categories that a pair may have, and their residuals.
        levels = [min(source.columns[name].array.max(), MOST_LEVELS) for name in source.paired]
        size += 26 * int(sum(sorted(levels)[-2:]))
        if is_direct:
            size += 330 + 20 * len(source.columns)
        return size


def resample_cost(argument: str, count: int, values: int = 1) -> MemoryCost:
    """Each resample is kept as so many `values`, with a copy to sort."""
    remedy = f"Ask for a smaller {argument}."
    return MemoryCost(24.0 * count * values, f"{argument}={count:,}", remedy)
