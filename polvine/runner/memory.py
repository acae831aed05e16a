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
    #: None stands for one row a data row. If an argument sets the number, `sized_by` names it.
    rows_an_edge: int | None = 1
    sized_by: str = ""
    others: Sequence[MemoryCost] = ()

    def costs(
        self, width: int, is_direct: bool, jobs: Sequence[Job], threads: int
    ) -> list[MemoryCost]:
        """Of the result, which has `width` columns, and of the work on the largest job."""
        result_rows, result_bytes, each = 0, 0.0, self.rows_an_edge
        for job in jobs:
            edges, given = job.extent(at_least=True)
            repeats = int(job.bounds[-1]) if each is None else each * job.groups.size
            result_rows += edges * repeats
            result_bytes += edges * (repeats * (24 + 11 * width) + (repeats + 1) * 16 * given)
        largest = max(jobs, key=lambda job: job.bounds[-1])
        rows, columns, plan = int(largest.bounds[-1]), len(largest.source.columns), largest.plan
        ranking = 20 + columns * (4 + 8 * (largest.rows is not None)) + 24 * min(threads, columns)
        two_trees = 16 * (columns - 2) * plan.climbs(columns)
        an_edge = self.working_bytes + 70 * bool(largest.source.design)
        source = largest.source
        levels = sorted(min(source.columns[k].array.max(), MOST_LEVELS) for k in source.paired)
        an_edge += 26 * int(sum(levels[-2:]))  # The dummies of a pair, and their residuals.
        edges_at_once = min(threads, largest.extent()[0])
        measuring = edges_at_once * (an_edge + is_direct * (330 + 20 * columns))
        basis_blocks = is_direct * threads * min(4_000 * rows, 2**26)
        choosing = plan.choosing_bytes(
            columns, int(np.diff(largest.bounds).max()), largest.groups.size
        )
        work = rows * (ranking + two_trees + measuring) + basis_blocks + choosing
        size, less = f"{rows:,} rows and {columns:,} columns", self.sized_by
        remedy = f"Ask for less with {less}=, or for fewer edges." if less else _FEWER_TREES
        return [
            *self.others,
            MemoryCost(result_bytes, f"the {result_rows:,} result rows of {size}", remedy),
            MemoryCost(work, f"the ranks of {size}", "Use fewer rows or columns."),
        ]


def resample_cost(argument: str, count: int, values: int = 1) -> MemoryCost:
    """Each resample is kept as so many `values`, with a copy to sort."""
    remedy = f"Ask for a smaller {argument}."
    return MemoryCost(24.0 * count * values, f"{argument}={count:,}", remedy)
