"""Carries out simulate(), from the data or from a stored model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from polvine.errors import PolvineError
from polvine.frames.arguments import check_flag, whole_number
from polvine.frames.codec import Codec
from polvine.frames.limits import MemoryCost
from polvine.frames.model_columns import ModelColumns
from polvine.frames.options import Column, Columns, Table
from polvine.frames.request import read_request
from polvine.model.fitted import Needs
from polvine.model.new_rows import check_key_names
from polvine.model.scoring.score import ScaleName, check_scale
from polvine.model.series import STEP_COLUMN, check_lagged_names
from polvine.model.simulation.paths import drawn_series
from polvine.model.simulation.rows import drawn_rows
from polvine.model.simulation.scenarios import Scenario
from polvine.model.sources import FromData, GroupCall, Source
from polvine.model.storage.format_1 import MOST_LAGS

# Polars numbers its rows with 32 bits.
_MOST_DRAWS = 2**32 - 1
# A result takes so many times the bytes of its values.
_OVERHEAD = 1.06
# A uniform share is a Float64.
_BYTES_PER_SHARE = 8
# A group's keys are gathered through an index.
_BYTES_PER_INDEX = 4
# While a group is drawn, each value of a series or of a scenario takes so many bytes more.
_WORKING_BYTES_OF_A_SERIES = 32
_WORKING_BYTES_OF_A_SCENARIO = 8


def simulated(
    source: Source, needs: Needs, n: int, scenario: Scenario, scale: ScaleName
) -> pl.DataFrame:
    """`n` drawn rows for each group of the `source`, after the group's keys."""
    keys = pl.DataFrame() if source.keys is None else source.keys
    is_uniform = scale == "uniform"
    scenario.check_columns(source.columns, keys.columns)
    if needs.lags:
        _check_series(source, keys, scenario, needs.lags)

    cost = _memory_cost(source, keys, n, scenario, is_uniform, is_series=needs.lags > 0)
    draw_group = partial(_drawn_group, n, scenario, list(source.columns), is_uniform)
    needs = needs._replace(conditioned_on=tuple(scenario.fixed))
    parts = source.run(needs, draw_group, cost, None, "have no rows in the result")
    source.warn()

    tables = [table for _, table in parts]
    if source.keys is None:
        return tables[0]
    group_of_row = np.array([group for group, _ in parts], np.uint32).repeat(n)
    return keys[group_of_row].hstack(pl.concat(tables, how="diagonal", rechunk=False))


def checked_count(n: int, scale: ScaleName) -> int:
    """`n` as a plain int. Refuses a wrong `n` or `scale`."""
    check_scale(scale)
    return whole_number("n", n, 0, most=_MOST_DRAWS)


def checked_needs(
    extrapolate: bool, time: Column | None, lags: int, structure: Table | None
) -> Needs:
    """What must be fitted for draws under these arguments, of simulate() or of fit()."""
    check_flag("extrapolate", extrapolate)
    lags = whole_number("lags", lags, 1, most=MOST_LAGS)
    if time is None:
        if lags != 1:
            raise PolvineError("lags= needs time=, the column that orders the rows.")
        lags = 0
    elif structure is not None:
        raise PolvineError(
            "time= cannot take structure=: a series has a vine of its own, which holds the earlier "
            "rows too."
        )
    return Needs(extrapolate=bool(extrapolate), lags=lags, finds_cautions=True)


def source_to_draw_from(
    data: Table,
    columns: Columns,
    scenario: Scenario,
    time: Column | None,
    options: Mapping[str, Any],
) -> FromData:
    """Read the data of simulate(). The default columns are the numeric ones, and the scenario's."""
    # A selector in where= names no column, and so adds none to the default.
    read_by_where = sorted(scenario.read_by_where or ())
    reading = ModelColumns(
        takes_all_by_default=False,
        takes_categories=options.get("structure") is None,
        # One column makes a series, together with its earlier values.
        fewest=2 if time is None else 1,
        may_be_keys=read_by_where,
    )
    of_scenario = [] if columns else list(dict.fromkeys([*scenario.fixed, *read_by_where]))
    request = read_request(
        data, columns, {**options, "time": time}, also=of_scenario, model=reading
    )
    return FromData(request)


def _drawn_group(
    n: int, scenario: Scenario, columns: list[str], is_uniform: bool, group: GroupCall
) -> pl.DataFrame:
    """One group's draws, of those `columns` that its model has."""
    fitted = group.fitted
    columns = [name for name in columns if name in fitted.axes]
    group.notes.extend(fitted.cautions)
    if fitted.lags:
        generator = fitted.stream(group.seed, "series")
        return drawn_series(fitted, n, columns, is_uniform, generator, group.workers)
    return drawn_rows(group, n, scenario, columns, is_uniform)


def _check_series(source: Source, keys: pl.DataFrame, scenario: Scenario, lags: int) -> None:
    """Refuse what a series cannot have: names that clash with its own, or a scenario."""
    check_lagged_names(source.columns, lags)
    check_key_names(keys.columns, [STEP_COLUMN])
    if not scenario.is_empty:
        argument = "fixed" if scenario.fixed else "where"
        raise PolvineError(
            f"A series cannot take {argument}=, since each row follows from those before it. "
            "Filter the result, or leave time= out."
        )


def _memory_cost(
    source: Source,
    keys: pl.DataFrame,
    n: int,
    scenario: Scenario,
    is_uniform: bool,
    is_series: bool,
) -> MemoryCost:
    """The memory that the whole result takes, plus that of drawing one group."""
    result_columns = [*source.columns.values(), *keys]
    least_width = _BYTES_PER_SHARE if is_uniform else 0
    one_of_each_dtype = {column.dtype: column for column in result_columns}
    width_of = {dtype: Codec("", column).width for dtype, column in one_of_each_dtype.items()}
    widths = [max(width_of[column.dtype], least_width) for column in result_columns]
    bytes_per_row = _OVERHEAD * sum(widths)
    if keys.width:
        bytes_per_row += _BYTES_PER_INDEX

    working_bytes = 0
    if is_series:
        working_bytes = _WORKING_BYTES_OF_A_SERIES
    elif not scenario.is_empty:
        working_bytes = _WORKING_BYTES_OF_A_SCENARIO

    groups = max(keys.height, 1)
    size = n * (groups * bytes_per_row + len(source.columns) * working_bytes)
    cause = f"n={n:,} rows of {len(result_columns)} columns"
    return MemoryCost(size, cause, "Draw fewer at a time.")
