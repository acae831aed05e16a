"""Predicts a vine's last variable from all the others: its mean and its quantiles."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import ndtri

from polvine.arrays import Floats, Floats2D, Singles3D
from polvine.errors import PolvineError
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.law import share_ranges
from polvine.model.joint.normal import interpolated, normal_cdf
from polvine.model.joint.transport import TABLE
from polvine.runtime.jit import kernel
from polvine.runtime.randomness import even_shares
from polvine.runtime.workers import Workers

# The conditional quantile function is taken at these normal scores, and is linear between them.
_REACH, _KNOTS = 4.5, 37
_SCORES = np.linspace(-_REACH, _REACH, _KNOTS)
_FINE = np.linspace(-_REACH, _REACH, 256)
_WEIGHTS = np.exp(-(_FINE**2) / 2) / np.exp(-(_FINE**2) / 2).sum()
# So many draws of the scores of tied or missing predictors are mixed.
_TIE_DRAWS = 32
_ROWS_A_BLOCK = 1_024


def vine_predictions(
    fitted: Fitted,
    target: str,
    new: Mapping[str, Located],
    levels: Sequence[float],
    seed: int,
    workers: Workers,
) -> dict[str, pl.Series]:
    """Each new row's mean and quantiles."""
    assert fitted.joint is not None
    joint, margin = fitted.joint, fitted.axes[target].margin
    if target not in joint.vine.names or len(joint.vine.names) < 2:
        raise PolvineError(
            f"conditioning='vine' needs {target!r} and a predictor in its vine, and neither may "
            "be constant."
        )
    vine = joint.transport([name for name in joint.vine.names if name != target], workers)
    known, numbers = vine.names[:-1], margin.ordered
    ranges = share_ranges(fitted.axes, new, known)
    # Rows that agree are neighbours here. They share their draws, and so their prediction.
    is_first = np.r_[True, np.diff(ranges.low + 2 * ranges.high, axis=0).any(axis=1)][
        : len(ranges.low)
    ]
    ranges, distinct = ranges.take(is_first), is_first.cumsum() - 1
    rows, own_steps = len(ranges.low), vine.steps[vine.bounds[-2] :]
    # As in a regression, new rows scatter more than the fitted ones, by (n + p) / (n - p).
    # p counts a mean, a spread and each edge's correlation, and 2 more for an edge with a shape.
    share = min((2 + len(own_steps) + 2 * (own_steps[:, TABLE] >= 0).sum()) / numbers.size, 0.5)
    widening = np.sqrt((1 + share) / (1 - share))
    means, quantiles = np.empty(rows), np.empty((rows, len(levels)))

    def block(start: int) -> None:
        own = slice(start, start + _ROWS_A_BLOCK)
        located = ranges.take(own)
        chain, correlation = joint.settled_chain(located, known, fitted.stream(seed, "new", start))
        if correlation is None:  # A narrow block of ties is as good as its middle.
            chain.scores = ndtri((located.low + located.high) / 2)
        curves = np.empty(
            (1 if correlation is None else _TIE_DRAWS, _KNOTS, len(chain.scores)), np.float32
        )
        shares = even_shares(fitted.stream(seed, "versions"), _TIE_DRAWS, len(known)).T
        for curve, draws in zip(curves, shares, strict=False):
            chain.sweep(
                correlation, int(correlation is not None), np.tile(draws, (len(chain.scores), 1))
            )
            values = np.empty((len(known) + _KNOTS, len(chain.scores)), np.float32)
            values[: len(known)], values[len(known) :] = chain.scores.T, widening * _SCORES[:, None]
            vine.apply(values, len(known))
            curve[:] = values[len(known) :]
        by_row = np.ascontiguousarray(curves.transpose(2, 0, 1))
        _summarise(by_row, numbers, np.array(levels, float), means[own], quantiles[own])

    workers.map(block, range(0, rows, _ROWS_A_BLOCK), 100 * _ROWS_A_BLOCK)
    has_mean = margin.values.dtype.is_numeric() or margin.values.dtype == pl.Boolean
    mean = pl.Series(means[distinct] * (1.0 if has_mean else np.nan), nan_to_null=True)
    scores = zip(levels, quantiles[distinct].T, strict=True)
    return {"mean": mean} | {f"q{level}": margin.quantiles(own) for level, own in scores}


@kernel
def _summarise(
    curves: Singles3D, numbers: Floats, levels: Floats, means: Floats, quantiles: Floats2D
) -> None:
    """Of each row's even mixture of quantile curves. `numbers` are the target's sorted values."""
    draws, n, a_knot = curves.shape[1], numbers.size, (_KNOTS - 1) / (2 * _REACH)
    for row in range(curves.shape[0]):
        mean = weight = 0.0
        for node in range(_FINE.size):
            for draw in range(node % min(draws, 8), draws, min(draws, 8)):
                score = interpolated(curves[row, draw], (_FINE[node] + _REACH) * a_knot)
                mean += _WEIGHTS[node] * numbers[min(int(n * normal_cdf(score)), n - 1)]
                weight += _WEIGHTS[node]
        means[row] = mean / weight
        for k in range(levels.size):
            low, high = -9.0, 9.0
            for _ in range(20):
                middle, share = 0.5 * (low + high), 0.0
                for draw in range(draws):
                    curve, knot = curves[row, draw], 0
                    for step in (32, 16, 8, 4, 2, 1):
                        knot += step * (knot + step < _KNOTS - 1 and curve[knot + step] <= middle)
                    beyond = (middle - curve[knot]) / max(curve[knot + 1] - curve[knot], 1e-9)
                    share += normal_cdf((knot + beyond) / a_knot - _REACH)
                low, high = (middle, high) if share < levels[k] * draws else (low, middle)
            quantiles[row, k] = 0.5 * (low + high)
