"""The columns that a vine cannot take, or would blur: categories, and those of very few values.

They are drawn after the vine, one after another. Each has logistic regressions on all the columns
before it. Those read a *table* of the shape (2, columns, rows), with each column on both scales:
as normal scores, and standardised.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.model.margins.axis import Axis
from polvine.model.regression.equations import Equation, fitted_equation
from polvine.model.regression.formulas import Training
from polvine.model.regression.inputs import loadings_of
from polvine.model.regression.scales import Scale, nearest, on_both_scales, scale_of
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers

# As so many rows of a conditional pass: enough for each equation to be worth a thread.
_EQUATION_COST = 100_000


class LevelChances(NamedTuple):
    """For each row, given its earlier columns."""

    #: The chance of all levels before the one that the row has.
    before: Floats
    #: The chance of that level.
    level: Floats


class Logits(NamedTuple):
    """The columns that are drawn after the vine, each given all that come before it."""

    #: The variables that the equations only read, and then the columns that they draw.
    names: tuple[str, ...] = ()
    #: One for each name.
    scales: tuple[Scale, ...] = ()
    #: One for each drawn column.
    equations: tuple[Equation, ...] = ()

    @property
    def first_drawn(self) -> int:
        """Where the drawn columns start among the `names`."""
        return len(self.names) - len(self.equations)

    @property
    def drawn(self) -> tuple[str, ...]:
        return self.names[self.first_drawn :]

    def table(self, axes: Mapping[str, Axis], known: Mapping[str, pl.Series], rows: int) -> Floats:
        """What the equations read. Columns that are not `known` are left at 0."""
        table = np.zeros((2, len(self.names), rows))
        for column, name in enumerate(self.names):
            if name in known:
                self._enter(table, column, axes[name].nearest_positions(known[name]))
        return table

    def draw(self, table: Floats, shares: Floats) -> Floats:
        """The drawn columns' positions, from a row of uniform `shares` each. Completes `table`."""
        positions = np.empty(shares.shape)
        for index, equation in enumerate(self.equations):
            column = self.first_drawn + index
            positions[index] = equation.drawn(self.scales, table[:, : column + 1], shares[index])
            self._enter(table, column, positions[index])
        return positions

    def chances(
        self, axes: Mapping[str, Axis], new: Mapping[str, pl.Series], rows: slice
    ) -> dict[str, LevelChances]:
        """For each drawn column, the chances of the levels that these `rows` of `new` have."""
        if not self.equations:
            return {}
        known = {name: new[name][rows] for name in self.names}
        count = known[self.names[0]].len()
        table = self.table(axes, known, count)
        by_name = {}
        for column, equation in enumerate(self.equations, self.first_drawn):
            name = self.names[column]
            by_level = equation.chances(self.scales, table[:, : column + 1])
            levels = nearest(equation.atoms, axes[name].positions(known[name]))
            cells = levels, np.arange(count)
            of_the_level = by_level[cells]
            before = by_level.cumsum(axis=0)[cells] - of_the_level
            by_name[name] = LevelChances(before=before, level=of_the_level)
        return by_name

    def _enter(self, table: Floats, column: int, positions: Floats) -> None:
        """Write one column's positions into the table."""
        table[:, column] = on_both_scales([self.scales[column]], positions[None])[:, 0]


def fitted_logits(
    positions: Mapping[str, Floats],
    axes: Mapping[str, Axis],
    drawn_count: int,
    seed: int,
    workers: Workers,
) -> Logits:
    """Equations for the last `drawn_count` columns of `positions`, none of which has gaps."""
    names = tuple(positions)
    stacked = np.array(list(positions.values()))
    scales = tuple(scale_of(positions[name], axes[name].kind) for name in names)
    table = on_both_scales(scales, stacked)

    def equation_of(column: int) -> Equation:
        so_far = table[:, : column + 1].copy()
        scores, _ = so_far
        training = Training(scales[: column + 1], so_far, loadings_of(scores), is_final=True)
        generator = stream(seed, "later", column)
        return fitted_equation(training, column, stacked[column], generator, all_are_atoms=True)

    drawn_columns = range(len(names) - drawn_count, len(names))
    equations = workers.map(equation_of, drawn_columns, _EQUATION_COST)
    return Logits(names=names, scales=scales, equations=tuple(equations))
