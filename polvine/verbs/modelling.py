"""What the verbs of the generative model share: a fit to each group, and new rows for it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from polvine import groups
from polvine.arrays import Floats, Ints
from polvine.errors import PolvineError, listed, quoted
from polvine.intake import diagnostics
from polvine.intake.columns import names_read, read, resolve
from polvine.intake.frames import Table, as_polars
from polvine.intake.limits import Need, check_memory
from polvine.intake.ranking import Rows
from polvine.model.sample import Sample
from polvine.notes import Note, warn_of
from polvine.ranked.batch import Batch
from polvine.structure.edges import Trees, edge_count
from polvine.tables import Tabled
from polvine.verbs.jobs import failure_notes, jobs_of, outcomes
from polvine.verbs.options import Running, Structured
from polvine.verbs.request import Request
from polvine.verbs.run import WHOLE_VINE
from polvine.walk.plans import Fixed, Plan
from polvine.workers import Workers

Result = TypeVar("Result")
_FEW_ROWS = 30


class Modelling(Running, Structured):
    pass


class Fit(NamedTuple):
    """One group's sample, the user's vine for it if any, its number, and its warnings."""

    sample: Sample
    trees: Trees | None
    group: int
    notes: list[Note]


class NewRows(NamedTuple):
    """A table to apply the model to: its columns, its keys, and each group's rows in it."""

    series: dict[str, pl.Series]
    keys: pl.DataFrame
    rows: dict[int, Ints]

    @property
    def height(self) -> int:
        return next(iter(self.series.values())).len()

    def complete(self, fit: Fit, names: Sequence[str]) -> tuple[Ints, dict[str, Floats]]:
        """A group's rows without gaps, in an order that does not depend on the table's."""
        rows, scales = self.rows.get(fit.group, np.zeros(0, np.int64)), fit.sample.scales
        numbers = np.array(
            [scales[k].numbers_of(self.series[k].gather(rows)) for k in sorted(names)]
        )
        kept = np.flatnonzero(~np.isnan(numbers).any(axis=0))
        if kept.size < rows.size:
            message = (
                f"{rows.size - kept.size} of {rows.size} rows have gaps, and give null rows. "
                "impute() can fill those first."
            )
            fit.notes.append(Note("null rows", message, 0))
        if fit.sample.batch.is_tied.any():  # Only then is anything drawn for them.
            kept = kept[np.lexsort(numbers[:, kept])]
        found = dict(zip(sorted(names), numbers[:, kept], strict=True))
        fit.notes.extend(range_notes(fit.sample, found))
        return rows[kept], found


def range_notes(sample: Sample, numbers: Mapping[str, Floats]) -> list[Note]:
    counts = {name: int(sample.scales[name].is_outside(own).sum()) for name, own in numbers.items()}
    ends = {name: sample.scales[name].sorted for name, count in counts.items() if count}
    if not ends:
        return []
    columns = listed(f"{counts[k]} in {k!r} ({own[0]} to {own[-1]})" for k, own in ends.items())
    message = (
        f"Some values lie outside the observed range: {columns}. The model knows nothing beyond "
        "it, and takes each as the nearest observed value."
    )
    return [Note("outside", message, 0)]


def modelled(
    request: Request, use: Callable[[Fit], Result], needs: Sequence[Need] = ()
) -> list[tuple[int, Result]]:
    """The picklable `use` of each group's fit. Warnings are added to the request's."""
    options = request.options
    jobs, failures = jobs_of(request, WHOLE_VINE, is_batched=False)
    analysis, results = partial(_analyse, use, request.series, options.seed), []
    edges = [edge_count(len(j.source.columns), j.plan.depth(len(j.source.columns))) for j in jobs]
    rows, d = int(np.diff(request.bounds).max()), len(request.series)
    size, most = f"a fit to {rows:,} rows and {d:,} columns", max(edges, default=0)
    fit = rows * (60.0 + 56 * d) + most * (5_000 + 60 * min(d, 2 * most // d))
    check_memory([*needs, Need(fit, size, "Use fewer columns, or a structure= of fewer trees.")])
    with Workers(options.threads, options.executor, options.progress) as workers:
        workers.expect(sum(edges))
        found = outcomes(analysis, jobs, request, workers, may_overlap=False)
        for count, (outcome, is_apart) in zip(edges, found, strict=True):
            workers.advance(count * is_apart)
            failures |= outcome.failures
            for (group,), (result, notes) in outcome.parts:
                results.append((int(group), result))
                request.notes += [note._replace(group=int(group)) for note in notes]
    request.notes += failure_notes(failures, request)
    return sorted(results, key=lambda result: result[0])


def new_rows(request: Request, new: Table | None, names: Sequence[str]) -> NewRows:
    """The columns `names` of `new`, read as those of the data were."""
    split, chosen = request.groups, [c for c in request.chosen if c.name in names]
    if new is None:
        series = {name: request.series[name] for name in names}
        if split is None:
            return NewRows(series, pl.DataFrame(), {0: request.rows.input_rows})
        numbers = np.repeat(np.arange(split.keys.height), np.diff(split.bounds))
        return NewRows(
            series, split.keys[numbers[np.argsort(split.rows)]], dict(enumerate(split.row_sets()))
        )
    items = [c.name if c.expression is None else c.expression for c in chosen + request.keys]
    key_names = [key.name for key in request.keys]
    frame = as_polars(new, "new", names_read(items), key_names)
    try:
        present = frame.collect_schema().names()
        resolve(frame, present, [item for item in items if isinstance(item, str)])
        expressions = {id(c.expression): c.expression for c in chosen if c.expression is not None}
        made = [own.name for own in resolve(frame, present, expressions.values(), key_names)]
        if absent := [c.name for c in chosen if c.expression is not None and c.name not in made]:
            raise PolvineError(f"The expressions give no column {quoted(absent)} there.")
        series = read(frame, present, chosen, request.keys, key_names)
    except PolvineError as error:
        raise PolvineError(f"new= lacks what the model needs. {error}") from None
    keys = {name: series.pop(name) for name in key_names}
    everything = np.arange(series[names[0]].len())
    if split is None or not everything.size:
        return NewRows(series, pl.DataFrame(keys), {0: everything})
    known = {groups.lookup_key(key): number for number, key in enumerate(split.keys.rows())}
    own = groups.split(keys)
    numbers_of = [known.get(groups.lookup_key(key)) for key in own.keys.rows()]
    if strangers := [f"({own.label(k)})" for k, number in enumerate(numbers_of) if number is None]:
        message = f"The data has no group {listed(strangers)}, so those rows of new= are null."
        request.notes.append(Note("unknown groups", message))
    rows = {k: own for k, own in zip(numbers_of, own.row_sets(), strict=True) if k is not None}
    return NewRows(series, pl.DataFrame(keys), rows)


def row_for_row(
    request: Request, new: NewRows, parts: Sequence[tuple[int, Tabled]]
) -> pl.DataFrame:
    """One row for each of `new`, null where no part has it. A part's `groups` are its rows."""
    table = pl.concat([part.table for _, part in parts], how="diagonal")
    check_key_names(request, table.columns)
    rows = np.concatenate([part.groups for _, part in parts])
    places = np.full(new.height, table.height)
    places[rows] = np.arange(rows.size)
    table = pl.concat([table, table.clear(1)])[places]
    warn_of(request.notes, request.groups and request.groups.label)
    return new.keys.hstack(table) if new.keys.width else table


def check_key_names(request: Request, columns: Sequence[str]) -> None:
    if clashes := [key.name for key in request.keys if key.name in columns]:
        raise PolvineError(
            f"The by= column {clashes[0]!r} has the name of a result column. Rename it."
        )


def _analyse(
    use: Callable[[Fit], Result],
    series: dict[str, pl.Series],
    seed: int,
    batch: Batch,
    rows: Rows,
    plan: Plan,
    workers: Workers,
) -> tuple[Result, list[Note]]:
    notes, present = diagnostics.copy_notes(batch), np.count_nonzero(batch.ranks, axis=1)
    name = batch.names[present.argmin()]
    if present.min() < 3 or any(own[own > 0].min() == own.max() for own in batch.ranks):
        raise PolvineError(f"Column {name!r} has too few values to model. Leave it out.")
    if present.min() < _FEW_ROWS:
        message = (
            f"Column {name!r} has only {present.min()} values. Below {_FEW_ROWS}, edges are "
            "Gaussian or independent, and the margins are rough."
        )
        notes.append(Note("few rows", message, 0))
    trees = plan.trees if isinstance(plan, Fixed) else None
    return use(Fit(Sample(batch, series, seed, workers), trees, int(rows.groups[0]), notes)), notes
