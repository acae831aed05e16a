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

# The log p-value from which a monotone relation is plain.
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

    def log_p(self, inflation: float = 1.0, rows_in_a_jump: float = 1.0) -> float:
        """For so many times the variance of unrelated rows, of which so many move as one."""
        jump = rows_in_a_jump / math.sqrt(inflation)
        shapes = len(self.trial.shapes.table)
        return log_p_of_fit(
            self.fit / inflation, shapes, self.rows, self.skewness * jump, self.kurtosis * jump**2
        )


def free_rows_of(pair: Pair) -> float:
    """The degrees of freedom that conditioning has left."""
    if pair.residuals is None:
        return (pair.n - 1) * pair.freedom
    return float(np.sum(pair.residuals.corrections**-2.0))


def strongest(pair: Pair, trials: Sequence[Trial], all_shares: float, best: Finding) -> Finding:
    """The strongest of the `trials`, unless the `best` of the test's other parts is stronger."""
    free_rows = free_rows_of(pair)
    fits = [_fit_of(trial, free_rows if trial.has_lost_freedom else pair.n) for trial in trials]
    at_least = [log_hazard(fit.log_p(), fit.trial.share / all_shares) for fit in fits]
    monotone, winner = None, None
    for position in np.argsort(at_least, kind="stable").tolist():
        if at_least[position] >= best.log_hazard:
            break
        fit = fits[position]
        log_p = _log_p(fit, pair)
        if math.isnan(log_p):
            continue
        if fit.trial.pattern == Pattern.MONOTONE and log_p < _PLAIN:
            monotone = fit
        hazard = log_hazard(log_p, fit.trial.share / all_shares)
        if hazard < best.log_hazard:
            best, winner = Finding(hazard, fit.trial.pattern), fit
    # A strong monotone relation shows in the other parts too, and their variance may grow less.
    if monotone is not None and winner is not None and monotone.fit >= winner.fit - 1e-9:
        return best._replace(pattern=Pattern.MONOTONE)
    return best


def _fit_of(trial: Trial, rows: float) -> _Fit:
    shapes = trial.shapes
    return _Fit(trial, rows, *fit_on_shapes(shapes.table, shapes.bins, shapes.counts, trial.target))


def _log_p(fit: _Fit, pair: Pair) -> float:
    """The larger of the two nulls' log p-values."""
    trial, units = fit.trial, pair.units
    shared_spread = None if pair.residuals is None else pair.residuals.shared_spread
    if trial.pattern == Pattern.MONOTONE and units is None and shared_spread is not None:
        return fit.log_p(inflation=max(shared_spread, 1.0))

    products = trial.shapes.by_row() * trial.target
    statistic = float(np.sum(products.sum(axis=1) ** 2))
    if trial.has_lost_freedom:
        products *= pair.freedom**-0.5 if pair.residuals is None else pair.residuals.corrections
    if units is None:
        observed_p = law_of(np.einsum("pr,qr->pq", products, products)).p(statistic)
        return float(np.maximum(fit.log_p(), np.log(observed_p)))

    inflation = unrelated_inflation(fit.direction.take(trial.shapes.bins), trial.target, units)
    unrelated = fit.log_p(inflation, rows_in_a_jump=inflation)
    observed = np.log(law_of_units(unit_sums(products, units), units).p(statistic))
    if units.is_serial and not units.others:
        # A relation that drifts looks like noise in the products. But no null has so much noise.
        variance = np.einsum("pr,pr->", products, products) / len(products)
        if_unrelated = np.einsum("r,r->", trial.target, trial.target) * pair.n / fit.rows
        widest = ROOM_FOR_LAGS * inflation * max(float(variance / if_unrelated), 1.0)
        observed = np.minimum(observed, fit.log_p(widest, rows_in_a_jump=inflation))
    return float(np.maximum(unrelated, observed))
