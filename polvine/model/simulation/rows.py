"""Draws one group's independent rows, with some columns fixed or under a condition."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import polars as pl

from polvine.checks.scenarios import BELIEVABLE_RARITY, TailReach, far_scenario_notes, snapped_notes
from polvine.errors import PolvineError, quoted
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.new_values import range_notes
from polvine.model.simulation.conditions import condition_of
from polvine.model.simulation.draws import Sampler, repeated
from polvine.model.simulation.rejection import passing_noise
from polvine.model.simulation.scenarios import Scenario, in_dtype
from polvine.model.sources import GroupCall


def drawn_rows(
    group: GroupCall, n: int, scenario: Scenario, columns: list[str], is_uniform: bool
) -> pl.DataFrame:
    """`n` rows of these `columns`, as the data's values or as uniform shares."""
    fitted, workers = group.fitted, group.workers
    fixed = _fixed_values(fitted, scenario)
    located = {name: fitted.axes[name].margin.codec.locate(value) for name, value in fixed.items()}
    group.notes.extend(range_notes(fitted, located))

    # The fewer columns come before those of where=, the cheaper it is to try a row.
    where_columns = scenario.where_columns(columns)
    sampler = Sampler(fitted, workers, fixed=fixed, located=located, early=where_columns)
    group.notes.extend(snapped_notes(_fixed_between_levels(fitted, located, sampler)))

    passing = None
    condition = condition_of(scenario, fixed, where_columns, sampler, fitted, group.key)
    if condition is not None:
        stream_of_block = partial(fitted.stream, group.seed, "where")
        passing = passing_noise(sampler, condition, n, stream_of_block, workers)

    def draw_block(start: int) -> pl.DataFrame:
        generator = fitted.stream(group.seed, "draws", start)
        count = min(sampler.block_rows, n - start)
        noise = sampler.noise(generator, count, depth=len(sampler.names))
        if passing is not None:
            noise[: len(passing)] = passing[:, start : start + count]
        if is_uniform:
            return pl.DataFrame(sampler.shares(noise, columns, generator))
        return pl.DataFrame(sampler.values(noise, columns) | repeated(fixed, count))

    # Even no rows take one block, which gives the result its dtypes.
    starts = range(0, max(n, 1), sampler.block_rows)
    blocks = workers.map(draw_block, starts, sampler.block_cost)
    if n and not is_uniform:
        first_draws = {name: blocks[0].get_column(name) for name in (*fixed, *where_columns)}
        group.notes.extend(far_scenario_notes(_tail_reaches(fitted, first_draws)))
    # The blocks stay chunks of the result, since joining them would take its memory twice.
    return pl.concat(blocks, rechunk=False)


def _fixed_values(fitted: Fitted, scenario: Scenario) -> dict[str, pl.Series]:
    """The one value of each fixed column, in that column's dtype."""
    axes = fitted.axes
    if absent := [name for name in scenario.fixed if name not in axes]:
        raise PolvineError(f"fixed= names {quoted(absent)}, which is not in this vine.")
    return {name: in_dtype(axes[name].margin, value) for name, value in scenario.fixed.items()}


def _fixed_between_levels(
    fitted: Fitted, located: Mapping[str, Located], sampler: Sampler
) -> list[str]:
    """The columns outside the vine that are fixed between two of their values."""
    names = []
    for name, value in located.items():
        if name in sampler.fixed_in_vine or value.is_seen[0]:
            continue
        if not fitted.axes[name].margin.is_outside(value)[0]:
            names.append(name)
    return names


def _tail_reaches(fitted: Fitted, draws: Mapping[str, pl.Series]) -> list[TailReach]:
    """How far each Pareto tail of the columns in `draws` can be believed, and their medians."""
    reaches = []
    for name, column in draws.items():
        margin = fitted.axes[name].margin
        for tail in margin.tails:
            rare_value = tail.values(np.array([1 / (BELIEVABLE_RARITY * margin.rows)]))
            # A value that has been observed can be believed, however rare the tail makes it.
            observed_ends = margin.codec.numbers[[0, -1]]
            limit = tail.sign * np.max(tail.sign * np.r_[rare_value, observed_ends])
            median = float(np.median(margin.codec.locate(column).numbers))
            reaches.append(TailReach(name=name, sign=tail.sign, limit=limit, median=median))
    return reaches
