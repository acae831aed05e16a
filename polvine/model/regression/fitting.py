"""Fits a system of equations to a table that may have gaps.

Each column is regressed on the rows where it is observed, with the other columns at a drawn fill.
That is valid where gaps depend on observed values, which ranks among the observed values are not.
"""

from collections.abc import Collection, Sequence

import numpy as np

from polvine.arrays import Flags, Floats, Ints
from polvine.model.regression.equations import Equation, fitted_equation
from polvine.model.regression.formulas import Training
from polvine.model.regression.inputs import MOST_COLUMNS, has_many_levels, loadings_of
from polvine.model.regression.outages import Outage, common_outages, lean_on_each_other, without
from polvine.model.regression.scales import Kind, Scale, on_both_scales, scale_of
from polvine.model.regression.system import System
from polvine.model.storage.format_1 import MOST_VERSIONS
from polvine.runtime.randomness import stream
from polvine.runtime.workers import Workers

_GAUSSIAN_ROUNDS, _QUICK_ROUNDS, _FINAL_ROUNDS = 12, 2, 2
# The Gaussian start needs no more rows than these.
_MOST_ROWS_FOR_A_START = 20_000
# A fill is poor if the residuals of its rows are so many times as large, with this z-value.
_LARGER, _PLAIN, _FEWEST_ROWS = 1.3, 3.0, 30
# Large tables have many rows to fill, and get fewer versions of each. So do wide ones, where each
# gap matters less.
_VALUES_OF_ALL_VERSIONS, _FEWEST_VERSIONS = 8_000_000, 12
# A fit to few rows still costs as much as so many rows of a conditional pass.
_COST_OF_A_FIT = 100_000


def fitted_system(
    values: Floats, kinds: Sequence[Kind], targets: Collection[int], seed: int, workers: Workers
) -> tuple[System, Floats]:
    """With an equation for each of the `targets` and each column with gaps; and a drawn fill.

    Neither the fill nor any equation depends on which other targets are asked for.
    """
    scales = tuple(
        workers.map(lambda k: scale_of(values[k], kinds[k]), range(len(kinds)), values.shape[1])
    )
    system, is_gap = _gaussian_system(scales, values, seed), np.isnan(values)
    gappy = [k for k, own in enumerate(scales) if is_gap[k].any() and not has_many_levels(own)]
    generator = stream(seed, "fill")
    filled, table = values, on_both_scales(scales, values)
    if is_gap.any():
        filled, table = system.started(values, generator.random(values.shape), ())

    def current(is_final: bool) -> Training:
        return Training(scales, table, loadings_of(table[0]), is_final)

    def refitted(columns: Collection[int], training: Training, number: int) -> System:
        def equation(k: int) -> Equation:
            generator = stream(seed, "equation", k, number)
            fitted = fitted_equation(training, k, values[k], generator)
            if training.is_final and scales[k].kind == "number" and len(scales) <= MOST_COLUMNS + 1:
                is_spoilt = _spoilt_rows(fitted, training, k, values)
                if is_spoilt.any():
                    kept = np.where(is_spoilt, np.nan, values[k])
                    again = fitted_equation(training, k, kept, generator)
                    return again._replace(unobserved=fitted.unobserved)
            return fitted

        fits = dict(zip(columns, workers.map(equation, columns, _COST_OF_A_FIT), strict=True))
        equations = tuple(fits.get(k, own) for k, own in enumerate(system.equations))
        return system._replace(equations=equations)

    # One column with gaps reads no fill. In a wide table the Gaussian start is nearly as good.
    rounds = [False] * _QUICK_ROUNDS + [True] * _FINAL_ROUNDS
    if len(gappy) < 2 or len(scales) > MOST_COLUMNS + 1:
        rounds = [True] * bool(gappy)
    for number, is_final in enumerate(rounds):
        training = current(is_final)
        system = refitted(gappy, training, number)
        # Outages are fitted once: on a fair fill, and in time for the last round to gain by them.
        if number == max(len(rounds) - 2, 0):
            sets = _outages(system, is_gap, gappy)
            outages = tuple(_fitted_outage(training, own, values, seed, workers) for own in sets)
            system = system._replace(outages=outages)
        for _ in range(min(len(gappy), 2)):
            system.sweep(filled, table, is_gap, generator.random(values.shape), ())
    others = [k for k in targets if k not in gappy]
    return (refitted(others, current(True), 0) if others else system), filled


def _outages(system: System, is_gap: Flags, gappy: Sequence[int]) -> list[Ints]:
    """A wide table can have very many, so there only those that need equations get them."""
    return [
        own
        for own in common_outages(is_gap, gappy)
        if len(system.scales) <= MOST_COLUMNS + 1
        or lean_on_each_other(system.precision, own)
        or any(system.scales[k].kind == "category" for k in own)
    ]


def _fitted_outage(
    training: Training, columns: Ints, values: Floats, seed: int, workers: Workers
) -> Outage:
    def equation(task: tuple[int, int]) -> Equation:
        k, known = task
        generator = stream(seed, "outage", k, known)
        return fitted_equation(without(training, columns[known:]), k, values[k], generator)

    tasks = [(k, 0) for k in columns.tolist()]
    tasks += [(k, known) for known, k in enumerate(columns.tolist()) if known]
    fits, size = workers.map(equation, tasks, _COST_OF_A_FIT), columns.size
    return Outage(columns, tuple(fits[:size]), (fits[0], *fits[size:]))


def _spoilt_rows(equation: Equation, training: Training, target: int, values: Floats) -> Flags:
    """The rows that are better left out of a fit, since a predictor's fill there is a poor one.

    A fill may be poor where the predictor has two likely values, as x has given its square. That
    shows in larger residuals. Leaving those rows out is safe if the gaps say nothing of the target.
    """
    is_gap, is_spoilt = np.isnan(values), np.zeros(values.shape[1], bool)
    rows = np.flatnonzero(~is_gap[target])
    rows = rows[:: rows.size // _MOST_ROWS_FOR_A_START + 1]
    if not (gappy := [k for k in equation.read if is_gap[k, rows].sum() >= _FEWEST_ROWS / 3]):
        return is_spoilt
    means = equation.mixture(training.scales, training.table.take(rows, axis=2)).means()
    sizes, scores = np.abs(values[target, rows] - means), training.table[0, target, rows]
    for k in gappy:
        own = is_gap[k, rows]
        is_poor = (
            _contrast(sizes, own) > _PLAIN and sizes[own].mean() > _LARGER * sizes[~own].mean()
        )
        is_safe = max(abs(_contrast(scores**power, own)) for power in (1, 2)) < _PLAIN
        left = np.count_nonzero(~(is_spoilt | is_gap[k])[rows])
        if is_poor and is_safe and left >= max(_FEWEST_ROWS, rows.size / 4):
            is_spoilt |= is_gap[k]
    return is_spoilt


def _contrast(values: Floats, is_marked: Flags) -> float:
    """The z-value of the marked rows' mean, against that of the others."""
    centred = is_marked - is_marked.mean()
    return float(centred @ values / (np.linalg.norm(centred) * values.std() or np.inf))


def _gaussian_system(scales: tuple[Scale, ...], values: Floats, seed: int) -> System:
    """With no equations yet. Its law comes from drawing the gaps and taking the moments in turn."""
    some = values[:, :: values.shape[1] // _MOST_ROWS_FOR_A_START + 1]
    (d, n), is_gap, generator = some.shape, np.isnan(some), stream(seed, "start")
    scores = np.nan_to_num([own.score(v) for own, v in zip(scales, some, strict=True)])
    # With few rows a column, the covariances are mostly noise, and are pulled towards 0.
    pull = 1 / (n + 1) + d * d / (d * d + n * n)
    versions = _VALUES_OF_ALL_VERSIONS // values.size * (d <= MOST_COLUMNS + 1)
    versions = min(max(versions, _FEWEST_VERSIONS), MOST_VERSIONS)
    system = System(scales, np.zeros(d), np.eye(d), (None,) * d, versions)
    for number in range(_GAUSSIAN_ROUNDS if is_gap.any() else 1):
        if number:
            scores = system.gaussian_draws(scores, is_gap, generator.random(some.shape))
        means = scores.mean(axis=1)
        centred = scores - means[:, None]
        covariance = (1 - min(pull, 1)) * (centred @ centred.T) / n + pull * np.eye(d)
        system = system._replace(means=means, precision=np.linalg.inv(covariance))
    return system
