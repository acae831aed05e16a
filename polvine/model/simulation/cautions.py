"""Compares a model's draws with its data, to find where they are off.

`checks/draws.py` has the warnings that this gives.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Floats, Ints
from polvine.checks.draws import (
    blurred_levels_note,
    blurred_sides_note,
    change_fault,
    drawn_as_independent_notes,
    drawn_where_unobserved_notes,
    level_fault,
    memory_fault,
    no_tail_notes,
    series_notes,
)
from polvine.checks.notes import Note
from polvine.model.fitted import Fitted
from polvine.model.series import runs_of
from polvine.model.simulation.comparisons import (
    agreement_of_sides,
    cut_between_sides,
    rank_shares,
    spearman_rho,
    upward_shift,
    variance_within,
)
from polvine.model.simulation.draws import Sampler
from polvine.model.simulation.paths import drawn_series
from polvine.model.storage.format_1 import FEW_VALUES
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch

# So many rows are drawn to be compared.
_DRAWS = 4_000

# A record with fewer independent swings than these shows a trend, not a law.
_FEWEST_SWINGS = 8
# A record too short for those swings, at so many steps each, is not said to trend.
_STEPS_PER_SWING = 4
# A series is off if its rho with the step before, or its mean share, is off by this much.
_FAR_OFF = 0.12
# A drawn state changes too often if it does so many times as often as the real one.
_TOO_MANY_CHANGES = 1.5

# Groups are blurred if the draws mix them so many times as much as the data do,
_BLURRED_FACTOR = 2.0
# and by this share of the whole on top of that.
_BLURRED_MARGIN = 0.015
# Levels are compared only if they have so many rows on average.
_ROWS_PER_LEVEL = 10


def cautions_of(
    fitted: Fitted,
    batch: Batch,
    sources: Mapping[str, pl.Series],
    times: Floats | Ints | None,
    extrapolate: bool,
    workers: Workers,
) -> tuple[Note, ...]:
    """The warnings that every simulation from this model must give. `sources` are its data."""
    assert fitted.joint is not None
    cautions = []
    if extrapolate:
        cautions += no_tail_notes(_columns_without_tails(fitted))
    cautions += drawn_where_unobserved_notes(_unobserved_cases(fitted))
    if times is not None:
        cautions += _compare_series(fitted, sources, times, workers)
        return tuple(cautions)

    cautions += drawn_as_independent_notes(batch)
    # Two comparisons may read the draws, and many tables need neither.
    draws = cache(partial(_rows_to_compare, fitted, workers))
    labels = [*fitted.joint.logits.drawn, *_enums_in_the_vine(fitted)]
    if labels and fitted.joint.vine.edges:
        cautions += _compare_levels(fitted, labels, sources, draws())
    cautions += _compare_sides(fitted, sources, draws)
    return tuple(cautions)


def _columns_without_tails(fitted: Fitted) -> list[str]:
    """The continuous columns without a tail; or all numeric ones, if no column has a tail."""
    margins = [
        axis.margin for axis in fitted.columns if dtypes.is_numeric(axis.margin.values.dtype)
    ]
    if not any(margin.tails for margin in margins):
        return [margin.name for margin in margins]
    return [margin.name for margin in margins if margin.is_continuous and not margin.tails]


def _unobserved_cases(fitted: Fitted) -> list[tuple[str, str, object]]:
    """Each column that is all gaps at some level of another, with that other and its level."""
    if fitted.system is None:
        return []
    cases = []
    for name, equation in zip(fitted.axes, fitted.system.equations, strict=True):
        if equation is None:
            continue
        for column, knot in equation.unobserved.tolist():
            axis = fitted.columns[column]
            level = axis.values(fitted.system.scales[column].knots[[knot]])[0]
            cases.append((name, axis.margin.name, level))
    return cases


def _compare_series(
    fitted: Fitted, sources: Mapping[str, pl.Series], times: Floats | Ints, workers: Workers
) -> list[Note]:
    """Compares each column's memory, level and rate of change with those of the record."""
    names = [name for name, axis in fitted.axes.items() if axis.margin.values.len() > 1]
    generator = fitted.stream(0, "check")
    series = drawn_series(
        fitted, _DRAWS, names, is_uniform=False, generator=generator, workers=workers
    )
    neighbours = runs_of(times, lags=1)
    trending, faults = [], []
    for name in names:
        axis = fitted.axes[name]
        # Each step's position, and that of the step before.
        real_pairs = axis.positions(sources[name])[neighbours]
        real, real_before = real_pairs[:, ~np.isnan(real_pairs).any(axis=0)]
        path = axis.positions(series.get_column(name))
        drawn, drawn_before = path[1:], path[:-1]
        n = real.size
        if n < 2:
            continue

        if axis.kind != "category":
            real_rho = spearman_rho(real, real_before)
            drawn_rho = spearman_rho(drawn, drawn_before)
            standard_error = (1 - real_rho**2) / n**0.5
            shift = upward_shift(drawn, real)  # Twice the error of the mean share.
            if _trends(real_rho, n):
                trending.append(name)
            elif abs(drawn_rho - real_rho) > _FAR_OFF + 2 * standard_error:
                faults.append(memory_fault(name, drawn_rho, real_rho))
            elif abs(shift) > 2 * _FAR_OFF:
                faults.append(level_fault(name, is_too_high=shift > 0))

        if axis.kind == "category" or axis.margin.values.len() <= FEW_VALUES:
            real_rate = np.mean(real != real_before)
            drawn_rate = np.mean(drawn != drawn_before)
            standard_error = np.sqrt((real_rate + 1 / n) / n)
            if drawn_rate > _TOO_MANY_CHANGES * real_rate + 3 * standard_error:
                faults.append(change_fault(name, drawn_rate, real_rate))
    return series_notes(trending, faults)


def _trends(rho: float, n: int) -> bool:
    """Whether `n` steps with this rho between neighbours are worth only a few independent ones.

    An AR(1) series of n steps is worth n (1 - rho) / (1 + rho) independent ones, its *swings*.
    """
    swings = n * (1 - rho) / (1 + rho + 1e-9)
    return swings < _FEWEST_SWINGS and n >= _STEPS_PER_SWING * _FEWEST_SWINGS


def _rows_to_compare(fitted: Fitted, workers: Workers) -> dict[str, pl.Series]:
    """Free draws of every column that is not constant."""
    sampler = Sampler(fitted, workers, fixed={}, located={}, early=())
    noise = sampler.noise(fitted.stream(0, "check"), _DRAWS, depth=len(sampler.names))
    return sampler.values(noise, sampler.names)


def _enums_in_the_vine(fitted: Fitted) -> list[str]:
    """The vine relies on their order, and many an Enum has been given none that means anything."""
    assert fitted.joint is not None
    names = fitted.joint.vine.names
    return [name for name in names if dtypes.is_enum(fitted.axes[name].margin.values.dtype)]


def _compare_levels(
    fitted: Fitted,
    labels: list[str],
    sources: Mapping[str, pl.Series],
    draws: Mapping[str, pl.Series],
) -> list[Note]:
    """Finds the first of the vine's columns that varies too much within the levels of a label."""
    assert fitted.joint is not None
    by_logits = fitted.joint.logits.drawn
    in_vine = [name for name in draws if name not in by_logits]
    real = {name: fitted.axes[name].positions(sources[name]) for name in draws}
    drawn = {name: fitted.axes[name].positions(draws[name]) for name in draws}
    real_shares = {name: rank_shares(real[name]) for name in in_vine}
    drawn_shares = {name: rank_shares(drawn[name]) for name in in_vine}
    for label in labels:
        if real[label].size < _ROWS_PER_LEVEL * fitted.axes[label].kept_positions.size:
            continue
        for name in in_vine:
            real_within = variance_within(real_shares[name], real[label])
            drawn_within = variance_within(drawn_shares[name], drawn[label])
            if drawn_within > _BLURRED_FACTOR * real_within + _BLURRED_MARGIN:
                return [blurred_levels_note(label, name, is_ordered=label not in by_logits)]
    return []


def _compare_sides(
    fitted: Fitted, sources: Mapping[str, pl.Series], draws: Callable[[], Mapping[str, pl.Series]]
) -> list[Note]:
    """Finds two columns whose sides go together in the data, but much less so in the draws.

    A column has a low and a high side if it has two modes, or a block of zeros.
    """
    assert fitted.joint is not None
    names, cuts = [], []
    for name in fitted.joint.vine.names:
        cut = cut_between_sides(fitted.axes[name].margin)
        if np.isfinite(cut):
            names.append(name)
            cuts.append(cut)
    if len(names) < 2:
        return []

    real_agreement = agreement_of_sides([sources[name] for name in names], cuts)
    drawn_agreement = agreement_of_sides([draws()[name] for name in names], cuts)
    # The shares of rows that go against the data's rule, be it equal sides or opposite ones.
    rule = np.sign(real_agreement)
    real_against = (1 - rule * real_agreement) / 2
    drawn_against = (1 - rule * drawn_agreement) / 2

    standard_errors = np.sqrt(drawn_against / sources[names[0]].len())
    excess = drawn_against - 2 * standard_errors - _BLURRED_FACTOR * real_against - _BLURRED_MARGIN
    i, j = sorted(np.unravel_index(excess.argmax(), excess.shape))
    if excess[i, j] > 0:
        return [blurred_sides_note(names[i], names[j], real_against[i, j], drawn_against[i, j])]
    return []
