"""The distribution of a number given the other columns: a mean, a spread, and nearby residuals.

As in the paper's windows, a row borrows its shape from the rows that are nearest to it, here in
their fitted mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.model.regression.formulas import Fitter, Formula, Training
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.ridge import Ridge
from polvine.model.regression.scales import Scale, scale_of
from polvine.model.regression.windows import windows_of
from polvine.model.storage.format_1 import SHARES

_FEWEST_FOR_SPREAD = 50
# A target with no more values has no other working scale, and its windows alone give its spread.
_FEW_KNOTS = 10
# Where the logs of the spread vary more than this, the mean is fitted again with weights. No row
# counts as quieter than this share of the mean variance, in case the mean's shape is wrong.
_UNEVEN, _QUIETEST = 0.6, 0.03
# If there are jumps, or interactions leave under this share of the error, the scale was chosen on
# too little.
_MUCH_BETTER = 0.7
# The z-value of a plain gain; and how many usual steps between knots make a gap in the values.
_PLAIN, _GAP = 3.0, 4.0
# Of scales that fit about as well, a later one must have residuals so much closer to normal ones.
_CLEARLY_LIGHTER = 0.02


class Curves(NamedTuple):
    """Gives each row a quantile function."""

    inputs: Inputs
    #: The regression is of a working scale, which is linear between these values of the target.
    values: Floats
    working: Floats
    mean: Formula
    #: It reads the mean in place of the index. Its logs are kept between the `limits`.
    log_spread: Formula | None
    limits: Floats
    #: Each window's fitted mean, and the quantiles of its scaled residuals.
    centres: Floats
    residuals: Floats

    def at(self, scales: Sequence[Scale], table: Floats) -> Floats:
        """Each row's quantiles at the SHARES."""
        mean, spread, below, above, part = self._placed(scales, table)
        low, high = self.residuals[below], self.residuals[above]
        mixed = (1 - part[:, None]) * low + part[:, None] * high
        return np.interp(mean[:, None] + spread[:, None] * mixed, self.working, self.values)

    def quantiles(self, scales: Sequence[Scale], table: Floats, shares: Floats) -> Floats:
        """Each row's quantile at a share of its own."""
        mean, spread, below, above, part = self._placed(scales, table)
        node, beyond = np.divmod(np.interp(shares, SHARES, np.arange(SHARES.size)), 1)
        node = node.astype(np.intp)
        after = np.minimum(node + 1, SHARES.size - 1)
        low, high = (
            (1 - beyond) * self.residuals[own, node] + beyond * self.residuals[own, after]
            for own in (below, above)
        )
        return np.interp(mean + spread * (low + part * (high - low)), self.working, self.values)

    def resampled(self, generator: np.random.Generator) -> "Curves":
        log_spread = self.log_spread and self.log_spread.resampled(generator)
        return self._replace(mean=self.mean.resampled(generator), log_spread=log_spread)

    def _placed(
        self, scales: Sequence[Scale], table: Floats
    ) -> tuple[Floats, Floats, Ints, Ints, Floats]:
        """Each row's mean and spread, the windows on its two sides, and its place between them."""
        inputs = self.inputs.at(scales, table)
        mean, spread = self.mean.at(inputs), np.ones(table.shape[2])
        if self.log_spread is not None:
            inputs[-1] = mean
            spread = np.exp(self.log_spread.at(inputs).clip(*self.limits))
        places, part = np.divmod(np.interp(mean, self.centres, np.arange(self.centres.size)), 1)
        below = np.nan_to_num(places).astype(np.intp)
        return mean, spread, below, np.minimum(below + 1, self.centres.size - 1), part


def fitted_curves(
    training: Training, target: int, rows: Ints, values: Floats, generator: np.random.Generator
) -> Curves:
    """`values` are the target's at the `rows`, and not all equal."""
    own = scale_of(values, "number")
    fitter = Fitter(training, target, rows, own.score(values), generator)
    scales, some = _working_scales(own, values), values[fitter.sampled]
    responses = [np.interp(values, *scale) for scale in scales]
    fits = fitter.additive_fits(responses)
    best = _best_scale(scales, fits, some, fitter)
    mean, residuals = fitter.mean(responses[best], fits[best][0])
    working = responses[best][fitter.sampled]
    gains_much = np.abs(residuals).mean() < _MUCH_BETTER * np.abs(working - fits[best][1]).mean()
    if best and (gains_much or fitter.has_jumps or _has_a_gap(own)):
        other = Fitter(training, target, rows, responses[0], generator, fitter.sampled)
        other_mean, left = other.mean(responses[0], other.additive_fits(responses[:1])[0][0])
        errors = some - np.interp(working - residuals, *scales[best][::-1])
        is_nearer = np.abs(left).mean() * own.spread < np.abs(errors).mean()
        # Across a jump, another scale can have the medians right and yet smear the quantiles.
        gains = _pinball(some, residuals, scales[best]) - _pinball(some, left, scales[0])
        if (gains_much and is_nearer) or gains.mean() > _PLAIN * gains.std() / np.sqrt(some.size):
            fitter, best, mean, residuals = other, 0, other_mean, left
    fitted, log_spread, limits = fitter.at_sampled(mean), None, np.zeros(2)
    if some.size >= _FEWEST_FOR_SPREAD and residuals.any() and own.knots.size > _FEW_KNOTS:
        log_spread, logs = fitter.log_spread(fitted, residuals)
        if logs.std() > _UNEVEN:
            variances = np.exp(2 * fitter.spreads(mean, log_spread).clip(logs.min(), logs.max()))
            weights = 1 / (variances + _QUIETEST * variances.mean())
            mean, residuals = fitter.weighted_mean(responses[best], weights / weights.mean())
            log_spread, logs = fitter.log_spread(fitted := fitter.at_sampled(mean), residuals)
        limits, residuals = np.array([logs.min(), logs.max()]), residuals / np.exp(logs)
    windows = windows_of(fitted, residuals, is_smooth=not own.is_discrete)
    return Curves(fitter.chosen, *scales[best], mean, log_spread, limits, *windows)


def _has_a_gap(scale: Scale) -> bool:
    """Between two modes, which a jump in a predictor may explain."""
    steps = np.diff(scale.knots[np.abs(scale.scores) < 2])
    return bool(steps.size > 2 and steps[1:-1].max() > _GAP * np.median(steps))


def _pinball(values: Floats, residuals: Floats, scale: tuple[Floats, Floats]) -> Floats:
    """Each row's loss at three quantiles, if all shared these `residuals` on this working scale."""
    levels = np.array([[0.05], [0.5], [0.95]])
    working = np.interp(values, *scale) - residuals + np.quantile(residuals, levels[:, 0])[:, None]
    errors = values - np.interp(working, *scale[::-1])
    return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=0)


def _working_scales(scale: Scale, values: Floats) -> list[tuple[Floats, Floats]]:
    """The column's own scale, its logs if it is positive and wide, and its normal scores."""
    least, most = ends = scale.knots[[0, -1]]
    scales = [(ends, scale.standard(ends))]
    if 0 < 3 * least < most and not scale.is_discrete:
        knots, logs = np.geomspace(least, most, 256), np.log(values)
        scales.append((knots, (np.log(knots) - logs.mean()) / logs.std()))
    if scale.knots.size > _FEW_KNOTS:
        scales.append((scale.knots, scale.scores))
    return scales


def _best_scale(
    scales: list[tuple[Floats, Floats]],
    fits: list[tuple[Ridge, Floats]],
    values: Floats,
    fitter: Fitter,
) -> int:
    """Among those whose medians are nearest to the values, the one with the lightest tails.

    Least squares is efficient there. Plainer scales come first: they keep a line straight.
    """
    errors, residuals, n = [], [], values.size
    for (knots, working), (fit, fitted) in zip(scales, fits, strict=True):
        residuals.append(np.interp(values, knots, working) - fitted)
        medians = np.interp(fitted + np.median(residuals[-1]), working, knots)
        errors.append(np.abs(values - medians) * n / max(n - fit.freedoms.sum(), 0.5))
    losses = np.array(errors) - min(errors, key=np.mean)
    close = np.flatnonzero(losses.mean(axis=1) <= 2 * losses.std(axis=1) / np.sqrt(n)).tolist()

    def heaviness(k: int) -> float:
        ratio = (residuals[k].std() + 1e-100) / (np.abs(residuals[k]).mean() + 1e-100)
        return np.log(ratio) + _CLEARLY_LIGHTER * k

    if min(close, key=heaviness) != (first := close[0]) and n >= _FEWEST_FOR_SPREAD:
        # A spread that varies looks like heavy tails, until it is taken out.
        residuals[first] /= np.exp(fitter.log_spread(fits[first][1], residuals[first])[1])
    return min(close, key=heaviness)
