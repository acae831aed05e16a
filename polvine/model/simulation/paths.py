"""Draws a series, step by step.

One step at a time would be slow in Python, so the series is cut into stretches that advance side by
side. Each is then run again, with the same noise, from the end of the one before, until it meets
its earlier self. The result is the one path that this noise gives.

A *state* is one step of the series: the scores of the vine's columns, and then the positions of
the logits' columns. Arrays of states have the shape (columns, steps, stretches).
"""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr

from polvine.arrays import Floats, Ints, Singles
from polvine.model.fitted import Fitted
from polvine.model.regression.scales import on_both_scales
from polvine.model.series import STEP_COLUMN, lagged
from polvine.runtime.workers import Workers

# Scores this close give the same path from there on, as far as anyone could tell.
_SAME_SCORE = 1e-3
# The path forgets its arbitrary start in these steps, which are left out.
_RUN_IN = 200


def drawn_series(
    fitted: Fitted,
    n: int,
    columns: Sequence[str],
    is_uniform: bool,
    generator: np.random.Generator,
    workers: Workers,
) -> pl.DataFrame:
    """`n` steps in order, with a first column `step`: the data's values, or uniform shares."""
    stepper = _Stepper(fitted, workers)
    path = dict(zip(stepper.names, _drawn_path(stepper, n, generator), strict=True))
    result = {STEP_COLUMN: pl.Series(np.arange(n))}
    for name in columns:
        axis = fitted.axes[name]
        if name in stepper.in_vine:
            scores = path[name]
            result[name] = pl.Series(ndtr(scores)) if is_uniform else axis.margin.quantiles(scores)
        else:
            is_constant = name not in path
            values = axis.values(axis.kept_positions[:1].repeat(n) if is_constant else path[name])
            result[name] = axis.margin.spread_shares(values, generator) if is_uniform else values
    return pl.DataFrame(result)


class _Stepper:
    """Draws the next state of many stretches at once.

    A *window* is `lags` + 1 successive states.
    """

    def __init__(self, fitted: Fitted, workers: Workers) -> None:
        """Order the vine with earlier steps first, and find each variable's place in a window."""
        assert fitted.joint is not None
        self.lags = fitted.lags
        self._axes = fitted.variables
        self._logits = fitted.joint.logits
        variables = fitted.joint.vine.names
        self.in_vine = [name for name in variables if name in fitted.axes]
        #: The columns of a state.
        self.names = [*self.in_vine, *self._logits.drawn]

        earlier_values = set(variables).difference(self.in_vine)
        self._transport = fitted.joint.transport(earlier_values, workers)
        self._known = len(earlier_values)

        # Where a window holds each variable: its column, and its step counted from the end.
        self._place_of = {
            lagged(name, lag): (column, -1 - lag)
            for column, name in enumerate(self.names)
            for lag in range(self.lags + 1)
        }
        vine_places = np.array([self._place_of[name] for name in self._transport.names], int)
        self._vine_columns, self._vine_steps = vine_places.reshape(-1, 2).T

    def first_states(self, generator: np.random.Generator, stretches: int) -> Floats:
        """`lags` states to start from, as the vine draws them. Each logit has its first level."""
        scores = generator.standard_normal((len(self._transport.names), stretches), np.float32)
        self._transport.apply(scores, known=0)
        window = np.zeros((len(self.names), self.lags + 1, stretches))
        window[self._vine_columns, self._vine_steps] = scores
        drawn_scales = self._logits.scales[self._logits.first_drawn :]
        for column, scale in enumerate(drawn_scales, len(self.in_vine)):
            window[column] = scale.knots[0]
        return window[:, 1:]

    def step(self, window: Floats, noise: Singles) -> None:
        """Fill in a window's last state, from those before it and (columns, stretches) of noise."""
        vine_count, known = len(self.in_vine), self._known
        scores = window[self._vine_columns, self._vine_steps].astype(np.float32)
        scores[known:] = noise[:vine_count]
        self._transport.apply(scores, known)
        window[self._vine_columns[known:], -1] = scores[known:]
        if self._logits.equations:
            shares = ndtr(noise[vine_count:].astype(float))
            window[vine_count:, -1] = self._logits.draw(self._table_for_logits(window), shares)

    def _table_for_logits(self, window: Floats) -> Floats:
        """The table that the logits read, made from the values in a window that precede theirs."""
        logits = self._logits
        positions = np.zeros((len(logits.names), window.shape[2]))
        for row, name in enumerate(logits.names[: logits.first_drawn]):
            column, step = self._place_of[name]
            holds_scores = column < len(self.in_vine)
            if holds_scores:
                axis = self._axes[name]
                positions[row] = axis.positions(axis.margin.quantiles(window[column, step]))
            else:
                positions[row] = window[column, step]
        return on_both_scales(logits.scales, positions)


def _drawn_path(stepper: _Stepper, n: int, generator: np.random.Generator) -> Floats:
    """Draw `n` successive states, with the shape (columns, n)."""
    lags, columns = stepper.lags, len(stepper.names)
    steps = n + _RUN_IN
    length = max(math.isqrt(steps), 2 * lags)
    stretches = math.ceil(steps / length)
    noise = generator.standard_normal((length, columns, stretches), np.float32)

    # Each stretch has the `lags` states that it starts from, and then its own.
    states = np.full((columns, lags + length, stretches), np.nan)
    starts = states[:, :lags]
    ends = states[:, -lags:]
    starts[:] = stepper.first_states(generator, stretches)
    unsettled = np.arange(stretches)
    while unsettled.size:
        _run_stretches(stepper, states, noise, unsettled)
        # A stretch that does not start where the one before it ends is run again from there.
        is_off = (np.abs(starts[:, :, 1:] - ends[:, :, :-1]) >= _SAME_SCORE).any(axis=(0, 1))
        unsettled = np.flatnonzero(is_off) + 1
        starts[:, :, unsettled] = ends[:, :, unsettled - 1]

    end_to_end = states[:, lags:].transpose(0, 2, 1).reshape(columns, stretches * length)
    return end_to_end[:, _RUN_IN:steps]


def _run_stretches(stepper: _Stepper, states: Floats, noise: Singles, running: Ints) -> None:
    """Draw the `running` stretches anew from their starts, overwriting them in `states`.

    A stretch stops once `lags` steps in a row come out as before, since the rest would too.
    """
    lags = stepper.lags
    steps_unchanged = np.zeros(running.size, int)
    for step, step_noise in enumerate(noise):
        window = states[:, step : step + lags + 1, running]
        stepper.step(window, step_noise[:, running])
        state = window[:, -1]
        is_unchanged = (np.abs(state - states[:, step + lags, running]) < _SAME_SCORE).all(axis=0)
        states[:, step + lags, running] = state
        steps_unchanged = np.where(is_unchanged, steps_unchanged + 1, 0)
        goes_on = steps_unchanged < lags
        running = running[goes_on]
        steps_unchanged = steps_unchanged[goes_on]
        if not running.size:
            return
