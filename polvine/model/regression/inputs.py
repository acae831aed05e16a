"""Chooses what a regression reads of a table, and works that out for any rows."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.direct.kernels.terms import add_weighted
from polvine.model.regression.scales import Scale
from polvine.model.regression.screening import principal_loadings, screened
from polvine.model.storage.format_1 import MOST_DUMMIES

#: From a table with more predictors, some are chosen, and the rest enter by principal components.
MOST_COLUMNS = 24
_BACKFITS = 4


class Inputs(NamedTuple):
    """In order: some columns' scores, their values, factors, values of other columns, effects of
    levels, and an index, which is a weighted sum of the rest.
    """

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

    @property
    def size(self) -> int:
        return (
            2 * self.columns.size + len(self.loadings) + self.straight.size + self.pooled.size + 1
        )

    @property
    def read(self) -> Ints:
        """The table's columns that count."""
        return np.unique(
            np.r_[self.columns, self.straight, self.pooled, self.loadings.nonzero()[1]]
        )

    def at(self, scales: Sequence[Scale], table: Floats) -> Floats:
        """`table` is on both scales."""
        k, out = self.columns.size, np.zeros((self.size, table.shape[2]))
        out[:k], out[k : 2 * k] = table[0, self.columns], table[1, self.columns]
        factors = slice(2 * k, 2 * k + len(self.loadings))
        if self.loadings.size:
            add_weighted(self.loadings, np.ascontiguousarray(table[0]), out[factors])
        out[factors.stop : factors.stop + self.straight.size] = table[1, self.straight]
        for row, (column, effects) in enumerate(zip(self.pooled, self.effects, strict=True)):
            out[row - 1 - self.pooled.size] = effects[levels_of(scales[column], table[1, column])]
        return self.with_index(out)

    def with_index(self, inputs: Floats) -> Floats:
        inputs[-1] = self.index_weights[-1]
        add_weighted(self.index_weights[None, :-1], inputs[:-1], inputs[-1:])
        return inputs


def has_many_levels(scale: Scale) -> bool:
    return scale.kind != "number" and scale.knots.size > MOST_DUMMIES


def levels_of(scale: Scale, standard: Floats) -> Ints:
    return np.rint(standard * scale.spread + scale.centre).astype(np.int64)


def loadings_of(scores: Floats) -> Floats:
    """Those of a wide table's factors. A narrow one has none."""
    is_wide = len(scores) > MOST_COLUMNS + 1
    return principal_loadings(scores) if is_wide else np.zeros((0, len(scores)))


def chosen_inputs(
    scales: Sequence[Scale], table: Floats, target: int, response: Floats, loadings: Floats
) -> Inputs:
    """The columns to read. Effects of levels, and the index, are still to be fitted."""
    varies = table[1].min(axis=1) < table[1].max(axis=1)
    others = [k for k in range(len(scales)) if k != target and varies[k]]
    pooled = [k for k in others if has_many_levels(scales[k])]
    columns = [k for k in others if k not in pooled or scales[k].kind == "ordinal"]
    loadings = loadings * (np.arange(len(scales)) != target)
    if len(columns) > MOST_COLUMNS:
        columns, straight = screened(scales, table, columns, response, loadings @ table[0])
    else:
        loadings, straight = loadings[:0], []
    effects = tuple(np.zeros(int(scales[k].knots[-1]) + 1) for k in pooled)
    first, second, third = (np.array(own, np.int64) for own in (columns, straight, pooled))
    chosen = Inputs(first, loadings, second, third, effects, np.zeros(0))
    return chosen._replace(index_weights=np.zeros(chosen.size))


def with_effects(
    chosen: Inputs, scales: Sequence[Scale], table: Floats, response: Floats
) -> tuple[Inputs, Floats]:
    """Fit the effects of many levels. Also gives the inputs at the table's rows.

    There, a row's effect leaves that row out, or the regression would trust it too much.
    """
    inputs = chosen.at(scales, table)
    if not chosen.pooled.size:
        return chosen, inputs
    response = (response - response.mean()) / (response.std() or 1.0)
    lines = np.vstack([inputs[: -1 - chosen.pooled.size], np.ones(response.size)])
    gram, count = lines @ lines.T + np.eye(len(lines)), chosen.pooled.size
    levels = [levels_of(scales[k], table[1, k]) for k in chosen.pooled]
    effects, parts, priors = list(chosen.effects), np.zeros((count, response.size)), [1e-3] * count
    totals = [
        np.array([np.bincount(own, line, e.size) for line in lines])
        for own, e in zip(levels, effects, strict=True)
    ]
    for _, (k, own) in product(range(_BACKFITS), enumerate(levels)):
        # The slopes are fitted together with the effects, since a line may differ between levels.
        left, counts = response - parts.sum(axis=0) + parts[k], totals[k][-1]
        means = totals[k] / (counts + priors[k])
        sums = lines @ left - means @ np.bincount(own, left, counts.size)
        left -= np.linalg.solve(gram - means @ totals[k].T, sums) @ lines
        left -= left.mean()
        sums = np.bincount(own, left, counts.size).astype(float)
        priors[k] = _rows_of_prior(counts, sums, left)
        effects[k] = sums / (counts + priors[k])
        inputs[k - 1 - count] = (sums[own] - left) / (counts[own] - 1 + priors[k])
        parts[k] = effects[k][own]
    return chosen._replace(effects=tuple(effects)), inputs


def _rows_of_prior(counts: Floats, sums: Floats, values: Floats) -> float:
    """The variance within levels over that between them, by an analysis of variance."""
    n, levels = values.size, np.count_nonzero(counts)
    between = np.sum(sums**2 / counts.clip(1))
    within = (values @ values - between) / max(n - levels, 1)
    excess = (between - (levels - 1) * within) / max(n - counts @ counts / n, 1)
    return float(np.clip(within / max(excess, 1e-12), 1e-3, n))
