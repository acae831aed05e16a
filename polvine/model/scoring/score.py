"""Carries out log_density() and rosenblatt(), from the data or from a stored model."""

from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.new_values import (
    FALSE_ALARMS,
    range_notes,
    rows_without_gaps,
    unknown_level_notes,
)
from polvine.frames.arguments import check_choice
from polvine.frames.codec import Located
from polvine.frames.limits import MemoryCost
from polvine.frames.options import Table
from polvine.frames.results import ResultRows
from polvine.model.fitted import Needs
from polvine.model.scoring.densities import independent_shares, log_density_of
from polvine.model.sources import Applying, Source

ScaleName = Literal["data", "uniform"]


def check_scale(scale: ScaleName) -> None:
    check_choice("scale", scale, get_args(ScaleName))


def log_densities(source: Source, new: Table | None, scale: ScaleName) -> pl.DataFrame:
    return _scored(source, new, partial(_log_density, scale == "data"), 40)


def transformed(source: Source, new: Table | None) -> pl.DataFrame:
    return _scored(source, new, partial(_rosenblatt, list(source.columns)), 70)


def _scored(
    source: Source, new: Table | None, use: Callable[[Applying], ResultRows], bytes_a_value: int
) -> pl.DataFrame:
    rows = source.new_rows(new, list(source.columns))
    size = rows.height * (60.0 + bytes_a_value * len(rows.series))
    cost = MemoryCost(size, f"the {rows.height:,} rows of new=", "Pass fewer rows at a time.")
    result = rows.row_for_row(source.run(Needs(), use, cost, rows, "give null rows"))
    source.warn()
    return result


def _log_density(has_margins: bool, applying: Applying) -> ResultRows:
    kept, located = _known_rows(applying)
    series, located = _taken(applying, kept, located)
    if not has_margins:  # With them, a far value does count as far.
        applying.notes.extend(range_notes(applying.fitted, located, FALSE_ALARMS / len(located)))
    logs = log_density_of(applying.fitted, series, located, has_margins, applying.workers)
    return ResultRows(pl.DataFrame({"log_density": logs}), applying.new.rows[0][kept])


def _rosenblatt(columns: list[str], applying: Applying) -> ResultRows:
    (kept, located), fitted = _known_rows(applying), applying.fitted
    series, located = _taken(applying, kept, located)
    applying.notes.extend(range_notes(fitted, located, FALSE_ALARMS / len(located)))
    shares = independent_shares(fitted, series, located, applying.seed, applying.workers)
    table = pl.DataFrame({name: shares[name] for name in columns if name in shares})
    return ResultRows(table, applying.new.rows[0][kept])


def _known_rows(applying: Applying) -> tuple[Ints, dict[str, Located]]:
    """The rows with no gap and no unknown level, and where the values of all rows fall."""
    fitted, _, new, _, workers, notes = applying
    assert fitted.joint is not None
    axes, remedy = fitted.axes, "impute() can fill those first."
    found = workers.map(lambda k: axes[k].margin.codec.locate(new.series[k]), axes, new.height)
    located, unknown = dict(zip(axes, found, strict=True)), {}
    is_kept = rows_without_gaps(new.series, axes, remedy, notes)
    for name, axis in axes.items():
        if axis.kind != "number" and name not in fitted.joint.vine.names:
            unknown[name] = new.series[name].filter(is_kept & ~located[name].is_seen)
            is_kept &= located[name].is_seen
    notes += unknown_level_notes(unknown, "Those rows are null.")
    return np.flatnonzero(is_kept), located


def _taken(
    applying: Applying, kept: Ints, located: dict[str, Located]
) -> tuple[dict[str, pl.Series], dict[str, Located]]:
    series = {name: applying.new.series[name][kept] for name in located}
    return series, {name: own.take(kept) for name, own in located.items()}
