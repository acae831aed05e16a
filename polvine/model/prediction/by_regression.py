"""Predicts and fills new rows from a model's equations, a block of rows at a time."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Literal

import numpy as np
import polars as pl

from polvine.arrays import Flags, Floats, Ints
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, ExtrapolationWarning, listed, quoted
from polvine.model.fitted import Fitted
from polvine.model.margins.axis import Axis
from polvine.model.regression.equations import Mixture
from polvine.runtime.randomness import RowRandom
from polvine.runtime.workers import Workers

Center = Literal["median", "mean"]
# Each version of a row takes a few numbers a column, and a curve for each of its gaps.
_VALUES_A_BLOCK, _FEWEST_ROWS, _MOST_ROWS = 2**21, 64, 8_192
# A larger share of results at the end of a range is more than the extremes of a sample give.
# Draws reach it more often than medians do.
_PILED, _LEEWAY_OF_DRAWS = 0.05, 4


def predictions(
    fitted: Fitted,
    target: str,
    values: Floats,
    levels: Sequence[float],
    seed: int,
    workers: Workers,
    notes: list[Note],
) -> dict[str, pl.Series]:
    """The mean and quantiles of a number; the mode and the chances of a category."""
    axis, column = fitted.axes[target], list(fitted.axes).index(target)
    is_category, values = axis.kind == "category", values.copy()
    values[_unobserved_levels(fitted, values, [column], notes)] = np.nan
    found = np.empty((values.shape[1], axis.order.size if is_category else 2 + len(levels)))

    def keep(_: int, rows: Ints, mixture: Mixture) -> None:
        if is_category:
            found[rows] = mixture.chances
        else:
            found[rows, 0], found[rows, 1:] = mixture.means(), mixture.quantiles([0.5, *levels])

    _for_each_mixture(fitted, values, [column], keep, seed, workers)
    if is_category:
        levels_at = zip(axis.margin.values.to_list(), axis.order, strict=True)
        chances = {f"p_{label}": pl.Series(found[:, own]) for label, own in levels_at}
        return {"mode": axis.values(found.argmax(axis=1).astype(float))} | chances
    notes += _piled_notes(fitted, {column: found[:, 1]})
    quantiles = {f"q{level}": axis.values(found[:, 2 + k]) for k, level in enumerate(levels)}
    return {"mean": pl.Series(axis.means(found[:, 0]), nan_to_null=True)} | quantiles


def centres(
    fitted: Fitted,
    values: Floats,
    wanted: Sequence[int],
    center: Center,
    seed: int,
    workers: Workers,
    notes: list[Note],
) -> dict[int, pl.Series]:
    """The fills of each `wanted` column's gaps. A category gets its mode."""
    filled, medians, is_gap = values.copy(), values.copy(), np.isnan(values)
    _unobserved_levels(fitted, values, wanted, notes)

    def keep(column: int, rows: Ints, mixture: Mixture) -> None:
        axis = fitted.columns[column]
        if axis.kind == "category":
            filled[column, rows] = mixture.atoms[mixture.chances.argmax(axis=1)]
            return
        filled[column, rows] = medians[column, rows] = mixture.quantiles([0.5])[:, 0]
        if center == "mean" and has_mean(axis):
            filled[column, rows] = mixture.means()

    _for_each_mixture(fitted, values, wanted, keep, seed, workers)
    notes += _piled_notes(fitted, {k: medians[k, is_gap[k]] for k in wanted})
    return as_fills(fitted, values, {k: filled[k] for k in wanted}, center, seed)


def as_fills(
    fitted: Fitted, values: Floats, filled: Mapping[int, Floats], center: Center, seed: int
) -> dict[int, pl.Series]:
    """The `filled` positions at the gaps of `values`, in their columns' dtypes."""
    fills, keys = {}, fitted.row_keys(values, are_distinct=True) if center == "mean" else None
    for k, positions in filled.items():
        axis, is_gap = fitted.columns[k], np.isnan(values[k])
        if keys is not None and has_mean(axis):
            shares = RowRandom(keys[is_gap], fitted.stream(seed, "rounding", k)).random(
                is_gap.sum()
            )
            fills[k] = axis.values_with_mean(positions[is_gap], shares)
        else:
            fills[k] = axis.values(positions[is_gap])
    return fills


def has_mean(axis: Axis) -> bool:
    """Levels have none, and get their median or mode."""
    return axis.kind == "number" and bool(np.isfinite(axis.margin.codec.numbers[[0, -1]]).all())


def draws(
    fitted: Fitted,
    values: Floats,
    wanted: Sequence[int],
    copy: int | None,
    seed: int,
    workers: Workers,
    notes: list[Note],
) -> dict[int, pl.Series]:
    """One draw for each gap. Each `copy` has equations as from a resample of its own."""
    assert fitted.system is not None
    system, size = fitted.system, _rows_a_block(len(values))
    keys = fitted.row_keys(values, are_distinct=True)
    if copy is not None:
        system = system.resampled(fitted.stream(seed, "resample", copy, k) for k in count())

    def block(start: int) -> Floats:
        own, generator = slice(start, start + size), fitted.stream(seed, "gaps", str(copy))
        return system.drawn(values[:, own], wanted, RowRandom(keys[own], generator))

    filled = np.hstack(workers.map(block, range(0, values.shape[1], size), 100 * size))
    if not copy:
        _unobserved_levels(fitted, values, wanted, notes)
        notes += _piled_notes(
            fitted, {k: filled[k, np.isnan(values[k])] for k in wanted}, _LEEWAY_OF_DRAWS
        )
    return as_fills(fitted, values, {k: filled[k] for k in wanted}, "median", seed)


def _unobserved_levels(
    fitted: Fitted, values: Floats, wanted: Sequence[int], notes: list[Note]
) -> Flags:
    """Marks the levels at which a wanted column has a gap here, and had only gaps in the data."""
    assert fitted.system is not None
    is_marked, names, found = np.zeros(values.shape, bool), list(fitted.axes), []
    for target in wanted:
        pairs = fitted.system.equation(target).unobserved
        for k in np.unique(pairs[:, 0]).tolist():
            levels = fitted.system.scales[k].knots[pairs[pairs[:, 0] == k, 1]]
            is_own = np.isin(values[k], levels) & np.isnan(values[target])
            is_marked[k] |= is_own
            if is_own.any():
                labels = fitted.columns[k].values(np.unique(values[k, is_own])).to_list()
                found.append(f"{names[target]!r} where {names[k]!r} is {quoted(labels, 3)}")
    if found:
        message = (
            f"The data have no value of {listed(found)}. Each such level is treated as an average "
            "one, so those results may be far off. If the question does not apply there, leave "
            "those rows out."
        )
        notes.append(Note(Check("unobserved levels", ExtrapolationWarning), message, 0))
    return is_marked


def _piled_notes(fitted: Fitted, results: Mapping[int, Floats], leeway: int = 1) -> list[Note]:
    """A note if many results are held back by the end of their column's observed range."""
    assert fitted.system is not None
    found = []
    for k, own in results.items():
        margin, equation = fitted.columns[k].margin, fitted.system.equation(k)
        rest = equation.rest
        if rest is not None and margin.is_dense and own.size:
            ends = rest.values[[0, -1]]
            others = own[~np.isin(own, equation.atoms)]
            piled = np.count_nonzero(np.abs(others[:, None] - ends) <= 1e-6 * np.ptp(ends))
            if piled >= leeway and piled > leeway * max(_PILED, 10 / margin.rows) * own.size:
                found.append(f"{piled} of {own.size} in {margin.name!r}")
    message = (
        f"Some results stand at the very end of the observed range: {listed(found)}. The truth may "
        "well lie beyond it, where the model cannot go."
    )
    return [Note(Check("piled", AccuracyWarning), message, 0)] if found else []


def _for_each_mixture(
    fitted: Fitted,
    values: Floats,
    wanted: Sequence[int],
    keep: Callable[[int, Ints, Mixture], None],
    seed: int,
    workers: Workers,
) -> None:
    assert fitted.system is not None
    system, seed = fitted.system, seed << 32 | fitted.fingerprint
    is_tangled = (np.isnan(values).sum(axis=0) > 1).any()
    widest = max(len(values), *(system.equation(k).atoms.size for k in wanted))
    keys = fitted.row_keys(values, False) if is_tangled else np.zeros(values.shape[1], np.uint64)
    size = _rows_a_block(widest * (system.versions if is_tangled else 1))

    def block(start: int) -> None:
        own = slice(start, start + size)
        for column, rows, mixture in system.mixtures(values[:, own], wanted, keys[own], seed):
            keep(column, start + rows, mixture)

    workers.map(block, range(0, values.shape[1], size), 100 * size)


def _rows_a_block(values_a_row: int) -> int:
    return min(max(_VALUES_A_BLOCK // values_a_row, _FEWEST_ROWS), _MOST_ROWS)
