"""Finds the regressions' results that the data say little about.

checks/predictions.py has the warnings that they give.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats
from polvine.checks.notes import Note
from polvine.checks.predictions import (
    BoundedResults,
    UnobservedLevels,
    piled_notes,
    unobserved_level_notes,
)
from polvine.model.fitted import Fitted


class UnobservedGaps(NamedTuple):
    """New rows that lack the `target`, at levels of a `predictor` where the data always did."""

    target: int
    predictor: int
    #: Which of the new rows those are.
    is_affected: Flags


def gaps_at_unobserved_levels(
    fitted: Fitted, positions: Floats, targets: Sequence[int]
) -> list[UnobservedGaps]:
    """Find the new rows that lack a target at a level where the data always lacked it.

    There is one entry per target and predictor that have such rows.
    """
    system = fitted.system
    assert system is not None
    unobserved = []
    for target in targets:
        predictors, knot_numbers = system.equation(target).unobserved.T
        for predictor in np.unique(predictors).tolist():
            levels = system.scales[predictor].knots[knot_numbers[predictors == predictor]]
            is_affected = np.isin(positions[predictor], levels) & np.isnan(positions[target])
            if is_affected.any():
                unobserved.append(UnobservedGaps(target, predictor, is_affected))
    return unobserved


def unobserved_gap_notes(
    fitted: Fitted, positions: Floats, unobserved: Sequence[UnobservedGaps]
) -> list[Note]:
    """A note that names the columns and the levels of those rows, if there are any."""
    named = []
    for gaps in unobserved:
        target, predictor = fitted.columns[gaps.target], fitted.columns[gaps.predictor]
        level_positions = np.unique(positions[gaps.predictor, gaps.is_affected])
        levels = predictor.values(level_positions).to_list()
        named.append(UnobservedLevels(target.margin.name, predictor.margin.name, levels))
    return unobserved_level_notes(named)


def range_end_notes(fitted: Fitted, results: Mapping[int, Floats], are_draws: bool) -> list[Note]:
    """A note if many `results` are held back by an end of their column's observed range.

    They are the positions of some columns' medians, or of their draws.
    """
    assert fitted.system is not None
    columns = []
    for column, column_results in results.items():
        margin = fitted.columns[column].margin
        equation = fitted.system.equation(column)
        # In a column of few values, many results may rightly be the least or the greatest.
        if equation.rest is not None and margin.is_dense and column_results.size:
            bounded = BoundedResults(
                column=margin.name,
                results=column_results,
                atoms=equation.atoms,
                ends=equation.rest.values[[0, -1]],
                data_rows=margin.rows,
            )
            columns.append(bounded)
    return piled_notes(columns, are_draws)
