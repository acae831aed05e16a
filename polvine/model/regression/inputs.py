"""Chooses what a regression reads of a table, and works that out for any rows.

A table *on both scales* has the shape (2, columns, rows): normal scores, then standardised values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.direct.kernels.terms import add_weighted
from polvine.model.regression.scales import Scale
from polvine.model.regression.screening import principal_loadings, screened
from polvine.model.storage.format_1 import MOST_DUMMIES

#: From a table with more predictors, some are chosen, and the rest enter by principal components.
MOST_COLUMNS = 24
# The effects of each column with many levels are fitted so many times, in turn.
_BACKFITS = 4
# The prior that shrinks those effects is worth at least so many rows.
_LEAST_PRIOR_ROWS = 1e-3


class Inputs(NamedTuple):
    """What a regression reads of a table.

    In order: some columns' scores, their values, factors, values of other columns, effects of
    levels, and an index, which is a weighted sum of the rest.
    """

    #: The columns that enter on both scales.
    columns: Ints
    #: Each factor's weights on all the table's scores.
    loadings: Floats
    #: The columns that get only a straight line.
    straight: Ints
    #: The columns with many levels, and the effect of each level.
    pooled: Ints
    effects: tuple[Floats, ...]
    #: The last of these is a constant.
    index_weights: Floats

    # The scores of the `columns` are the first inputs. The others start at these places.

    @property
    def first_value(self) -> int:
        return self.columns.size

    @property
    def first_factor(self) -> int:
        return 2 * self.columns.size

    @property
    def first_straight(self) -> int:
        return self.first_factor + len(self.loadings)

    @property
    def first_effect(self) -> int:
        return self.first_straight + self.straight.size

    @property
    def index_input(self) -> int:
        return self.first_effect + self.pooled.size

    @property
    def size(self) -> int:
        """The number of inputs."""
        return self.index_input + 1

    @property
    def columns_read(self) -> Ints:
        """The table's columns that count."""
        is_read = np.asarray(self.loadings.any(axis=0))
        is_read[np.concatenate([self.columns, self.straight, self.pooled])] = True
        return np.flatnonzero(is_read)

    def at(self, scales: Sequence[Scale], table: Floats) -> Floats:
        """The inputs, one a row, at the rows of a `table` on both scales."""
        first_value, first_factor = self.first_value, self.first_factor
        first_straight, first_effect = self.first_straight, self.first_effect
        inputs = np.zeros((self.size, table.shape[2]))
        inputs[:first_value] = table[0, self.columns]
        inputs[first_value:first_factor] = table[1, self.columns]
        if self.loadings.size:
            scores = np.ascontiguousarray(table[0])
            add_weighted(self.loadings, scores, inputs[first_factor:first_straight])
        inputs[first_straight:first_effect] = table[1, self.straight]
        for place, (column, effects) in enumerate(zip(self.pooled, self.effects, strict=True)):
            inputs[first_effect + place] = effects[_levels_of(scales[column], table[1, column])]
        self.fill_index(inputs)
        return inputs

    def fill_index(self, inputs: Floats) -> None:
        """Work out the last row of `inputs` from the others."""
        inputs[-1] = self.index_weights[-1]
        add_weighted(self.index_weights[None, :-1], inputs[:-1], inputs[-1:])


def has_many_levels(scale: Scale) -> bool:
    """Whether a column has too many levels for a dummy each."""
    return scale.kind != "number" and scale.knots.size > MOST_DUMMIES


def is_wide(columns: int) -> bool:
    """Whether a table of so many columns has too many predictors for all to be fitted in full."""
    return columns > MOST_COLUMNS + 1


def loadings_of(scores: Floats, by_rows: bool = False) -> Floats:
    """The loadings of a wide table's factors, one factor a row. A narrow one has none."""
    if not is_wide(len(scores)):
        return np.zeros((0, len(scores)))
    return principal_loadings(scores, by_rows)


def loadings_without(loadings: Floats, target: int) -> Floats:
    """With no weight on the `target`. They are copied only if they have some."""
    if not loadings[:, target].any():
        return loadings
    loadings = loadings.copy()
    loadings[:, target] = 0.0
    return loadings


def chosen_inputs(
    scales: Sequence[Scale], table: Floats, target: int, response: Floats, loadings: Floats
) -> Inputs:
    """The columns to read. Effects of levels, and the index, are still to be fitted."""
    varies = table[1].min(axis=1) < table[1].max(axis=1)
    varies[target] = False
    others = np.flatnonzero(varies).tolist()
    pooled = [column for column in others if has_many_levels(scales[column])]
    # Levels with an order get a curve as well as their effects.
    only_pooled = {column for column in pooled if scales[column].kind != "ordinal"}
    columns = [column for column in others if column not in only_pooled]
    if len(columns) > MOST_COLUMNS:
        loadings = loadings_without(loadings, target)
        columns, straight = screened(scales, table, columns, response, loadings @ table[0])
    else:
        loadings = np.zeros((0, len(scales)))
        straight = []
    chosen = Inputs(
        columns=np.array(columns, np.int64),
        loadings=loadings,
        straight=np.array(straight, np.int64),
        pooled=np.array(pooled, np.int64),
        effects=tuple(np.zeros(int(scales[column].knots[-1]) + 1) for column in pooled),
        index_weights=np.zeros(0),
    )
    return chosen._replace(index_weights=np.zeros(chosen.size))


def with_effects(
    chosen: Inputs, scales: Sequence[Scale], table: Floats, response: Floats
) -> tuple[Inputs, Floats]:
    """Fit the effects of many levels, by backfitting. Also gives the inputs at the table's rows.

    There, a row's effect leaves that row out, or the regression would trust it too much.
    """
    inputs = chosen.at(scales, table)
    if not chosen.pooled.size:
        return chosen, inputs
    response = (response - response.mean()) / (response.std() or 1.0)
    lines = np.vstack([inputs[: chosen.first_effect], np.ones(response.size)])
    gram = lines @ lines.T + np.eye(len(lines))
    fits = [
        _LevelEffects(_levels_of(scales[column], table[1, column]), effects.size, lines, gram)
        for column, effects in zip(chosen.pooled, chosen.effects, strict=True)
    ]
    effects_by_row = np.zeros((len(fits), response.size))
    for _ in range(_BACKFITS):
        for place, fit in enumerate(fits):
            less_other_effects = response - effects_by_row.sum(axis=0) + effects_by_row[place]
            inputs[chosen.first_effect + place] = fit.refit(less_other_effects)
            effects_by_row[place] = fit.effects[fit.levels]
    return chosen._replace(effects=tuple(fit.effects for fit in fits)), inputs


class _LevelEffects:
    """A shrunken effect for each of so many levels of one column, beside some straight `lines`.

    `levels` has each row's. The last of the `lines` is the constant, and `gram` has their products.
    """

    def __init__(self, levels: Ints, count: int, lines: Floats, gram: Floats) -> None:
        self.levels = levels
        self.effects = np.zeros(count)
        self._lines = lines
        self._gram = gram
        self._line_sums = np.array([np.bincount(levels, line, count) for line in lines])
        self._prior_rows = _LEAST_PRIOR_ROWS

    def refit(self, response: Floats) -> Floats:
        """Fit the `effects` anew. Returns each row's effect, as it would be without that row."""
        counts = self._line_sums[-1]
        # The slopes are fitted together with the effects, since a line may differ between levels.
        line_means = self._line_sums / (counts + self._prior_rows)
        response_sums = np.bincount(self.levels, response, counts.size)
        products = self._lines @ response - line_means @ response_sums
        slopes = np.linalg.solve(self._gram - line_means @ self._line_sums.T, products)
        residuals = response - slopes @ self._lines
        residuals -= residuals.mean()

        sums = np.bincount(self.levels, residuals, counts.size).astype(float)
        self._prior_rows = _rows_of_prior(counts, sums, residuals)
        self.effects = sums / (counts + self._prior_rows)
        return (sums[self.levels] - residuals) / (counts[self.levels] - 1 + self._prior_rows)


def _rows_of_prior(counts: Floats, sums: Floats, values: Floats) -> float:
    """The variance within levels over that between them, by an analysis of variance.

    `counts` and `sums` are those of the centred `values` in each level.
    """
    n = values.size
    levels = np.count_nonzero(counts)
    squares_between = np.sum(sums**2 / counts.clip(1))
    within = (values @ values - squares_between) / max(n - levels, 1)
    between = (squares_between - (levels - 1) * within) / max(n - counts @ counts / n, 1)
    return float(np.clip(within / max(between, 1e-12), _LEAST_PRIOR_ROWS, n))


def _levels_of(scale: Scale, standardised: Floats) -> Ints:
    """The levels that have these standardised values."""
    return np.rint(standardised * scale.spread + scale.centre).astype(np.int64)
