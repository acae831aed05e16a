"""The distribution of a number given the other columns: a mean, a spread, and nearby residuals.

As in the paper's windows, a row borrows its shape from the rows that are nearest to it, here in
their fitted mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.model.regression.formulas import Formula, Training
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.means import FEW_VALUES, FEWEST_FOR_SPREAD, MeanFit, fitted_mean
from polvine.model.regression.scales import Scale, scale_of
from polvine.model.regression.windows import windows_of
from polvine.model.storage.format_1 import SHARES

# Where the logs of the spread vary more than this, the mean is fitted again with weights.
_UNEVEN = 0.6
# No row counts as quieter than this share of the mean variance, in case the mean's shape is wrong.
_QUIETEST = 0.03


class _Placed(NamedTuple):
    """Where some rows stand. Every array has one entry a row."""

    mean: Floats
    spread: Floats
    #: The windows on the two sides of the mean, and the share of the blend that the upper one has.
    below: Ints
    above: Ints
    share_above: Floats


class Curves(NamedTuple):
    """Gives each row a quantile function. Tables come to it on both scales."""

    inputs: Inputs
    #: The regression is of a working scale, which is linear between these values of the target.
    values: Floats
    working: Floats
    mean: Formula
    #: It reads the mean in place of the index. Its logs are kept between the `limits`.
    log_spread: Formula | None
    limits: Floats
    #: Each window's fitted mean, and the quantiles of its scaled residuals at the SHARES.
    centres: Floats
    residuals: Floats

    def at(self, scales: Sequence[Scale], table: Floats) -> Floats:
        """Each row's quantiles at the SHARES, as an array of (rows, shares)."""
        placed = self._placed(scales, table)
        of_above = placed.share_above[:, None]
        below, above = self.residuals[placed.below], self.residuals[placed.above]
        residuals = (1 - of_above) * below + of_above * above
        working = placed.mean[:, None] + placed.spread[:, None] * residuals
        return np.interp(working, self.working, self.values)

    def quantiles(self, scales: Sequence[Scale], table: Floats, shares: Floats) -> Floats:
        """Each row's quantile at that row's entry of `shares`."""
        placed = self._placed(scales, table)
        places, beyond_node = np.divmod(np.interp(shares, SHARES, np.arange(SHARES.size)), 1)
        node = places.astype(np.intp)
        next_node = np.minimum(node + 1, SHARES.size - 1)

        def residual_in(windows: Ints) -> Floats:
            at_node, at_next = self.residuals[windows, node], self.residuals[windows, next_node]
            return (1 - beyond_node) * at_node + beyond_node * at_next

        below, above = residual_in(placed.below), residual_in(placed.above)
        residuals = below + placed.share_above * (above - below)
        return np.interp(placed.mean + placed.spread * residuals, self.working, self.values)

    def resampled(self, generator: np.random.Generator) -> "Curves":
        """As if it had been fitted to a resample of the rows."""
        log_spread = None if self.log_spread is None else self.log_spread.resampled(generator)
        return self._replace(mean=self.mean.resampled(generator), log_spread=log_spread)

    def _placed(self, scales: Sequence[Scale], table: Floats) -> _Placed:
        inputs = self.inputs.at(scales, table)
        mean = self.mean.at(inputs)
        if self.log_spread is None:
            spread = np.ones(mean.size)
        else:
            inputs[-1] = mean
            spread = np.exp(self.log_spread.at(inputs).clip(*self.limits))
        windows = self.centres.size
        places, share_above = np.divmod(np.interp(mean, self.centres, np.arange(windows)), 1)
        below = np.nan_to_num(places).astype(np.intp)
        return _Placed(mean, spread, below, np.minimum(below + 1, windows - 1), share_above)


def fitted_curves(
    training: Training, target: int, rows: Ints, values: Floats, generator: np.random.Generator
) -> Curves:
    """The target's distribution. `values` are the target's at the `rows`, and not all equal."""
    target_scale = scale_of(values, "number")
    fit = fitted_mean(training, target, rows, values, target_scale, generator)
    fitted = fit.fitter.at_sampled(fit.formula)

    log_spread = None
    limits = np.zeros(2)
    scaled_residuals = fit.residuals
    has_many_values = target_scale.knots.size > FEW_VALUES
    if fitted.size >= FEWEST_FOR_SPREAD and fit.residuals.any() and has_many_values:
        log_spread, logs = fit.fitter.log_spread(fitted, fit.residuals)
        if logs.std() > _UNEVEN:
            fit = _weighted_by_spread(fit, log_spread, logs.min(), logs.max())
            fitted = fit.fitter.at_sampled(fit.formula)
            log_spread, logs = fit.fitter.log_spread(fitted, fit.residuals)
        limits = np.array([logs.min(), logs.max()])
        scaled_residuals = fit.residuals / np.exp(logs)

    centres, quantiles = windows_of(fitted, scaled_residuals, not target_scale.is_discrete)
    return Curves(
        inputs=fit.fitter.chosen,
        values=fit.scale.values,
        working=fit.scale.working,
        mean=fit.formula,
        log_spread=log_spread,
        limits=limits,
        centres=centres,
        residuals=quantiles,
    )


def _weighted_by_spread(
    fit: MeanFit, log_spread: Formula, least_log: float, most_log: float
) -> MeanFit:
    """The mean fitted again, with each row weighted by the inverse of its variance."""
    logs = fit.fitter.log_spreads_at_all_rows(fit.formula, log_spread)
    variances = np.exp(2 * logs.clip(least_log, most_log))
    weights = 1 / (variances + _QUIETEST * variances.mean())
    formula, residuals = fit.fitter.weighted_mean(fit.response, weights / weights.mean())
    return fit._replace(formula=formula, residuals=residuals)
