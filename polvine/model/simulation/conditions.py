"""The part of a scenario that a vine cannot be conditioned on, and that rows are tried against.

Noise is defined by `Sampler`, in draws.py.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Flags, Singles
from polvine.model.fitted import Fitted
from polvine.model.simulation.draws import Sampler, repeated
from polvine.model.simulation.scenarios import Scenario

# So many drawn rows show whether where= judges each row by itself.
_ROWS_TRIED = 256


class Condition(NamedTuple):
    """What rows must meet: where=, and the fixed values of columns that logits draw."""

    scenario: Scenario
    #: The model's columns that where= reads.
    where_columns: list[str]
    #: The single values that it may read too: the fixed ones, and the group's keys.
    constants: dict[str, pl.Series]
    #: The level that each fixed column of the logits must have, sorted by name.
    levels: dict[str, pl.Series]

    @property
    def columns(self) -> list[str]:
        """Those that must be drawn to try a row."""
        return [*self.where_columns, *self.levels]

    @property
    def words(self) -> str:
        """What a message calls it."""
        parts = [f"{name}={level[0]!r}" for name, level in self.levels.items()]
        if self.scenario.where is not None:
            parts.append("the condition of where=")
        return " and ".join(parts)

    def is_met(self, sampler: Sampler, noise: Singles) -> Flags:
        """Whether each row that this noise gives meets the condition."""
        count = noise.shape[1]
        values = sampler.values(noise, self.columns)
        passes = np.ones(count, bool)
        for name, level in self.levels.items():
            passes &= (values[name] == level).to_numpy()
        if self.scenario.where is not None:
            passes &= self.scenario.is_met(self.table_for_where(values, count))
        return passes

    def table_for_where(self, values: Mapping[str, pl.Series], count: int) -> pl.DataFrame:
        """All that where= reads, for `count` drawn rows with these `values`."""
        drawn = {name: values[name] for name in self.where_columns}
        return pl.DataFrame(drawn | repeated(self.constants, count))


def condition_of(
    scenario: Scenario,
    fixed: Mapping[str, pl.Series],
    where_columns: list[str],
    sampler: Sampler,
    fitted: Fitted,
    group_keys: pl.DataFrame,
) -> Condition | None:
    """The condition that drawn rows must meet, or None if every row of the `sampler` will do.

    `fixed` has its values in the columns' dtypes.
    """
    levels = {}
    for name in sorted(fixed):
        if name in sampler.names and name not in sampler.fixed_in_vine:
            axis = fitted.axes[name]
            levels[name] = axis.values(axis.nearest_positions(fixed[name]))
    if scenario.where is None and not levels:
        return None

    read_by_where = scenario.read_by_where or set()
    keys = {key.name: key for key in group_keys if key.name in read_by_where}
    condition = Condition(scenario, where_columns, constants={**fixed, **keys}, levels=levels)
    if scenario.where is not None:
        depth = sampler.depth_of(where_columns)
        noise = sampler.noise(np.random.default_rng(0), _ROWS_TRIED, depth)
        values = sampler.values(noise, where_columns)
        scenario.check_is_row_wise(condition.table_for_where(values, _ROWS_TRIED))
    return condition
