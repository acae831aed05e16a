"""Fits a system of equations to a table that may have gaps.

Each column is regressed on the rows where it is observed, with the other columns at a drawn fill.
That is valid where gaps depend on observed values, which ranks among the observed values are not.
"""

from collections.abc import Collection, Sequence

import numpy as np

from polvine.arrays import Flags, Floats, Ints
from polvine.model.regression.equations import Equation, fitted_equation
from polvine.model.regression.formulas import Training
from polvine.model.regression.inputs import has_many_levels, is_wide, loadings_of
from polvine.model.regression.outages import Outage, common_outages, lean_on_each_other, without
from polvine.model.regression.precision import is_flat, low_rank_precision
from polvine.model.regression.scales import Kind, Scale, on_both_scales, scale_of, scores_of
from polvine.model.regression.system import System
from polvine.model.storage.format_1 import MOST_VERSIONS
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers

# The Gaussian law is fitted so many times, each on a new draw of the gaps.
_GAUSSIAN_ROUNDS = 12
# Then the equations are: first without jumps or interactions, and then in full.
_QUICK_ROUNDS = 2
_FINAL_ROUNDS = 2
# After each of those rounds, the gaps are drawn anew so many times.
_SWEEPS_PER_ROUND = 2
# The Gaussian start, and the search for poor fills, need no more rows than these.
_MOST_ROWS_SAMPLED = 20_000
# A fill is poor if the residuals of its rows are so many times as large.
_LARGER = 1.3
# The z-value from which a difference between filled rows and others is plain.
_PLAIN = 3.0
# A fill is judged only if it has so many rows.
_FEWEST_FILLED = 10
# Leaving out poor fills must keep so many rows, and this share of them.
_FEWEST_ROWS_KEPT = 30
_LEAST_SHARE_KEPT = 0.25
# Large tables have many rows to fill, and get fewer versions of each: so many values in all.
_VALUES_OF_ALL_VERSIONS = 8_000_000
# The largest get so many. So do wide ones, where each gap matters less.
_FEWEST_VERSIONS = 12
# A fit to few rows still costs as much as so many rows of a conditional pass.
_COST_OF_A_FIT = 100_000


def fitted_system(
    values: Floats,
    kinds: Sequence[Kind],
    targets: Collection[int],
    seed: int,
    workers: Workers,
    keeps_squares: bool = True,
) -> tuple[System, Floats]:
    """A system with an equation for each of the `targets` and each column with gaps; and a fill.

    `values` has one column a row, and NaN for a gap. The fill is that table with a draw in each.
    Neither the fill nor any equation depends on which other targets are asked for.

    Unless it `keeps_squares`, a flat table gets no matrix of all pairs of its columns. The system
    is then the same up to rounding, but cannot be stored, and resamples to other numbers.
    """
    by_rows = not keeps_squares and is_flat(*values.shape)

    def scale_of_column(column: int) -> Scale:
        return scale_of(values[column], kinds[column])

    scales = tuple(workers.map(scale_of_column, range(len(kinds)), values.shape[1]))
    system = _gaussian_system(scales, values, seed, by_rows)
    is_gap = np.isnan(values)
    generator = stream(seed, "fill")
    if is_gap.any():
        filled, table = system.started(values, generator.random(values.shape), wanted=())
    else:
        filled, table = values, on_both_scales(scales, values)

    with_gaps = np.flatnonzero(is_gap.any(axis=1)).tolist()
    gappy = [column for column in with_gaps if not has_many_levels(scales[column])]
    rounds = _rounds(len(gappy), len(scales))
    # Outages are fitted once: on a fair fill, and in time for the last round to gain by them.
    round_of_outages = max(len(rounds) - 2, 0)
    for number, is_final in enumerate(rounds):
        training = Training(scales, table, loadings_of(table[0], by_rows), is_final)
        system = _with_equations(system, gappy, training, values, number, seed, workers)
        if number == round_of_outages:
            outages = tuple(
                _fitted_outage(training, columns, values, seed, workers)
                for columns in _outages_worth_fitting(system, is_gap, gappy)
            )
            system = system._replace(outages=outages)
        for _ in range(min(len(gappy), _SWEEPS_PER_ROUND)):
            system.sweep(filled, table, is_gap, generator.random(values.shape), wanted=())

    other_targets = sorted(set(targets).difference(gappy))
    if other_targets:
        training = Training(scales, table, loadings_of(table[0], by_rows), is_final=True)
        system = _with_equations(system, other_targets, training, values, 0, seed, workers)
    return system, filled


def _rounds(gappy_columns: int, columns: int) -> list[bool]:
    """For each round of fitting the columns with gaps, whether its fits are final ones."""
    if gappy_columns == 0:
        return []
    # One column with gaps reads no fill. In a wide table the Gaussian start is nearly as good.
    if gappy_columns == 1 or is_wide(columns):
        return [True]
    return [False] * _QUICK_ROUNDS + [True] * _FINAL_ROUNDS


def _with_equations(
    system: System,
    columns: Sequence[int],
    training: Training,
    values: Floats,
    round_number: int,
    seed: int,
    workers: Workers,
) -> System:
    """The system with new equations for these `columns`."""

    def equation_of(column: int) -> Equation:
        generator = stream(seed, "equation", column, round_number)
        return _equation_without_poor_fills(training, column, values, generator)

    equations = list(system.equations)
    fitted = workers.map(equation_of, columns, _COST_OF_A_FIT)
    for column, equation in zip(columns, fitted, strict=True):
        equations[column] = equation
    return system._replace(equations=tuple(equations))


def _equation_without_poor_fills(
    training: Training, target: int, values: Floats, generator: np.random.Generator
) -> Equation:
    """The target's equation. A final one of a number is fitted again if some rows spoil it."""
    equation = fitted_equation(training, target, values[target], generator)
    is_number = training.scales[target].kind == "number"
    if not (training.is_final and is_number) or is_wide(len(training.scales)):
        return equation
    is_spoilt = _spoilt_rows(equation, training, target, values)
    if not is_spoilt.any():
        return equation
    unspoilt = np.where(is_spoilt, np.nan, values[target])
    refitted = fitted_equation(training, target, unspoilt, generator)
    return refitted._replace(unobserved=equation.unobserved)


def _spoilt_rows(equation: Equation, training: Training, target: int, values: Floats) -> Flags:
    """The rows that are better left out of a fit, since a predictor's fill there is a poor one.

    A fill may be poor where the predictor has two likely values, as x has given its square. That
    shows in larger residuals. Leaving those rows out is safe if the gaps say nothing of the target.
    """
    is_gap = np.isnan(values)
    is_spoilt = np.zeros(values.shape[1], bool)
    rows = np.flatnonzero(~is_gap[target])
    rows = rows[:: rows.size // _MOST_ROWS_SAMPLED + 1]
    predictors = [
        column for column in equation.columns_read if is_gap[column, rows].sum() >= _FEWEST_FILLED
    ]
    if not predictors:
        return is_spoilt
    means = equation.mixture(training.scales, training.table.take(rows, axis=2)).means()
    errors = np.abs(values[target, rows] - means)
    scores = training.table[0, target, rows]
    fewest_kept = max(_FEWEST_ROWS_KEPT, _LEAST_SHARE_KEPT * rows.size)
    for column in predictors:
        is_filled = is_gap[column, rows]
        is_poor = (
            _contrast(errors, is_filled) > _PLAIN
            and errors[is_filled].mean() > _LARGER * errors[~is_filled].mean()
        )
        # The gaps must go with neither the target's level nor its spread.
        is_safe = all(abs(_contrast(series, is_filled)) < _PLAIN for series in (scores, scores**2))
        with_these = is_spoilt | is_gap[column]
        if is_poor and is_safe and np.count_nonzero(~with_these[rows]) >= fewest_kept:
            is_spoilt = with_these
    return is_spoilt


def _contrast(values: Floats, is_marked: Flags) -> float:
    """The z-value of the marked rows' mean, against that of the others; 0 if either is constant."""
    centred = is_marked - is_marked.mean()
    standard_error = np.linalg.norm(centred) * values.std()
    if not standard_error:
        return 0.0
    return float(centred @ values / standard_error)


def _outages_worth_fitting(system: System, is_gap: Flags, gappy: Sequence[int]) -> list[Ints]:
    """The sets of columns that get equations as outages.

    A wide table can have very many, so there only those that need equations get them.
    """
    outages = common_outages(is_gap, gappy)
    if not is_wide(len(system.scales)):
        return outages
    return [
        columns
        for columns in outages
        if lean_on_each_other(system.precision_rows(columns)[:, columns])
        or any(system.scales[column].kind == "category" for column in columns)
    ]


def _fitted_outage(
    training: Training, columns: Ints, values: Floats, seed: int, workers: Workers
) -> Outage:
    def equation_of(task: tuple[int, int]) -> Equation:
        """A column's equation, given so many of the outage's first columns and none of the rest."""
        column, known = task
        generator = stream(seed, "outage", column, known)
        return fitted_equation(
            without(training, columns[known:]), column, values[column], generator
        )

    alone = [(column, 0) for column in columns.tolist()]
    # The first column has no earlier ones, so one equation serves it in both ways.
    later_in_turn = [(column, place) for place, column in enumerate(columns.tolist()) if place > 0]
    equations = workers.map(equation_of, alone + later_in_turn, _COST_OF_A_FIT)
    return Outage(
        columns,
        alone=tuple(equations[: len(alone)]),
        in_turn=(equations[0], *equations[len(alone) :]),
    )


def _gaussian_system(scales: tuple[Scale, ...], values: Floats, seed: int, by_rows: bool) -> System:
    """With no equations yet. Its law comes from drawing the gaps and taking the moments in turn."""
    sample = values[:, :: values.shape[1] // _MOST_ROWS_SAMPLED + 1]
    d, n = sample.shape
    is_gap = np.isnan(sample)
    scores = np.nan_to_num(scores_of(scales, sample))
    # With few rows a column, the covariances are mostly noise, and are pulled towards 0.
    pull = 1 / (n + 1) + d * d / (d * d + n * n)

    def fitted_to(system: System, scores: Floats) -> System:
        means = scores.mean(axis=1)
        centred = scores - means[:, None]
        if by_rows:
            low_rank = low_rank_precision(centred, weight=(1 - min(pull, 1)) / n, ridge=pull)
            return system._replace(means=means, low_rank=low_rank)
        covariance = (1 - min(pull, 1)) * (centred @ centred.T) / n + pull * np.eye(d)
        return system._replace(means=means, precision=np.linalg.inv(covariance))

    system = System(
        scales,
        means=np.zeros(d),
        precision=np.zeros((0, 0)),
        equations=(None,) * d,
        versions=_versions_for(values),
    )
    system = fitted_to(system, scores)
    if is_gap.any():
        generator = stream(seed, "start")
        for _ in range(_GAUSSIAN_ROUNDS - 1):
            scores = system.gaussian_draws(scores, is_gap, generator.random(sample.shape))
            system = fitted_to(system, scores)
    return system


def _versions_for(values: Floats) -> int:
    """How many versions of a row's other gaps are mixed in a prediction."""
    if is_wide(len(values)):
        return _FEWEST_VERSIONS
    return min(max(_VALUES_OF_ALL_VERSIONS // values.size, _FEWEST_VERSIONS), MOST_VERSIONS)
