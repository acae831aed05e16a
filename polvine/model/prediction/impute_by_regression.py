"""Fills gaps from each column's regression on the others: with a centre, or with a draw.

Both functions give, for each `wanted` column, one value for each NaN in its `positions`.

Positions are defined in model/margins/axis.py.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.model.prediction.doubtful_results import (
    gaps_at_unobserved_levels,
    range_end_notes,
    unobserved_gap_notes,
)
from polvine.model.prediction.fill_values import Center, fill_values, has_mean
from polvine.model.prediction.mixtures import for_each_mixture, map_blocks
from polvine.model.regression.equations import Mixture
from polvine.model.sources import GroupCall
from polvine.runtime.randomness import RowRandom


def central_fills(
    call: GroupCall, positions: Floats, wanted: Sequence[int], center: Center
) -> dict[int, pl.Series]:
    """Each gap's median or mean. A category gets its likeliest level."""
    fitted = call.fitted
    filled = positions.copy()
    # The medians are worked out in any case, to see whether the range holds the fills back.
    medians = positions.copy()

    def record(column: int, rows: Ints, mixture: Mixture) -> None:
        axis = fitted.columns[column]
        if axis.kind == "category":
            filled[column, rows] = mixture.atoms[mixture.chances.argmax(axis=1)]
            return
        row_medians = mixture.quantiles([0.5])[:, 0]
        medians[column, rows] = row_medians
        takes_mean = center == "mean" and has_mean(axis)
        filled[column, rows] = mixture.means() if takes_mean else row_medians

    for_each_mixture(call, positions, wanted, record)
    _note_doubtful_fills(call, positions, wanted, medians, are_draws=False)
    by_column = {column: filled[column] for column in wanted}
    return fill_values(fitted, positions, by_column, are_means=center == "mean", seed=call.seed)


def drawn_fills(
    call: GroupCall, positions: Floats, wanted: Sequence[int], copy: int | None
) -> dict[int, pl.Series]:
    """One random draw for each gap.

    Each numbered `copy` shifts the regressions as a resample of the data would, so that the copies
    show how uncertain the fit is. With None, the regressions are used as they were fitted.
    """
    fitted, seed = call.fitted, call.seed
    assert fitted.system is not None
    system = fitted.system
    if copy is not None:
        generators = (fitted.stream(seed, "resample", copy, index) for index in itertools.count())
        system = system.resampled(generators)
    row_keys = fitted.row_keys(positions, are_distinct=True)

    def draw_block(block: slice) -> Floats:
        random = RowRandom(row_keys[block], fitted.stream(seed, "gaps", str(copy)))
        return system.drawn(positions[:, block], wanted, random)

    columns, rows = positions.shape
    filled = np.hstack(map_blocks(draw_block, rows, columns, call.workers))
    if copy in (None, 0):  # The first copy speaks for all.
        _note_doubtful_fills(call, positions, wanted, filled, are_draws=True)
    by_column = {column: filled[column] for column in wanted}
    return fill_values(fitted, positions, by_column, are_means=False, seed=seed)


def _note_doubtful_fills(
    call: GroupCall, positions: Floats, wanted: Sequence[int], filled: Floats, are_draws: bool
) -> None:
    """Add the call's notes on its fills. `filled` is `positions`, with medians or draws put in."""
    unobserved = gaps_at_unobserved_levels(call.fitted, positions, wanted)
    call.notes.extend(unobserved_gap_notes(call.fitted, positions, unobserved))
    at_gaps = {column: filled[column, np.isnan(positions[column])] for column in wanted}
    call.notes.extend(range_end_notes(call.fitted, at_gaps, are_draws))
