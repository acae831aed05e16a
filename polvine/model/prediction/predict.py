"""Carries out predict(), from the data or from a stored model."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Ints
from polvine.checks.new_values import FALSE_ALARMS, rows_without_gaps
from polvine.errors import PolvineError
from polvine.frames.arguments import fractions
from polvine.frames.codec import Located
from polvine.frames.conversion import column_names
from polvine.frames.limits import MemoryCost
from polvine.frames.model_columns import ModelColumns, is_by_vine
from polvine.frames.options import Columns, Conditioning, Missing, Table
from polvine.frames.request import read_request
from polvine.frames.results import ResultRows
from polvine.model.fitted import Needs
from polvine.model.new_rows import NewRows
from polvine.model.new_values import predictor_notes, range_notes
from polvine.model.prediction.predict_by_regression import regression_predictions
from polvine.model.prediction.predict_by_vine import vine_predictions
from polvine.model.sources import FromData, FromStore, GroupCall, Source
from polvine.model.stored import Stored

#: The default of quantiles=.
QUANTILES = (0.05, 0.5, 0.95)
MOST_QUANTILES = 1_000

# About the memory that one new row takes: by itself, for each quantile, and for each predictor.
_BYTES_PER_ROW = 100.0
_BYTES_PER_QUANTILE = 32
_BYTES_PER_PREDICTOR = 40

_REMEDY_FOR_GAPS = "With missing='pairwise', they are predicted from the values that they have."


def predict_from_data(
    data: Table,
    target: str,
    columns: Columns,
    *,
    new: Table | None,
    quantiles: float | Iterable[float],
    conditioning: Conditioning | None,
    options: Mapping[str, Any],
) -> pl.DataFrame:
    """The verb predict(), whose help explains the arguments."""
    _check_is_one_name(target)
    probabilities = _checked_quantiles(quantiles)
    by_vine = is_by_vine(conditioning, options)
    reading = ModelColumns(
        takes_all_by_default=not by_vine,
        offered=None if new is None else column_names(new, "new"),
        takes_categories=not by_vine,
        are_predictors=True,
    )
    request = read_request(data, columns, options, also=[target], model=reading)
    return _predicted(FromData(request), target, new, probabilities, by_vine)


def predict_from_store(
    stored: Stored,
    target: str,
    new: Table,
    *,
    quantiles: float | Iterable[float],
    missing: Missing | None,
    threads: int | None,
) -> pl.DataFrame:
    """Model.predict(), which always uses the regressions."""
    _check_is_one_name(target)
    probabilities = _checked_quantiles(quantiles)
    stored.check_targets([target])
    source = FromStore(stored, threads=threads, missing=missing)
    return _predicted(source, target, new, probabilities, by_vine=False)


def _predicted(
    source: Source, target: str, new: Table | None, probabilities: tuple[float, ...], by_vine: bool
) -> pl.DataFrame:
    """Predict the target for each row of `new`, or of the data.

    `probabilities` are those of the quantiles.
    """
    is_category = dtypes.is_category(source.columns[target].dtype)
    if is_category and probabilities not in (QUANTILES, ()):
        raise PolvineError(
            f"The target {target!r} is a category, which has no quantiles. Leave quantiles= out; "
            "or if its levels have an order, cast it to pl.Enum([...])."
        )
    predictors = [name for name in source.columns if name != target]
    if not predictors:
        raise PolvineError(f"The model has no other column to predict {target!r} from.")
    new_rows = source.new_rows(new, predictors)
    required: set[str] = set()
    if source.options.missing != "pairwise":
        required = set(predictors) - source.optional

    if by_vine:
        needs = Needs(conditioned_on=tuple(predictors), keeps_all_in_vine=True)
        predict_group = partial(_group_by_vine, target, probabilities, required)
    else:
        needs = Needs(targets=(target,), has_joint=False)
        predict_group = partial(_group_by_regression, target, probabilities, required)
    cost = _memory_of_predictions(new_rows, len(probabilities))
    parts = source.run(needs, predict_group, cost, new_rows, failed_groups="give null rows")

    if is_category:
        parts = _with_every_level(parts, source.levels_of(target))
    result = new_rows.row_for_row(parts)
    source.warn()
    return result


def _group_by_regression(
    target: str, probabilities: tuple[float, ...], required: Collection[str], call: GroupCall
) -> ResultRows:
    """One group's predictions, for its rows that have no gap in the `required` predictors."""
    fitted = call.fitted
    if target not in fitted.axes:
        raise PolvineError(f"The target {target!r} has too few values, or is not in the structure.")
    series = call.new.series
    rows = call.new.rows[0]
    positions = fitted.positions(series, rows.size)

    # Only a column with a NaN position can have gaps. An unknown level gives one too, and stays.
    may_have_gaps = [
        name
        for name, column_positions in zip(fitted.axes, positions, strict=True)
        if name in required and np.isnan(column_positions).any()
    ]
    is_complete = rows_without_gaps(series, may_have_gaps, _REMEDY_FOR_GAPS, call.notes)
    if not is_complete.all():
        series = {name: column.filter(is_complete) for name, column in series.items()}
        rows = rows[is_complete]
        positions = positions[:, is_complete]

    call.notes.extend(predictor_notes(fitted, series, positions))
    columns = regression_predictions(call, target, positions, probabilities)
    return ResultRows(pl.DataFrame(columns), rows)


def _group_by_vine(
    target: str, probabilities: tuple[float, ...], required: Collection[str], call: GroupCall
) -> ResultRows:
    """One group's predictions from its vine, for rows with no gap in the `required` predictors."""
    fitted = call.fitted
    if target not in fitted.axes:
        raise PolvineError(f"The target {target!r} is not in this vine.")
    series = call.new.series
    predictors = [name for name in fitted.axes if name != target]
    required = [name for name in predictors if name in required]
    is_complete = rows_without_gaps(series, required, _REMEDY_FOR_GAPS, call.notes)
    located = {name: fitted.axes[name].margin.codec.locate(series[name]) for name in predictors}

    # Something is drawn for ties and gaps. That must not depend on the order of the table's rows.
    kept = _sorted_by_values(np.flatnonzero(is_complete), located.values())
    located = {name: column.take(kept) for name, column in located.items()}

    call.notes.extend(range_notes(fitted, located, FALSE_ALARMS / len(located)))
    columns = vine_predictions(call, target, located, probabilities)
    return ResultRows(pl.DataFrame(columns), call.new.rows[0][kept])


def _sorted_by_values(rows: Ints, columns: Iterable[Located]) -> Ints:
    """The `rows` in an order that their values decide, so that equal rows are neighbours."""
    keys: list[np.ndarray] = []
    for column in columns:
        keys += [column.numbers[rows], column.is_seen[rows], column.below[rows]]
    return rows[np.lexsort(keys)]


def _with_every_level(
    parts: list[tuple[int, ResultRows]], other_levels: Collection[str]
) -> list[tuple[int, ResultRows]]:
    """The groups' predictions of a category, all with the same columns.

    Those are the levels of any group, and the `other_levels`. One that a group lacks has no chance.
    """
    chance_names = {f"p_{level}" for level in other_levels}
    for _, part in parts:
        chance_names.update(name for name in part.table.columns if name != "mode")
    names = ["mode", *sorted(chance_names)]

    def completed(table: pl.DataFrame) -> pl.DataFrame:
        columns = {column.name: column for column in table}
        zeros = pl.Series(np.zeros(table.height))
        return pl.DataFrame({name: columns.get(name, zeros) for name in names})

    return [(group, part._replace(table=completed(part.table))) for group, part in parts]


def _check_is_one_name(target: object) -> None:
    if not isinstance(target, str):
        raise PolvineError(f"target must be the name of one column, not {type(target).__name__}.")


def _checked_quantiles(quantiles: float | Iterable[float]) -> tuple[float, ...]:
    """The probabilities that quantiles= asks for, without repeats. An empty list asks for none."""
    if isinstance(quantiles, list | tuple) and not quantiles:
        return ()
    probabilities = fractions("quantiles", quantiles, 0.05)
    if len(probabilities) > MOST_QUANTILES:
        raise PolvineError(
            f"quantiles has {len(probabilities):,} values; the limit is {MOST_QUANTILES:,}."
        )
    return probabilities


def _memory_of_predictions(new: NewRows, quantiles: int) -> MemoryCost:
    row_size = (
        _BYTES_PER_ROW + _BYTES_PER_QUANTILE * quantiles + _BYTES_PER_PREDICTOR * len(new.series)
    )
    cause = f"the {new.height:,} rows of new="
    return MemoryCost(new.height * row_size, cause, "Predict fewer rows or quantiles at a time.")
