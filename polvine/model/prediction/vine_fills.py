"""Fills a table's gaps from one vine, whichever columns each row lacks.

Where the vine can be conditioned on a row's known columns, the gaps are drawn from it. Elsewhere
they are drawn from its Gaussian copula, and weighted by the ratio of the two densities.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import softmax

from polvine.arrays import Floats, Ints
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.law import share_ranges
from polvine.model.joint.order import can_come_first
from polvine.model.prediction.by_regression import Center, as_fills, has_mean
from polvine.runtime.randomness import even_shares
from polvine.runtime.workers import Workers
from polvine.vine.scores import normal_scores

# A median is that of an odd number of draws.
_DRAWS = 127
# Ordering a vine takes long, so only the commonest patterns of gaps get an order of their own.
_MOST_PATTERNS = 32
_VALUES_A_BLOCK = 2**20


def vine_fills(
    fitted: Fitted,
    new: Mapping[str, Located],
    positions: Floats,
    wanted: Sequence[int],
    center: Center | None,
    seed: int,
    workers: Workers,
) -> dict[int, pl.Series]:
    """The fills of each `wanted` column's gaps: centres, or with no `center` single draws."""
    assert fitted.joint is not None
    joint, names = fitted.joint, list(fitted.joint.vine.names)
    ranges, whole = share_ranges(fitted.axes, new, names), joint.transport((), workers)
    is_gap = np.isnan([new[name].numbers for name in names])
    patterns, index, counts = np.unique(is_gap, axis=1, return_inverse=True, return_counts=True)
    orders, is_weighted = {}, np.ones(index.size, bool)
    for number in np.argsort(-counts, kind="stable")[:_MOST_PATTERNS].tolist():
        known = [name for name, gap in zip(names, patterns[:, number], strict=True) if not gap]
        if can_come_first(names, joint.vine.edges, known):
            orders[number] = joint.vine.transport(known), len(known)
            is_weighted[index.ravel() == number] = False
    axes, precision = list(fitted.axes), np.linalg.inv(joint.correlation)
    fills = {k: np.full(index.size, fitted.columns[k].kept[0]) for k in wanted}

    def fill(task: tuple[int, Ints]) -> None:
        number, rows = task
        generator = fitted.stream(seed, "gaps", int(rows[0]))
        chain, _ = joint.settled_chain(ranges.take(rows.repeat(_DRAWS)), names, generator)
        if center:
            shares = even_shares(generator, _DRAWS, len(names)).T
            chain.sweep(joint.correlation, draws=np.tile(shares, (rows.size, 1)))
        vine, known = orders.get(number, (whole, len(names)))
        order, logs = [names.index(name) for name in vine.names], np.zeros(rows.size * _DRAWS)
        values = chain.scores.T[order].astype(np.float32, order="C")
        if number in orders:
            even = np.tile(normal_scores(_DRAWS), (len(names) - known, rows.size, 1))
            noise = (
                generator.permuted(even, axis=2) if center else generator.normal(size=even.shape)
            )
            values[known:] = noise.reshape(values[known:].shape)
            vine.apply(values, known)
        else:
            vine.apply(values.copy(), known, logs)
            logs += np.sum((chain.scores @ precision - chain.scores) * chain.scores, axis=1) / 2
        weights = softmax(logs.reshape(-1, _DRAWS), axis=1)
        chosen = (weights.cumsum(axis=1)[:, :-1] < generator.random((rows.size, 1))).sum(axis=1)
        for k in (k for k in wanted if axes[k] in names):
            axis, scores = fitted.columns[k], values[vine.names.index(axes[k])]
            drawn = axis.positions(axis.margin.quantiles(scores)).reshape(-1, _DRAWS)
            if center is None:
                fills[k][rows] = drawn[np.arange(rows.size), chosen]
            elif center == "mean" and has_mean(axis):
                fills[k][rows] = (drawn * weights).sum(axis=1)
            else:
                fills[k][rows] = _weighted_medians(drawn, weights)

    sets = [(number, np.flatnonzero(index.ravel() == number)) for number in orders]
    sets.append((-1, np.flatnonzero(is_weighted)))
    size = max(_VALUES_A_BLOCK // (_DRAWS * len(names)), 1)
    tasks = [
        (k, own[start : start + size]) for k, own in sets for start in range(0, own.size, size)
    ]
    workers.map(fill, tasks, 100_000)
    return as_fills(fitted, positions, fills, center or "median", seed)


def _weighted_medians(values: Floats, weights: Floats) -> Floats:
    order = values.argsort(axis=1)
    middle = (np.take_along_axis(weights, order, 1).cumsum(axis=1) < 0.5).sum(axis=1)
    return np.asarray(np.take_along_axis(values, order, 1)[np.arange(middle.size), middle])
