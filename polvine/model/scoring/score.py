"""Carries out log_density() and rosenblatt(), from the data or from a stored model."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.new_values import FALSE_ALARMS, rows_without_gaps, unknown_level_notes
from polvine.frames.arguments import check_choice
from polvine.frames.codec import Located
from polvine.frames.limits import MemoryCost
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Columns, ModelOptions, Table
from polvine.frames.request import read_request
from polvine.frames.results import ResultRows
from polvine.model.fitted import Needs
from polvine.model.new_values import range_notes
from polvine.model.scoring.joint_density import copula_log_densities
from polvine.model.scoring.marginal_density import marginal_log_densities
from polvine.model.scoring.rosenblatt import independent_shares
from polvine.model.sources import FromData, GroupCall, Source

ScaleName = Literal["data", "uniform"]

# The memory that a new row takes, and what each of its values adds in either verb.
_BYTES_PER_ROW = 60.0
_BYTES_PER_VALUE_FOR_A_DENSITY = 40
_BYTES_PER_VALUE_FOR_A_TRANSFORM = 70


class _ScorableRows(NamedTuple):
    """A group's new rows that have no gap and no unknown level."""

    series: dict[str, pl.Series]
    #: Where those values fall in the margins.
    located: dict[str, Located]
    #: Each row's number in the whole of new=.
    numbers: Ints


def log_densities(source: Source, new: Table | None, scale: ScaleName) -> pl.DataFrame:
    """The result of log_density(), for the rows of `new` or else of the data."""
    score_group = partial(_log_densities_of_group, scale)
    return _scored(source, new, score_group, _BYTES_PER_VALUE_FOR_A_DENSITY)


def transformed(source: Source, new: Table | None) -> pl.DataFrame:
    """The result of rosenblatt(), for the rows of `new` or else of the data."""
    score_group = partial(_transformed_group, list(source.columns))
    return _scored(source, new, score_group, _BYTES_PER_VALUE_FOR_A_TRANSFORM)


def check_scale(scale: ScaleName) -> None:
    check_choice("scale", scale, get_args(ScaleName))


def source_to_score_by(data: Table, columns: Columns, options: ModelOptions) -> FromData:
    """The data of either verb. The default columns are the numeric ones."""
    reading = ModelColumns(
        takes_all_by_default=False, takes_categories=options.get("structure") is None
    )
    return FromData(read_request(data, columns, options, model=reading))


def _scored(
    source: Source,
    new: Table | None,
    score_group: Callable[[GroupCall], ResultRows],
    bytes_per_value: int,
) -> pl.DataFrame:
    """Scores each group's new rows by its model, and puts the results in the rows' order."""
    rows = source.new_rows(new, list(source.columns))
    size = rows.height * (_BYTES_PER_ROW + bytes_per_value * len(rows.series))
    cost = MemoryCost(size, f"the {rows.height:,} rows of new=", "Pass fewer rows at a time.")
    result = rows.row_for_row(source.run(Needs(), score_group, cost, rows, "give null rows"))
    source.warn()
    return result


def _log_densities_of_group(scale: ScaleName, group: GroupCall) -> ResultRows:
    """The log density of each of one group's new rows that can be scored."""
    rows = _scorable_rows(group)
    logs = copula_log_densities(group.fitted, rows.series, rows.located, group.workers)
    if scale == "data":
        # The margins make a far value count as far, so it needs no warning.
        for name, axis in group.fitted.axes.items():
            logs += marginal_log_densities(axis.margin, rows.located[name])
    else:
        _note_far_values(group, rows)
    return ResultRows(pl.DataFrame({"log_density": logs}), rows.numbers)


def _transformed_group(columns: list[str], group: GroupCall) -> ResultRows:
    rows = _scorable_rows(group)
    _note_far_values(group, rows)
    shares = independent_shares(group.fitted, rows.series, rows.located, group.seed, group.workers)
    table = pl.DataFrame({name: shares[name] for name in columns if name in shares})
    return ResultRows(table, rows.numbers)


def _scorable_rows(group: GroupCall) -> _ScorableRows:
    """Select a group's new rows that can be scored, and add notes on the others, which get null."""
    assert group.fitted.joint is not None
    axes, series = group.fitted.axes, group.new.series

    def locate(name: str) -> Located:
        return axes[name].margin.codec.locate(series[name])

    located = dict(zip(axes, group.workers.map(locate, axes, group.new.height), strict=True))
    is_kept = rows_without_gaps(series, axes, "impute() can fill those first.", group.notes)
    unknown_levels = {}
    for name, axis in axes.items():
        # Numbers, and ordered levels in the vine, have a place even if the data never had them.
        if axis.kind != "number" and name not in group.fitted.joint.vine.names:
            is_seen = located[name].is_seen
            unknown_levels[name] = series[name].filter(is_kept & ~is_seen)
            is_kept &= is_seen
    group.notes.extend(unknown_level_notes(unknown_levels, "Those rows are null."))

    kept = np.flatnonzero(is_kept)
    return _ScorableRows(
        series={name: series[name][kept] for name in axes},
        located={name: located[name].take(kept) for name in axes},
        numbers=group.new.rows[0][kept],
    )


def _note_far_values(group: GroupCall, rows: _ScorableRows) -> None:
    level_per_column = FALSE_ALARMS / len(rows.located)
    group.notes.extend(range_notes(group.fitted, rows.located, level_per_column))
