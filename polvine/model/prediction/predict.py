"""Carries out predict(), from the data or from a stored model."""

from collections.abc import Collection, Iterable
from functools import partial

import numpy as np
import polars as pl

from polvine.checks.new_values import FALSE_ALARMS, predictor_notes, range_notes, rows_without_gaps
from polvine.errors import PolvineError
from polvine.frames.arguments import fractions
from polvine.frames.limits import MemoryCost
from polvine.frames.options import Table
from polvine.frames.results import ResultRows
from polvine.model.fitted import Needs
from polvine.model.prediction.by_regression import predictions
from polvine.model.prediction.vine_predictions import vine_predictions
from polvine.model.sources import Applying, Source

QUANTILES = (0.05, 0.5, 0.95)
MOST_QUANTILES = 1_000
_REMEDY = "With missing='pairwise', they are predicted from the values that they have."


def checked_levels(target: object, quantiles: float | Iterable[float]) -> tuple[float, ...]:
    if not isinstance(target, str):
        raise PolvineError(f"target must be the name of one column, not {type(target).__name__}.")
    is_none = isinstance(quantiles, list | tuple) and not quantiles
    levels = () if is_none else fractions("quantiles", quantiles, 0.05)
    if len(levels) > MOST_QUANTILES:
        raise PolvineError(
            f"quantiles has {len(levels):,} values; the limit is {MOST_QUANTILES:,}."
        )
    return levels


def predicted(
    source: Source, target: str, new: Table | None, levels: tuple[float, ...], by_vine: bool
) -> pl.DataFrame:
    is_category = source.columns[target].dtype in (pl.String, pl.Categorical)
    if is_category and levels not in (QUANTILES, ()):
        raise PolvineError(
            f"The target {target!r} is a category, which has no quantiles. Leave quantiles= out; "
            "or if its levels have an order, cast it to pl.Enum([...])."
        )
    known = [name for name in source.columns if name != target]
    if not known:
        raise PolvineError(f"The model has no other column to predict {target!r} from.")
    rows = source.new_rows(new, known)
    required = [] if source.options.missing == "pairwise" else set(known) - source.optional
    size = rows.height * (100.0 + 32 * len(levels) + 40 * len(rows.series))
    remedy = "Predict fewer rows or quantiles at a time."
    cost = MemoryCost(size, f"the {rows.height:,} rows of new=", remedy)
    needs = Needs(first=tuple(known), is_vine_alone=True) if by_vine else Needs((target,), False)
    use = partial(_by_vine if by_vine else _directly, target, levels, required)
    parts = source.run(needs, use, cost, rows, "give null rows")
    result = rows.row_for_row(
        _with_every_level(parts, source.levels_of(target)) if is_category else parts
    )
    source.warn()
    return result


def _directly(
    target: str, levels: tuple[float, ...], required: Collection[str], applying: Applying
) -> ResultRows:
    fitted, _, new, seed, workers, notes = applying
    if target not in fitted.axes:
        raise PolvineError(f"The target {target!r} has too few values, or is not in the structure.")
    series, rows = new.series, new.rows[0]
    values = fitted.positions(series, rows.size)
    has_nan = {name: np.isnan(own).any() for name, own in zip(fitted.axes, values, strict=True)}
    is_whole = rows_without_gaps(series, [k for k in required if has_nan.get(k)], _REMEDY, notes)
    if not is_whole.all():
        series, rows = {k: own.filter(is_whole) for k, own in series.items()}, rows[is_whole]
        values = values[:, is_whole]
    notes += predictor_notes(fitted, series, values)
    return ResultRows(
        pl.DataFrame(predictions(fitted, target, values, levels, seed, workers, notes)), rows
    )


def _by_vine(
    target: str, levels: tuple[float, ...], required: Collection[str], applying: Applying
) -> ResultRows:
    fitted, _, new, seed, workers, notes = applying
    if target not in fitted.axes:
        raise PolvineError(f"The target {target!r} is not in this vine.")
    known = [name for name in fitted.axes if name != target]
    kept = np.flatnonzero(rows_without_gaps(new.series, set(known) & set(required), _REMEDY, notes))
    found = {name: fitted.axes[name].margin.codec.locate(new.series[name]) for name in known}
    # Something is drawn for ties and gaps, so rows go in an order that is not the table's.
    kept = kept[np.lexsort([key[kept] for own in found.values() for key in own[::-1]])]
    found = {name: own.take(kept) for name, own in found.items()}
    notes += range_notes(fitted, found, FALSE_ALARMS / len(found))
    columns = vine_predictions(fitted, target, found, levels, seed, workers)
    return ResultRows(pl.DataFrame(columns), new.rows[0][kept])


def _with_every_level(
    parts: list[tuple[int, ResultRows]], levels: Collection[str]
) -> list[tuple[int, ResultRows]]:
    """A level that a group does not have has no chance there."""
    found = {name for _, part in parts for name in part.table.columns[1:]}
    names = sorted(found.union(f"p_{level}" for level in levels))

    def completed(table: pl.DataFrame) -> pl.DataFrame:
        own = {column.name: column for column in table}
        zeros = pl.Series(np.zeros(table.height))
        return pl.DataFrame({name: own.get(name, zeros) for name in ("mode", *names)})

    return [(group, part._replace(table=completed(part.table))) for group, part in parts]
