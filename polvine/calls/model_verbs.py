"""Carries out a verb that uses the model: hands it each group's sample to fit and apply."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from polvine.arrays import Ints
from polvine.calls.jobs import Job
from polvine.calls.new_rows import NewRows
from polvine.calls.runner import Analysis, Work, run_groups
from polvine.errors import PolvineError
from polvine.intake import diagnostics
from polvine.intake.codec import Codec, Located
from polvine.intake.frames import check_values_are_kept
from polvine.intake.limits import MemoryCost
from polvine.intake.ranking import Rows
from polvine.intake.request import Request
from polvine.model.sample import Sample
from polvine.notes import Note
from polvine.ranked.batch import Batch
from polvine.runtime.blas import one_blas_thread
from polvine.runtime.workers import Workers
from polvine.structure.edges import Trees
from polvine.walk.plans import Plan
from polvine.walk.selection import WHOLE_VINE

Result = TypeVar("Result")
# With fewer values, model/density.py fits no shape.
_FEW_ROWS = 30


class Fit(NamedTuple):
    """What a model is fitted to: one group's sample, and the user's vine for it if there is one."""

    sample: Sample
    trees: Trees | None
    #: The group's part of the rows that the model is applied to.
    new: NewRows | None
    #: The verb adds its warnings here.
    notes: list[Note]

    def located(self, names: Sequence[str]) -> tuple[Ints, dict[str, Located]]:
        assert self.new is not None
        return self.new.located(self.sample, names, self.notes)


def run_model(
    request: Request,
    use: Callable[[Fit], Result],
    cost: MemoryCost,
    new: NewRows | None = None,
    failed_groups: str = "have no rows in the result",
    most_edges: float = np.inf,
) -> list[tuple[int, Result]]:
    """Each group's number, with the picklable `use` of its fit.

    `cost` is the verb's own. One that fits no whole vine gives the `most_edges` that it does fit.
    """

    def memory(jobs: Sequence[Job], threads: int) -> list[MemoryCost]:
        rows, d = int(np.diff(request.bounds).max()), len(request.series)
        edges = min(max(job.extent()[0] for job in jobs), most_edges)
        size = rows * (60.0 + 56 * d) + edges * (5_000 + 60 * min(d, 2 * edges // d))
        remedy = "Use fewer columns, or a structure= of fewer trees."
        return [cost, MemoryCost(size, f"a fit to {rows:,} rows and {d:,} columns", remedy)]

    def analysis_of(job: Job) -> Analysis[Result]:
        return partial(_analyse, use, request.options.seed, new and new.of_group(job.groups[0]))

    check_values_are_kept(request.data, request.series)
    for name, values in request.rows.columns.items():
        request.rows.columns[name] = values._replace(source=request.series[name])
    work = Work(analysis_of, memory, True, False, "give null rows" if new else failed_groups)
    parts = run_groups(request, WHOLE_VINE, work)
    return sorted(((int(group), result) for (group,), result in parts), key=lambda part: part[0])


def _analyse(
    use: Callable[[Fit], Result],
    seed: int,
    new: NewRows | None,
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
            f"Column {name!r} has values in only {present.min()} rows. Below {_FEW_ROWS}, edges "
            "are Gaussian or independent, and the margins are rough."
        )
        notes.append(Note("few rows", message, 0))
    codecs = [Codec(k, own.source) for k, own in rows.columns.items() if own.source is not None]
    with one_blas_thread():
        return use(Fit(Sample(batch, codecs, seed, workers), plan.given_trees(), new, notes))
