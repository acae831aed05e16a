"""Carries out a verb that uses the model: hands it each group's sample to fit and apply."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from polvine.calls.jobs import Job
from polvine.calls.runner import Work, run_groups
from polvine.errors import PolvineError
from polvine.intake import diagnostics
from polvine.intake.limits import MemoryCost
from polvine.intake.ranking import Rows
from polvine.intake.request import Request
from polvine.model.sample import Sample
from polvine.notes import Note
from polvine.ranked.batch import Batch
from polvine.runtime.workers import Workers
from polvine.structure.edges import Trees
from polvine.walk.plans import Plan
from polvine.walk.selection import WHOLE_VINE

Result = TypeVar("Result")
_FEW_ROWS = 30


class Fit(NamedTuple):
    """What a model is fitted to: one group's sample, and the user's vine for it if there is one."""

    sample: Sample
    trees: Trees | None
    group: int
    #: The verb adds its warnings here.
    notes: list[Note]


def run_model(
    request: Request, use: Callable[[Fit], Result], cost: MemoryCost
) -> list[tuple[int, Result]]:
    """Each group's number, with the picklable `use` of its fit. `cost` is the verb's own."""

    def memory(jobs: Sequence[Job], threads: int) -> list[MemoryCost]:
        rows, d = int(np.diff(request.bounds).max()), len(request.series)
        edges = max(job.extent()[0] for job in jobs)
        size = rows * (60.0 + 56 * d) + edges * (5_000 + 60 * min(d, 2 * edges // d))
        remedy = "Use fewer columns, or a structure= of fewer trees."
        return [cost, MemoryCost(size, f"a fit to {rows:,} rows and {d:,} columns", remedy)]

    analysis = partial(_analyse, use, request.series, request.options.seed)
    parts = run_groups(request, WHOLE_VINE, Work(analysis, memory, fills_threads=True))
    return sorted(((int(group), result) for (group,), result in parts), key=lambda part: part[0])


def _analyse(
    use: Callable[[Fit], Result],
    series: dict[str, pl.Series],
    seed: int,
    batch: Batch,
    rows: Rows,
    plan: Plan,
    workers: Workers,
    notes: list[Note],
) -> Result:
    notes += diagnostics.copy_notes(batch)
    present = np.count_nonzero(batch.ranks, axis=1)
    name = batch.names[present.argmin()]
    if present.min() < 3 or any(own[own > 0].min() == own.max() for own in batch.ranks):
        raise PolvineError(f"Column {name!r} has too few values to model. Leave it out.")
    if present.min() < _FEW_ROWS:
        message = (
            f"Column {name!r} has only {present.min()} values. Below {_FEW_ROWS}, edges are "
            "Gaussian or independent, and the margins are rough."
        )
        notes.append(Note("few rows", message, 0))
    sample = Sample(batch, series, seed, workers)
    return use(Fit(sample, plan.given_trees(), int(rows.groups[0]), notes))
