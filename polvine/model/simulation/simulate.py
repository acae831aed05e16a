"""Carries out simulate(), from the data or from a stored model."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import polars as pl

from polvine.arrays import Flags
from polvine.checks.new_values import range_notes
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, ExtrapolationWarning, PolvineError, listed, quoted
from polvine.frames.arguments import check_flag, whole_number
from polvine.frames.codec import Codec, Located
from polvine.frames.limits import MemoryCost
from polvine.frames.options import Column, Table
from polvine.model.fitted import Fitted, Needs
from polvine.model.new_rows import check_key_names
from polvine.model.scoring.score import ScaleName, check_scale
from polvine.model.series import check_lagged_names
from polvine.model.simulation.conditions import Condition, passing_noise
from polvine.model.simulation.draws import Drawer
from polvine.model.simulation.paths import drawn_series
from polvine.model.simulation.scenarios import Scenario, in_dtype
from polvine.model.sources import Applying, Source
from polvine.model.storage.format_1 import MOST_LAGS

MOST_DRAWS = 2**32 - 1
_ROWS_TRIED = 256
# Tails have been measured up to events so many times as rare as the record; see docs/model.md.
_BELIEVABLE = 10


def checked_count(n: int, scale: ScaleName) -> int:
    check_scale(scale)
    return whole_number("n", n, 0, most=MOST_DRAWS)


def checked_needs(
    extrapolate: bool, time: Column | None, lags: int, structure: Table | None
) -> Needs:
    check_flag("extrapolate", extrapolate)
    lags = whole_number("lags", lags, 1, most=MOST_LAGS)
    if time is None and lags != 1:
        raise PolvineError("lags= needs time=, the column that orders the rows.")
    if time is not None and structure is not None:
        raise PolvineError(
            "time= cannot take structure=: a series has a vine of its own, which holds the earlier "
            "rows too."
        )
    return Needs(extrapolate=bool(extrapolate), lags=lags * (time is not None), checks_draws=True)


def simulated(
    source: Source, needs: Needs, n: int, scenario: Scenario, scale: ScaleName
) -> pl.DataFrame:
    keys = pl.DataFrame() if source.keys is None else source.keys
    scenario.check_columns(source.columns, keys.columns)
    if needs.lags:
        check_lagged_names(source.columns, needs.lags)
        check_key_names(keys.columns, ["step"])
        if scenario.fixed or scenario.where is not None:
            raise PolvineError(
                f"A series cannot take {'fixed' if scenario.fixed else 'where'}=, since each row "
                "follows from those before it. Filter the result, or leave time= out."
            )
    # A group's keys are gathered through an index, and uniform shares are floats.
    kept = [*source.columns.values(), *keys]
    width = sum(max(Codec("", own).width, 8 * (scale == "uniform")) for own in kept)
    is_filtered = scenario.where is not None or bool(scenario.fixed)
    working = len(source.columns) * (32 if needs.lags else 8 * is_filtered)
    size = n * (max(keys.height, 1) * (1.06 * width + 4 * bool(keys.width)) + working)
    cost = MemoryCost(size, f"n={n:,} rows of {len(kept)} columns", "Draw fewer at a time.")
    draw = partial(_draw, n, scenario, list(source.columns), scale == "uniform")
    needs = needs._replace(first=tuple(scenario.fixed))
    parts = source.run(needs, draw, cost, None, "have no rows in the result")
    source.warn()
    if source.keys is None:
        return parts[0][1]
    keys = keys[np.array([group for group, _ in parts], np.uint32).repeat(n)]
    return keys.hstack(pl.concat([part for _, part in parts], how="diagonal", rechunk=False))


def _draw(
    n: int, scenario: Scenario, columns: list[str], is_uniform: bool, applying: Applying
) -> pl.DataFrame:
    fitted, _, _, seed, workers, notes = applying
    axes, read = fitted.axes, scenario.read
    columns = [name for name in columns if name in axes]
    notes += [Note(Check(caution[:25], AccuracyWarning), caution, 0) for caution in fitted.cautions]
    if fitted.lags:
        return drawn_series(fitted, n, columns, is_uniform, fitted.stream(seed, "series"), workers)
    if absent := [name for name in scenario.fixed if name not in axes]:
        raise PolvineError(f"fixed= names {quoted(absent)}, which is not in this vine.")
    shown = {name: in_dtype(axes[name].margin, own) for name, own in scenario.fixed.items()}
    located = {name: axes[name].margin.codec.locate(own) for name, own in shown.items()}
    notes += range_notes(fitted, located)
    read_columns = [name for name in columns if read is None or name in read]
    drawer = Drawer(fitted, located, shown, read_columns, workers)
    notes += _snapped_notes(fitted, located, drawer)
    condition, passing = _condition(scenario, shown, read_columns, drawer, applying), None
    if condition is not None:
        passing = passing_noise(
            drawer, condition, n, partial(fitted.stream, seed, "where"), workers
        )

    def block(start: int) -> pl.DataFrame:
        generator, count = fitted.stream(seed, "draws", start), min(drawer.block, n - start)
        noise = drawer.noise(generator, count, len(drawer.names))
        if passing is not None:
            noise[: len(passing)] = passing[:, start : start + count]
        values = drawer.columns(noise, columns, generator if is_uniform else None)
        if not is_uniform:
            values |= {name: own.new_from_index(0, count) for name, own in shown.items()}
        return pl.DataFrame(values)

    # The blocks stay chunks of the result, since joining them would take its memory twice.
    starts = range(0, max(n, 1), drawer.block)
    blocks = workers.map(block, starts, 10 * drawer.block)
    if n and not is_uniform:
        notes += _far_notes(fitted, {k: blocks[0].get_column(k) for k in (*shown, *read_columns)})
    return pl.concat(blocks, rechunk=False)


def _far_notes(fitted: Fitted, scenario: Mapping[str, pl.Series]) -> list[Note]:
    """A note if the drawn rows' `scenario` columns lie further out than a tail can be believed."""
    found = []
    for name, column in scenario.items():
        margin = fitted.axes[name].margin
        for tail in margin.tails:
            rare = tail.values(np.array([1 / (_BELIEVABLE * margin.rows)]))
            limit = tail.sign * np.max(tail.sign * np.r_[rare, margin.codec.numbers[[0, -1]]])
            if tail.sign * (np.median(margin.codec.locate(column).numbers) - limit) > 0:
                found.append(f"{name!r} beyond {limit:.3g}")
    message = (
        f"This scenario has {listed(found)}, which is over {_BELIEVABLE} times as rare as the "
        "rarest row of the data. The other columns are then drawn from equally far in their own "
        "tails, and can move many times too much. Use a milder scenario, or fix those columns too."
    )
    return [Note(Check("far scenario", ExtrapolationWarning), message, 0)] if found else []


def _snapped_notes(fitted: Fitted, fixed: Mapping[str, Located], drawer: Drawer) -> list[Note]:
    """A note on fixed values that lie between the only two values of their columns."""
    snapped = [
        name
        for name, own in fixed.items()
        if name not in drawer.known
        and not (own.is_seen[0] or fitted.axes[name].margin.is_outside(own)[0])
    ]
    message = (
        f"Column {quoted(snapped)} has only two values, and fixed= gives one between them. The "
        "other columns are drawn as for the nearer of the two."
    )
    return [Note(Check("snapped", ExtrapolationWarning), message, 0)] if snapped else []


def _condition(
    scenario: Scenario,
    shown: Mapping[str, pl.Series],
    read: list[str],
    drawer: Drawer,
    applying: Applying,
) -> Condition | None:
    """where=, and the fixed values of the columns that are drawn after the vine."""
    levels = {}
    for name in set(shown).intersection(drawer.names).difference(drawer.known):
        axis = applying.fitted.axes[name]
        levels[name] = axis.values(axis.nearest_positions(shown[name]))

    def frame_of(values: dict[str, pl.Series], count: int) -> pl.DataFrame:
        single = {
            **shown,
            **{key.name: key for key in applying.key if key.name in (scenario.read or ())},
        }
        repeated = {name: own.new_from_index(0, count) for name, own in single.items()}
        return pl.DataFrame({name: values[name] for name in read} | repeated)

    def is_met(values: dict[str, pl.Series], count: int) -> Flags:
        passes = np.ones(count, bool)
        for name, level in levels.items():
            passes &= (values[name] == level).to_numpy()
        return (
            passes if scenario.where is None else passes & scenario.is_met(frame_of(values, count))
        )

    words = [f"{name}={own[0]!r}" for name, own in sorted(levels.items())]
    if scenario.where is not None:
        noise = drawer.noise(np.random.default_rng(0), _ROWS_TRIED, drawer.depth_of(read))
        scenario.check_is_row_wise(frame_of(drawer.columns(noise, read), _ROWS_TRIED))
        words.append("the condition of where=")
    return Condition([*read, *levels], is_met, " and ".join(words)) if words else None
