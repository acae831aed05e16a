"""Draws a series, step by step.

One step at a time would be slow in Python, so the series is cut into stretches that advance side by
side. Each is then run again, with the same noise, from the end of the one before, until it meets
its earlier self. The result is the one path that this noise gives.
"""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr

from polvine.arrays import Floats, Singles
from polvine.model.fitted import Fitted
from polvine.model.joint.law import draw_later
from polvine.model.regression.scales import on_both_scales
from polvine.model.series import lagged
from polvine.runtime.workers import Workers

# Scores this close give the same path from there on, as far as anyone could tell.
_SAME = 1e-3
# The path forgets its arbitrary start in these steps, which are left out.
_RUN_IN = 200


class _Stepper:
    """A state has the scores of the vine's columns, and then the positions of the later ones."""

    def __init__(self, fitted: Fitted, workers: Workers) -> None:
        assert fitted.joint is not None
        self._axes, self._later = fitted.variables, fitted.joint.later
        variables = fitted.joint.vine.names
        self.ordered = [name for name in variables if name in fitted.axes]
        self.names = [*self.ordered, *self._later.drawn]
        self._vine = fitted.joint.transport(set(variables).difference(self.ordered), workers)
        self._known = len(variables) - len(self.ordered)
        self._places = {
            lagged(name, lag): (k, -1 - lag)
            for k, name in enumerate(self.names)
            for lag in range(fitted.lags + 1)
        }
        self._rows = tuple(
            np.array([self._places[k] for k in self._vine.names], int).reshape(-1, 2).T
        )

    def start(self, noise: Singles, lags: int) -> Floats:
        """Earlier steps as the vine draws them, with each later column at its first level."""
        window, values = np.zeros((len(self.names), lags + 1, noise.shape[1])), noise.copy()
        self._vine.apply(values, 0)
        window[self._rows] = values
        for k, scale in enumerate(self._later.scales[self._later.first :], len(self.ordered)):
            window[k] = scale.knots[0]
        return window[:, 1:]

    def step(self, window: Floats, noise: Singles) -> None:
        """Fill in the last step of a `window` of states, from those before it."""
        count, later = len(self.ordered), self._later
        values = window[self._rows].astype(np.float32)
        values[self._known :] = noise[:count]
        self._vine.apply(values, self._known)
        window[self._rows[0][self._known :], -1] = values[self._known :]
        if later.equations:
            positions = np.zeros((len(later.names), window.shape[2]))
            for row, name in enumerate(later.names[: later.first]):
                axis, own = self._axes[name], window[self._places[name]]
                is_score = self._places[name][0] < count
                positions[row] = axis.positions(axis.margin.quantiles(own)) if is_score else own
            table = on_both_scales(later.scales, positions)
            window[count:, -1] = draw_later(later, table, ndtr(noise[count:].astype(float)))


def drawn_series(
    fitted: Fitted,
    n: int,
    columns: Sequence[str],
    is_uniform: bool,
    generator: np.random.Generator,
    workers: Workers,
) -> pl.DataFrame:
    """`n` steps in order, with a first column `step`."""
    stepper, lags = _Stepper(fitted, workers), fitted.lags
    length, d = max(math.isqrt(n + _RUN_IN), 2 * lags), len(stepper.names)
    count = -(-(n + _RUN_IN) // length)
    noise = generator.standard_normal((length, d, count), np.float32)
    states = np.full((d, lags + length, count), np.nan)
    shape = len(stepper.ordered) * (lags + 1), count
    states[:, :lags] = stepper.start(generator.standard_normal(shape, np.float32), lags)
    moving = np.arange(count)
    while moving.size:
        calm = np.zeros(moving.size, int)  # The steps since each stretch met its earlier self.
        for t in range(length):
            window = states[:, t : t + lags + 1, moving]
            stepper.step(window, noise[t][:, moving])
            has_met = (np.abs(window[:, -1] - states[:, t + lags, moving]) < _SAME).all(axis=0)
            states[:, t + lags, moving] = window[:, -1]
            calm = np.where(has_met, calm + 1, 0)
            moving, calm = moving[calm < lags], calm[calm < lags]
            if not moving.size:
                break
        is_off = (np.abs(states[:, :lags, 1:] - states[:, -lags:, :-1]) >= _SAME).any(axis=(0, 1))
        moving = np.flatnonzero(is_off) + 1
        states[:, :lags, moving] = states[:, -lags:, moving - 1]
    path = states[:, lags:].transpose(0, 2, 1).reshape(d, count * length)[:, _RUN_IN : _RUN_IN + n]
    by_name, result = dict(zip(stepper.names, path, strict=True)), {"step": pl.Series(np.arange(n))}
    for name in columns:
        axis = fitted.axes[name]
        if name in stepper.ordered:
            scores = by_name[name]
            result[name] = pl.Series(ndtr(scores)) if is_uniform else axis.margin.quantiles(scores)
        else:
            values = axis.values(by_name.get(name, axis.kept[:1].repeat(n)))
            result[name] = axis.margin.spread_shares(values, generator) if is_uniform else values
    return pl.DataFrame(result)
