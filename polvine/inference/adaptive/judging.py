"""Gives p-values to the trials of an edge whose rows could not change places.

A trial has two nulls, and the more cautious one counts. The first takes its shapes and its target
as wholly unrelated, and allows for the long tails of a sum that few rows carry. The second has the
variance that the products show, and so holds under uneven spreads and dependent rows. It costs
more, so only a trial that could still be the strongest meets it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats
from polvine.inference.adaptive.parts import Pattern
from polvine.inference.adaptive.trials import Trial
from polvine.inference.covariance import unit_sums, unrelated_inflation
from polvine.inference.features import ROOM_FOR_LAGS
from polvine.inference.kernels.adaptive import fit_on_shapes, log_hazard, log_p_of_fit
from polvine.inference.quadratic import law_of, law_of_units
from polvine.vine.pair import Pair

# The log p-value from which a finding is plain.
_PLAIN = math.log(0.001)


class Finding(NamedTuple):
    """The strongest evidence so far. `kernels/adaptive.py` defines the hazard."""

    log_hazard: float
    pattern: int


class _Fit(NamedTuple):
    """How well a trial's shapes predict its target. The numbers are those of `log_p_of_fit`."""

    trial: Trial
    rows: float
    fit: float
    skewness: float
    kurtosis: float
    direction: Floats

    def log_p(self, inflation: float = 1.0, is_in_units: bool = False) -> float:
        """For so many times the variance of unrelated rows.

        If the rows are in units, each of the sum's jumps is taken to be of so many rows. Else the
        same jumps are more frequent.
        """
        jump = math.sqrt(inflation) if is_in_units else 1 / math.sqrt(inflation)
        shapes = len(self.trial.shapes.table)
        return log_p_of_fit(
            self.fit / inflation,
            shapes,
            self.rows,
            self.skewness * jump,
            self.kurtosis * jump**2,
            True,
        )


def free_rows_of(pair: Pair) -> float:
    """The degrees of freedom that conditioning has left."""
    if pair.residuals is None:
        return (pair.n - 1) * pair.freedom
    return float(np.sum(pair.residuals.corrections**-2.0))


def strongest(pair: Pair, trials: Sequence[Trial], all_shares: float, best: Finding) -> Finding:
    """The strongest of the `trials`, unless the `best` of the test's other parts is stronger."""
    free_rows = free_rows_of(pair)
    fits = [
        _fit_of(trial, free_rows if trial.has_lost_freedom else float(pair.n)) for trial in trials
    ]
    at_least = [log_hazard(fit.log_p(), fit.trial.share / all_shares) for fit in fits]
    plainest = None
    for position in np.argsort(at_least, kind="stable").tolist():
        if at_least[position] >= best.log_hazard:
            break
        fit = fits[position]
        share = fit.trial.share / all_shares
        inflation = _inflation(fit, pair)
        log_p = fit.log_p(inflation, pair.units is not None)
        if log_hazard(log_p, share) >= best.log_hazard:
            continue
        log_p = float(np.maximum(log_p, _observed_log_p(fit, pair, inflation)))
        if math.isnan(log_p):
            continue
        hazard = log_hazard(log_p, share)
        if hazard < best.log_hazard:
            # Strong dependence shows in several parts, and raises their second nulls' variances
            # unevenly. So among plain findings, the first in this order gives the name.
            best = Finding(hazard, fit.trial.pattern if plainest is None else plainest)
            if log_p < _PLAIN:
                plainest = best.pattern
    return best


def _fit_of(trial: Trial, rows: float) -> _Fit:
    shapes = trial.shapes
    return _Fit(trial, rows, *fit_on_shapes(shapes.table, shapes.bins, shapes.counts, trial.target))


def _shared_spread(trial: Trial, pair: Pair) -> float | None:
    """What direct conditioning has measured of the trial's variance under the null, if anything."""
    if trial.pattern == Pattern.MONOTONE and pair.residuals is not None:
        return pair.residuals.shared_spread
    return None


def _inflation(fit: _Fit, pair: Pair) -> float:
    """By how much the first null's variance exceeds that of rows that could change places."""
    if pair.units is None:
        return max(_shared_spread(fit.trial, pair) or 1.0, 1.0)
    direction = fit.direction.take(fit.trial.shapes.bins)
    return unrelated_inflation(direction, fit.trial.target, pair.units)


def _observed_log_p(fit: _Fit, pair: Pair, inflation: float) -> float:
    """The second null's log p-value. A trial whose variance is known under the null needs none."""
    trial, units = fit.trial, pair.units
    if _shared_spread(trial, pair) is not None:
        return -math.inf
    products = trial.shapes.by_row() * trial.target
    statistic = float(np.sum(products.sum(axis=1) ** 2))
    if trial.has_lost_freedom:
        products *= pair.freedom**-0.5 if pair.residuals is None else pair.residuals.corrections
    if units is None:
        return math.log(law_of(np.einsum("pr,qr->pq", products, products)).p(statistic))

    log_p = math.log(law_of_units(unit_sums(products, units), units).p(statistic))
    if not units.is_serial or units.others:
        return log_p
    # A relation that drifts looks like noise in the products. But no null has so much noise.
    variance = np.einsum("pr,pr->", products, products) / len(products)
    if_unrelated = np.einsum("r,r->", trial.target, trial.target) * pair.n / fit.rows
    widest = ROOM_FOR_LAGS * max(float(variance / if_unrelated), 1.0)
    return min(log_p, fit._replace(fit=fit.fit / widest).log_p(inflation, is_in_units=True))
