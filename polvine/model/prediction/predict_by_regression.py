"""Predicts one column of new rows from its regression on the others.

Positions are defined in model/margins/axis.py.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.model.prediction.doubtful_results import (
    gaps_at_unobserved_levels,
    range_end_notes,
    unobserved_gap_notes,
)
from polvine.model.prediction.mixtures import for_each_mixture
from polvine.model.regression.equations import Mixture
from polvine.model.sources import GroupCall


def regression_predictions(
    call: GroupCall, target: str, positions: Floats, probabilities: Sequence[float]
) -> dict[str, pl.Series]:
    """The result's columns: a number's mean and quantiles, or a category's mode and chances.

    In the new rows' `positions`, the target is all gaps.
    """
    fitted = call.fitted
    column = list(fitted.axes).index(target)

    # A level at which the target was never observed says nothing of it, so it counts as a gap.
    unobserved = gaps_at_unobserved_levels(fitted, positions, [column])
    call.notes.extend(unobserved_gap_notes(fitted, positions, unobserved))
    positions = positions.copy()
    for gaps in unobserved:
        positions[gaps.predictor, gaps.is_affected] = np.nan

    if fitted.axes[target].kind == "category":
        return _mode_and_chances(call, column, positions)
    return _mean_and_quantiles(call, column, positions, probabilities)


def _mode_and_chances(call: GroupCall, column: int, positions: Floats) -> dict[str, pl.Series]:
    """A category's result columns: each row's likeliest level, and the chance of each level."""
    axis = call.fitted.columns[column]
    # Shape (new rows, levels), with the levels in the order of their positions.
    chances = np.empty((positions.shape[1], axis.order.size))

    def record(_: int, rows: Ints, mixture: Mixture) -> None:
        chances[rows] = mixture.chances

    for_each_mixture(call, positions, [column], record)
    result = {"mode": axis.values(chances.argmax(axis=1).astype(float))}
    for label, position in zip(axis.margin.values.to_list(), axis.order, strict=True):
        result[f"p_{label}"] = pl.Series(chances[:, position])
    return result


def _mean_and_quantiles(
    call: GroupCall, column: int, positions: Floats, probabilities: Sequence[float]
) -> dict[str, pl.Series]:
    """An ordered target's result columns: each row's mean, and one quantile per probability."""
    axis = call.fitted.columns[column]
    # The median is worked out in any case, to see whether the range holds the results back.
    with_median = [*probabilities, 0.5]
    means = np.empty(positions.shape[1])
    quantiles = np.empty((positions.shape[1], len(with_median)))

    def record(_: int, rows: Ints, mixture: Mixture) -> None:
        means[rows] = mixture.means()
        quantiles[rows] = mixture.quantiles(with_median)

    for_each_mixture(call, positions, [column], record)
    medians = quantiles[:, -1]
    call.notes.extend(range_end_notes(call.fitted, {column: medians}, are_draws=False))
    result = {"mean": pl.Series(axis.means(means), nan_to_null=True)}
    for index, probability in enumerate(probabilities):
        result[f"q{probability}"] = axis.values(quantiles[:, index])
    return result
