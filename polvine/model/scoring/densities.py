"""Scores rows under the joint law: their density, and their transform to independent uniforms."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import logsumexp, ndtr, ndtri

from polvine.arrays import Floats
from polvine.direct.kernels.terms import add_weighted
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.latent import ShareRanges
from polvine.model.joint.law import later_table, share_ranges
from polvine.model.joint.vine import Transport
from polvine.model.regression.scales import nearest
from polvine.model.scoring.marginal_density import log_densities
from polvine.model.storage.format_1 import LEAST_CHANCE, POINTS_IN_A_BLOCK, WIDE_BLOCK
from polvine.runtime.randomness import RowRandom
from polvine.runtime.workers import Workers

_ROWS_A_BLOCK = 4_096


def log_density_of(
    fitted: Fitted,
    new: Mapping[str, pl.Series],
    located: Mapping[str, Located],
    has_margins: bool,
    workers: Workers,
) -> Floats:
    """Of rows without gaps or unknown levels. Over a block of ties, it is the copula's mean."""
    assert fitted.joint is not None
    joint, axes = fitted.joint, fitted.axes
    vine, logs = joint.transport((), workers), np.zeros(next(iter(new.values())).len())
    # The least tied columns come first, so that the points of the others are drawn given them.
    names = sorted(vine.names, key=lambda name: axes[name].margin.sizes.max())
    factor = np.linalg.cholesky(joint.correlation_of(names)).astype(float)
    points = np.tile((np.arange(POINTS_IN_A_BLOCK) + 0.5) / POINTS_IN_A_BLOCK, (len(names), 1))
    points = fitted.stream(0, "blocks").permuted(points, axis=1)

    def score(start: int) -> None:
        own = slice(start, start + _ROWS_A_BLOCK)
        if len(names) > 1:
            ranges = share_ranges(axes, {name: located[name].take(own) for name in names}, names)
            logs[own] = _copula_logs(vine, names, ranges, factor, points)
        for name, (_, chance) in _later_shares(fitted, new, own).items():
            axis = axes[name]
            levels = np.argsort(axis.kept)[
                nearest(np.sort(axis.kept), axis.positions(new[name][own]))
            ]
            logs[own] += np.log(
                chance.clip(LEAST_CHANCE) * axis.margin.rows / axis.margin.sizes[levels]
            )

    workers.map(score, range(0, logs.size, _ROWS_A_BLOCK), 10 * _ROWS_A_BLOCK)
    for name, axis in axes.items() if has_margins else ():
        logs += log_densities(axis.margin, located[name])
    return logs


def independent_shares(
    fitted: Fitted,
    new: Mapping[str, pl.Series],
    located: Mapping[str, Located],
    seed: int,
    workers: Workers,
) -> dict[str, Floats]:
    """Rosenblatt's transform. A tied value, a level or a constant is drawn within its block."""
    assert fitted.joint is not None
    joint, rows = fitted.joint, next(iter(new.values())).len()
    vine, shares = joint.transport((), workers), {name: np.empty(rows) for name in fitted.axes}

    is_tied = any(axis.margin.sizes.max() > 1 for axis in fitted.columns)
    keys = (
        fitted.row_keys(fitted.positions(new, rows), True) if is_tied else np.zeros(rows, np.uint64)
    )

    def transform(start: int) -> None:
        own = slice(start, start + _ROWS_A_BLOCK)
        generator = RowRandom(keys[own], fitted.stream(seed, "new"))
        if vine.names:
            some = {name: located[name].take(own) for name in vine.names}
            ranges = share_ranges(fitted.axes, some, vine.names)
            scores = joint.settled_chain(ranges, vine.names, generator)[0].scores
            values = np.ascontiguousarray(scores.T, np.float32)
            vine.apply(values, len(values))
            for name, column in zip(vine.names, values, strict=True):
                shares[name][own] = ndtr(column, dtype=float)
        blocks = _later_shares(fitted, new, own)
        generator = RowRandom(keys[own], fitted.stream(seed, "levels"))
        for name in sorted(set(shares).difference(vine.names)):
            below, chance = blocks.get(name, (0.0, 1.0))
            shares[name][own] = below + chance * generator.random(shares[name][own].size)

    workers.map(transform, range(0, rows, _ROWS_A_BLOCK), 10 * _ROWS_A_BLOCK)
    return shares


def _later_shares(
    fitted: Fitted, new: Mapping[str, pl.Series], rows: slice
) -> dict[str, tuple[Floats, Floats]]:
    """For each later column: the chance of the levels before a row's own, and of that one."""
    assert fitted.joint is not None
    later, shares = fitted.joint.later, {}
    known = {name: new[name][rows] for name in later.names}
    table = later_table(later, fitted.axes, known)
    for k, (name, equation) in enumerate(zip(later.drawn, later.equations, strict=True)):
        chances = equation.chances(later.scales, table[:, : later.first + k + 1])
        cells = (
            nearest(equation.atoms, fitted.axes[name].positions(known[name])),
            np.arange(table.shape[2]),
        )
        shares[name] = chances.cumsum(axis=0)[cells] - chances[cells], chances[cells]
    return shares


def _copula_logs(
    vine: Transport, names: list[str], ranges: ShareRanges, factor: Floats, points: Floats
) -> Floats:
    order = [names.index(name) for name in vine.names]

    def logs_at(scores: Floats) -> Floats:
        logs = np.zeros(scores.shape[1])
        vine.apply(scores[order].astype(np.float32, order="C"), len(order), logs)
        return logs

    is_tied = np.asarray((ranges.high - ranges.low > WIDE_BLOCK).any(axis=1))
    logs = np.empty(is_tied.size)
    logs[~is_tied] = logs_at(ndtri((ranges.low + ranges.high)[~is_tied].T / 2))
    if is_tied.any():
        scores, weights = _points_within(ranges.take(is_tied), factor, points)
        means = logsumexp((logs_at(scores) + weights).reshape(-1, POINTS_IN_A_BLOCK), axis=1)
        logs[is_tied] = means - np.log(POINTS_IN_A_BLOCK)
    return logs


def _points_within(ranges: ShareRanges, factor: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Scores within each row's blocks, and log weights that make their mean an even one.

    They follow the Gaussian copula, one column after another, as in the simulator of Geweke,
    Hajivassiliou and Keane. Even points would miss the ridge of a strong dependence.
    """
    low, high = (own.T.repeat(POINTS_IN_A_BLOCK, axis=1) for own in ranges)
    scores, noise, weights = ndtri((low + high) / 2), np.zeros(low.shape), np.zeros(low.shape[1])
    for k, spread in enumerate(factor.diagonal()):
        mean = np.zeros((1, weights.size))
        add_weighted(factor[k : k + 1, :k].copy(), noise[:k], mean)
        noise[k] = (scores[k] - mean[0]) / spread
        own = np.flatnonzero(high[k] - low[k] > WIDE_BLOCK)
        a, b = ((ndtri(end[k, own]) - mean[0, own]) / spread for end in (low, high))
        # Shares are exact below the middle, so a stretch above it is mirrored.
        signs = np.where(a > -b, -1.0, 1.0)
        first, last = ndtr(signs * a), ndtr(signs * b)
        drawn = signs * ndtri(
            (first + (last - first) * points[k, own % POINTS_IN_A_BLOCK]).clip(LEAST_CHANCE)
        )
        noise[k, own] = drawn = drawn.clip(a, b)
        scores[k, own] = mean[0, own] + spread * drawn
        mass = np.abs(last - first).clip(LEAST_CHANCE) * spread / (high[k, own] - low[k, own])
        weights[own] += np.log(mass) + (drawn**2 - scores[k, own] ** 2) / 2
    return scores, weights
