"""Fits the mean of a number, on the working scale that suits it best.

A *working scale* is an increasing function of the target: its plain values, its logs, or its normal
scores.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.model.regression.fitter import AdditiveFit, Fitter
from polvine.model.regression.formulas import Formula, Training
from polvine.model.regression.scales import Scale

#: With fewer rows, no spread is fitted.
FEWEST_FOR_SPREAD = 50
#: A target with no more values is not fitted on its scores, and its windows alone give its spread.
FEW_VALUES = 10
# A positive target may be fitted on its logs, if its largest value is so many times its least.
_WIDE_RATIO = 3
# The logs are linear between so many values.
_LOG_KNOTS = 256
# A scale fits about as well as the best if its loss is within so many standard errors.
_CLOSE = 2
# Of such scales, a later one must have residuals so much closer to normal ones.
_CLEARLY_LIGHTER = 0.02
# If there are jumps, or interactions leave under this share of the error, the scale was chosen on
# too little.
_MUCH_BETTER = 0.7
# The z-value of a plain gain.
_PLAIN = 3.0
# So many usual steps between knots make a gap in the values.
_GAP = 4.0
# Gaps are looked for within this normal score of the middle.
_BODY = 2
# Two fits are compared at these quantiles.
_LEVELS = np.array([0.05, 0.5, 0.95])


class WorkingScale(NamedTuple):
    """It has these `working` values at these `values` of the target, and is linear between."""

    values: Floats
    working: Floats

    def to_working(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.working)

    def to_values(self, working: Floats) -> Floats:
        return np.interp(working, self.working, self.values)


class MeanFit(NamedTuple):
    """A target's mean on a working scale, with the fitter that made it."""

    fitter: Fitter
    scale: WorkingScale
    #: The target on that scale, at all of the fitter's rows.
    response: Floats
    formula: Formula
    #: The leave-one-out residuals of the fitter's sampled rows.
    residuals: Floats


def fitted_mean(
    training: Training,
    target: int,
    rows: Ints,
    values: Floats,
    target_scale: Scale,
    generator: np.random.Generator,
) -> MeanFit:
    """The mean of the target's `values` at these `rows`. `target_scale` is that of those alone.

    Additive fits choose the working scale. Where they may have misled, the plain scale is fitted in
    full too, and the better of the two is kept.
    """
    fitter = Fitter(training, target, rows, target_scale.score(values), generator)
    sample = values[fitter.sampled]
    scales = _working_scales(target_scale, values)
    responses = [scale.to_working(values) for scale in scales]
    additive_fits = fitter.additive_fits(responses)
    best = _best_scale(scales, additive_fits, sample, fitter)
    formula, residuals = fitter.mean(responses[best], additive_fits[best])
    fit = MeanFit(fitter, scales[best], responses[best], formula, residuals)
    if best == 0:
        return fit

    additive_residuals = fit.response[fitter.sampled] - additive_fits[best].fitted
    gains_much = np.abs(residuals).mean() < _MUCH_BETTER * np.abs(additive_residuals).mean()
    if not (gains_much or fitter.has_jumps or _has_a_gap(target_scale)):
        return fit

    plain_fitter = Fitter(training, target, rows, responses[0], generator, fitter.sampled)
    (start,) = plain_fitter.additive_fits([responses[0]])
    formula, residuals = plain_fitter.mean(responses[0], start)
    plain = MeanFit(plain_fitter, scales[0], responses[0], formula, residuals)
    if gains_much and _has_smaller_errors(plain, fit, sample, target_scale.spread):
        return plain
    # Across a jump, another scale can have the medians right and yet smear the quantiles.
    return plain if _has_better_quantiles(plain, fit, sample) else fit


def _working_scales(scale: Scale, values: Floats) -> list[WorkingScale]:
    """The plain scale; the logs, if the target is positive and wide; and its normal scores."""
    ends = scale.knots[[0, -1]]
    least, most = ends
    scales = [WorkingScale(ends, scale.standardised(ends))]
    if 0 < _WIDE_RATIO * least < most and not scale.is_discrete:
        knots = np.geomspace(least, most, _LOG_KNOTS)
        logs = np.log(values)
        scales.append(WorkingScale(knots, (np.log(knots) - logs.mean()) / logs.std()))
    if scale.knots.size > FEW_VALUES:
        scales.append(WorkingScale(scale.knots, scale.scores))
    return scales


def _best_scale(
    scales: Sequence[WorkingScale], fits: Sequence[AdditiveFit], values: Floats, fitter: Fitter
) -> int:
    """Among the scales whose medians are nearest to the values, the one with the lightest tails.

    Least squares is efficient there. Plainer scales come first: they keep a line straight.
    """
    n = values.size
    residuals = []
    errors = []
    for scale, fit in zip(scales, fits, strict=True):
        residuals.append(scale.to_working(values) - fit.fitted)
        medians = scale.to_values(fit.fitted + np.median(residuals[-1]))
        errors.append(np.abs(values - medians) * n / max(n - fit.ridge.freedoms.sum(), 0.5))
    losses = np.array(errors) - min(errors, key=np.mean)
    is_close = losses.mean(axis=1) <= _CLOSE * losses.std(axis=1) / np.sqrt(n)
    close = np.flatnonzero(is_close).tolist()

    def heaviness(place: int) -> float:
        ratio = (residuals[place].std() + 1e-100) / (np.abs(residuals[place]).mean() + 1e-100)
        return np.log(ratio) + _CLEARLY_LIGHTER * place

    plainest = close[0]
    if min(close, key=heaviness) != plainest and n >= FEWEST_FOR_SPREAD:
        # A spread that varies looks like heavy tails, until it is taken out.
        _, log_spreads = fitter.log_spread(fits[plainest].fitted, residuals[plainest])
        residuals[plainest] /= np.exp(log_spreads)
    return min(close, key=heaviness)


def _has_a_gap(scale: Scale) -> bool:
    """Whether the values have a gap between two modes, which a jump in a predictor may explain."""
    steps = np.diff(scale.knots[np.abs(scale.scores) < _BODY])
    return bool(steps.size > 2 and steps[1:-1].max() > _GAP * np.median(steps))


def _has_smaller_errors(plain: MeanFit, other: MeanFit, sample: Floats, spread: float) -> bool:
    """Whether the `plain` fit lies nearer to the sampled values. Its unit is their `spread`."""
    other_means = other.response[other.fitter.sampled] - other.residuals
    other_errors = sample - other.scale.to_values(other_means)
    return bool(np.abs(plain.residuals).mean() * spread < np.abs(other_errors).mean())


def _has_better_quantiles(plain: MeanFit, other: MeanFit, sample: Floats) -> bool:
    """Whether the `plain` fit has a plainly smaller pinball loss on the sampled values."""
    gains = _pinball_losses(other, sample) - _pinball_losses(plain, sample)
    return bool(gains.mean() > _PLAIN * gains.std() / np.sqrt(sample.size))


def _pinball_losses(fit: MeanFit, sample: Floats) -> Floats:
    """Each sampled row's mean loss at the `_LEVELS`, if all rows' residuals had one law."""
    means = fit.scale.to_working(sample) - fit.residuals
    quantiles = fit.scale.to_values(means + np.quantile(fit.residuals, _LEVELS)[:, None])
    errors = sample - quantiles
    levels = _LEVELS[:, None]
    return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=0)
