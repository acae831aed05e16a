"""Compares a model's draws with its data, and says where they are known to be off."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.checks.serial import serial_suspects
from polvine.errors import listed, quoted
from polvine.model.fitted import Fitted
from polvine.model.margins.margin import Margin
from polvine.model.series import runs_of
from polvine.model.simulation.draws import Drawer
from polvine.model.simulation.paths import drawn_series
from polvine.model.storage.format_1 import FEW_VALUES
from polvine.runtime.workers import Workers
from polvine.vine.batch import Batch
from polvine.vine.ranks import max_ranks, mid_ranks_doubled

_DRAWS = 4_000
# A record with fewer independent swings than these shows a trend, not a law.
_FEWEST_SWINGS = 8
# A series is off if its rho with the step before, or its mean share, is off by this much.
_FAR_OFF = 0.12
# Levels are blurred if the variance within them is so many times the data's, and this much more.
_BLURRED, _OF_THE_WHOLE, _ROWS_A_LEVEL = 2.0, 0.015, 10
# A column has two modes if one cut explains more of its variance than a uniform law's 0.75.
_TWO_MODES, _LEAST_ATOM, _RANKS_FOR_A_CUT = 0.8, 0.1, 1_000


def cautions_of(
    fitted: Fitted,
    batch: Batch,
    sources: Mapping[str, pl.Series],
    times: Floats | Ints | None,
    extrapolate: bool,
    workers: Workers,
) -> tuple[str, ...]:
    """The warnings that every simulation from this model must give."""
    assert fitted.joint is not None
    cautions = (_of_tails(fitted) if extrapolate else []) + _of_skipped_levels(fitted)
    if times is not None:
        return (*cautions, *_of_a_series(fitted, sources, times, workers))
    for suspect in [own for own in serial_suspects(batch) if own.wanders][:1]:
        cautions.append(
            f"The rows of the data are serially dependent, as in {quoted(suspect.names)}, but rows "
            "are drawn independently of each other. For a series, pass time= with the column that "
            "orders them. For prices, model their changes. If single rows are what you want, "
            "shuffle the data to silence this."
        )
    # Two checks may read these, and many tables need neither.
    draws = cache(partial(_draws_to_check, fitted, workers))
    if fitted.joint.later.equations and fitted.joint.vine.edges:
        cautions += _of_levels(fitted, sources, draws())
    return (*cautions, *_of_two_sided_columns(fitted, sources, draws))


def _draws_to_check(fitted: Fitted, workers: Workers) -> dict[str, pl.Series]:
    drawer = Drawer(fitted, {}, {}, (), workers)
    noise = drawer.noise(fitted.stream(0, "check"), _DRAWS, len(drawer.names))
    return drawer.columns(noise, drawer.names)


def _of_tails(fitted: Fitted) -> list[str]:
    margins = [axis.margin for axis in fitted.columns if axis.margin.values.dtype.is_numeric()]
    has_any = any(margin.tails for margin in margins)
    bare = [m.name for m in margins if not m.tails and (m.is_continuous or not has_any)]
    caution = (
        f"extrapolate=True gives no tail to {quoted(bare)}, so its draws stay within the observed "
        "range. A tail needs about 60 rows, over 10 values, and an end that is no atom or bound."
    )
    return [caution] if bare else []


def _of_skipped_levels(fitted: Fitted) -> list[str]:
    if fitted.system is None:
        return []
    found, names, scales = [], list(fitted.axes), fitted.system.scales
    for name, equation in zip(names, fitted.system.equations, strict=True):
        for k, knot in [] if equation is None else equation.unobserved.tolist():
            level = fitted.columns[k].values(scales[k].knots[[knot]])[0]
            found.append(f"{name!r} where {names[k]!r} is {level!r}")
    caution = (
        f"The data have no value of {listed(found)}, but the draws do, as if for an average level. "
        "If the question does not apply there, set those draws to null."
    )
    return [caution] if found else []


def _of_a_series(
    fitted: Fitted, sources: Mapping[str, pl.Series], times: Floats | Ints, workers: Workers
) -> list[str]:
    names = [name for name, axis in fitted.axes.items() if axis.margin.values.len() > 1]
    drawn = drawn_series(fitted, _DRAWS, names, False, fitted.stream(0, "check"), workers)
    runs, trending, faults = runs_of(times, 1), [], []
    for name in names:
        axis = fitted.axes[name]
        real, ours = axis.positions(sources[name])[runs], axis.positions(drawn.get_column(name))
        real, ours = real[:, ~np.isnan(real).any(axis=0)], np.array([ours[1:], ours[:-1]])
        if (n := real.shape[1]) < 2:
            continue
        if axis.kind != "category":
            rho, found = _rho(real), _rho(ours)
            # The chance that a draw exceeds a real value is a half, if the margin is right.
            record = np.sort(real[0])
            shift = (
                np.mean(record.searchsorted(ours[0]) + record.searchsorted(ours[0], "right")) / n
                - 1
            )
            if n * (1 - rho) / (1 + rho + 1e-9) < _FEWEST_SWINGS <= n / 4:
                trending.append(name)
            elif abs(found - rho) > _FAR_OFF + 2 * (1 - rho**2) / n**0.5:
                faults.append(f"{name!r} has rho {found:.2f} with the step before, for {rho:.2f}")
            elif abs(shift) > 2 * _FAR_OFF:
                faults.append(f"{name!r} is too {'high' if shift > 0 else 'low'}")
        if axis.margin.values.len() <= FEW_VALUES or axis.kind == "category":
            rate, found = (np.mean(own[0] != own[1]) for own in (real, ours))
            if found > 1.5 * rate + 3 * np.sqrt((rate + 1 / n) / n):
                faults.append(f"{name!r} changes at {found:.0%} of the steps, for {rate:.0%}")
    if trending:
        return [
            f"Column {quoted(trending)} trends or wanders, so the record shows no steady law, and "
            "draws may stick at its extremes. Simulate its changes, and add them up with cum_sum()."
        ]
    caution = (
        f"The drawn series does not follow the record: {listed(faults)}. Try other lags= or fewer "
        "columns. Take out any trend first, and pass a season or month as by=, not as a column."
    )
    return [caution] if faults else []


def _of_levels(
    fitted: Fitted, sources: Mapping[str, pl.Series], drawn: Mapping[str, pl.Series]
) -> list[str]:
    assert fitted.joint is not None
    labels = fitted.joint.later.drawn
    ordered = [name for name in drawn if name not in labels]
    tables = [{k: fitted.axes[k].positions(own[k]) for k in drawn} for own in (sources, drawn)]
    shares = [{k: _shares(own[k]) for k in ordered} for own in tables]
    for label in labels:
        if tables[0][label].size < _ROWS_A_LEVEL * fitted.axes[label].kept.size:
            continue
        for name in ordered:
            real, ours = (_within(s[name], t[label]) for s, t in zip(shares, tables, strict=True))
            if ours > _BLURRED * real + _OF_THE_WHOLE:
                return [
                    f"Within the levels of {label!r}, the draws of {name!r} vary too much: one "
                    f"vine cannot keep such groups apart. by={label!r} fits one to each, "
                    "and draws n rows of each."
                ]
    return []


def _of_two_sided_columns(
    fitted: Fitted, sources: Mapping[str, pl.Series], draws: Callable[[], Mapping[str, pl.Series]]
) -> list[str]:
    """Columns with two modes, or with a block of zeros, whose sides go together in the data."""
    assert fitted.joint is not None
    cuts = {k: _cut(fitted.axes[k].margin) for k in fitted.joint.vine.names}
    if len(names := [name for name, cut in cuts.items() if np.isfinite(cut)]) < 2:
        return []
    rates = []
    for table in (sources, draws()):
        numbers = [table[k].cast(pl.Float64).to_numpy() - cuts[k] for k in names]
        sides = np.nan_to_num(np.sign(numbers))
        rates.append(sides @ sides.T / (np.abs(sides) @ np.abs(sides).T).clip(1))
    real, ours = ((1 - np.sign(rates[0]) * own) / 2 for own in rates)
    noise = 2 * np.sqrt(ours / next(iter(sources.values())).len())
    excess = ours - noise - _BLURRED * real - _OF_THE_WHOLE
    i, j = sorted(np.unravel_index(excess.argmax(), excess.shape))
    caution = (
        f"The draws blur two groups: {names[i]!r} and {names[j]!r} each have a low and a high "
        f"side, which disagree in {real[i, j]:.0%} of the rows, but in {ours[i, j]:.0%} of the "
        "draws. Pass a column that tells the groups apart as by=, which draws n rows of each."
    )
    return [caution] if excess[i, j] > 0 else []


def _cut(margin: Margin) -> float:
    """Where a column parts into a lowest atom and the rest, or into two modes. Else NaN."""
    if not margin.values.dtype.is_numeric():
        return np.nan
    ranks = np.linspace(0, margin.rows - 1, min(margin.rows, _RANKS_FOR_A_CUT))
    values = margin.values.cast(pl.Float64).to_numpy()[margin.stops.searchsorted(ranks, "right")]
    if not np.abs(values[[0, -1]]).max() < 1e100 or values[0] == values[-1]:
        return np.nan
    n, below = values.size, int(np.searchsorted(values, values[0], "right"))
    if below < _LEAST_ATOM * n:
        counts, centred = np.arange(1, n), values - values.mean()
        between = centred.cumsum()[:-1] ** 2 * n / (counts * (n - counts))
        if between.max() <= _TWO_MODES * (centred @ centred):
            return np.nan
        below = int(between.argmax()) + 1
    return float(values[below - 1] / 2 + values[below] / 2)


def _shares(values: Floats) -> Floats:
    """Mid-ranks over the rows; NaN stays."""
    shares, is_there = values.copy(), ~np.isnan(values)
    shares[is_there] = mid_ranks_doubled(max_ranks(values[is_there])[0]) / (2 * is_there.sum())
    return shares


def _rho(pairs: Floats) -> float:
    first, second = (own - own.mean() for own in map(_shares, pairs))
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) or 1.0))


def _within(shares: Floats, levels: Floats) -> float:
    """The part of the variance that lies within the levels."""
    is_there = ~np.isnan(shares + levels)
    shares, (_, codes) = shares[is_there], np.unique(levels[is_there], return_inverse=True)
    if not shares.size or not shares.var():
        return 1.0
    means = np.bincount(codes, shares) / np.bincount(codes)
    return float(np.mean((shares - means[codes]) ** 2) / shares.var())
