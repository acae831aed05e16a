"""Fills a table's gaps from one vine, whichever columns each row lacks.

Each row gets many draws of its gaps. Where the vine can be conditioned on the row's known columns,
they come from the vine. Elsewhere they come from its Gaussian copula, and are weighted by the ratio
of the two densities: importance sampling.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import softmax

from polvine.arrays import Flags, Floats, Ints, Singles
from polvine.model.joint.latent import ShareRanges
from polvine.model.joint.law import Joint, share_ranges
from polvine.model.joint.order import can_come_first
from polvine.model.joint.vine import Transport
from polvine.model.prediction.fill_values import Center, fill_values, has_mean
from polvine.model.sources import GroupCall
from polvine.runtime.randomness import even_shares
from polvine.runtime.workers import Workers
from polvine.vine.scores import normal_scores

# The draws of each row. Their number is odd, so that one of them is the median.
_DRAWS = 127
# Ordering a vine takes long, so only the commonest patterns of gaps get an order of their own.
_MOST_PATTERNS = 32
# This bounds the memory of the rows that are drawn together.
_VALUES_PER_BLOCK = 2**20
# To the workers, who decide whether threads will pay, a block counts as so many plain rows.
_WORK_PER_BLOCK = 100_000


class _RowSet(NamedTuple):
    """Some rows whose gaps are drawn in the same way."""

    rows: Ints
    vine: Transport
    #: How many of that vine's first variables the rows have; they lack all the others. None if
    #: the rows' gaps fall anywhere, so that their draws must be weighted.
    known: int | None


def vine_fills(
    call: GroupCall,
    series: Mapping[str, pl.Series],
    positions: Floats,
    wanted: Sequence[int],
    center: Center | None,
) -> dict[int, pl.Series]:
    """The fills of each `wanted` column's gaps: centres, or with no `center` single draws.

    `series` and `positions` hold the same rows.
    """
    fitted = call.fitted
    joint = fitted.joint
    assert joint is not None
    names = list(joint.vine.names)
    # A constant column is not in the vine, and is filled with its one value.
    filled = {
        column: np.full(positions.shape[1], fitted.columns[column].kept_positions[0])
        for column in wanted
    }
    in_vine = [column for column in wanted if fitted.columns[column].margin.name in names]
    if not names:
        return fill_values(fitted, positions, filled, are_means=False, seed=call.seed)

    located = {name: fitted.axes[name].margin.codec.locate(series[name]) for name in fitted.axes}
    ranges = share_ranges(fitted.axes, located, names)
    is_gap = np.isnan([located[name].numbers for name in names])
    precision: np.ndarray = np.linalg.inv(joint.correlation)

    def fill_block(block: _RowSet) -> None:
        """Draw the gaps of one block of rows, and write their fills into `filled`."""
        rows = block.rows
        generator = fitted.stream(call.seed, "gaps", int(rows[0]))
        is_even = center is not None
        gaussian = _gaussian_draws(joint, ranges.take(rows.repeat(_DRAWS)), is_even, generator)
        # The scores have the shape (variables, draws), with the variables in the vine's order.
        order = [names.index(name) for name in block.vine.names]
        scores = gaussian.T[order].astype(np.float32, order="C")
        if block.known is None:
            log_weights = _log_density_ratios(block.vine, scores, gaussian, precision)
        else:
            _redraw_from_vine(scores, block.vine, block.known, is_even, generator)
            log_weights = np.zeros(rows.size * _DRAWS)
        weights = softmax(log_weights.reshape(-1, _DRAWS), axis=1)
        # All columns take the same draw of a row, which keeps their dependence.
        picked = _picked_by_weight(weights, generator)

        for column in in_vine:
            axis = fitted.columns[column]
            column_scores = scores[block.vine.names.index(axis.margin.name)]
            draws = axis.positions(axis.margin.quantiles(column_scores)).reshape(-1, _DRAWS)
            if center is None:
                filled[column][rows] = draws[np.arange(rows.size), picked]
            elif center == "mean" and has_mean(axis):
                filled[column][rows] = (draws * weights).sum(axis=1)
            else:
                filled[column][rows] = _weighted_medians(draws, weights)

    rows_per_block = max(_VALUES_PER_BLOCK // (_DRAWS * len(names)), 1)
    blocks = [
        row_set._replace(rows=row_set.rows[start : start + rows_per_block])
        for row_set in _row_sets(joint, is_gap, call.workers)
        for start in range(0, row_set.rows.size, rows_per_block)
    ]
    call.workers.map(fill_block, blocks, _WORK_PER_BLOCK)
    return fill_values(fitted, positions, filled, are_means=center == "mean", seed=call.seed)


def _row_sets(joint: Joint, is_gap: Flags, workers: Workers) -> list[_RowSet]:
    """Split the rows: a set per common pattern of gaps that the vine can draw last, and the rest.

    `is_gap` has the shape (vine's variables, data rows).
    """
    vine = joint.vine
    patterns, pattern_of_row, counts = np.unique(
        is_gap, axis=1, return_inverse=True, return_counts=True
    )
    pattern_of_row = pattern_of_row.ravel()
    commonest = np.argsort(-counts, kind="stable")[:_MOST_PATTERNS]
    row_sets = []
    is_left = np.ones(pattern_of_row.size, bool)
    for pattern in commonest.tolist():
        known = [vine.names[variable] for variable in np.flatnonzero(~patterns[:, pattern])]
        if can_come_first(vine.names, vine.edges, known):
            rows = np.flatnonzero(pattern_of_row == pattern)
            row_sets.append(_RowSet(rows, vine.transport(known), known=len(known)))
            is_left[rows] = False
    row_sets.append(_RowSet(np.flatnonzero(is_left), joint.transport((), workers), known=None))
    return row_sets


def _gaussian_draws(
    joint: Joint, ranges: ShareRanges, is_even: bool, generator: np.random.Generator
) -> Floats:
    """Normal scores within the `ranges`, from the Gaussian copula: (draws, the vine's names).

    `ranges` holds each row _DRAWS times. If `is_even`, a row's draws are evenly spread, which gives
    a centre less noise than random ones.
    """
    names = joint.vine.names
    chain, _ = joint.settled_chain(ranges, names, generator)
    if is_even:
        rows = len(ranges.low) // _DRAWS
        shares = even_shares(generator, _DRAWS, len(names)).T
        chain.sweep(joint.correlation, draws=np.tile(shares, (rows, 1)))
    return chain.scores


def _redraw_from_vine(
    scores: Singles, vine: Transport, known: int, is_even: bool, generator: np.random.Generator
) -> None:
    """Replace, in place, all but the first `known` variables' `scores` by draws given those."""
    variables, draws = scores.shape
    gaps, rows = variables - known, draws // _DRAWS
    if is_even:
        noise = generator.permuted(np.tile(normal_scores(_DRAWS), (gaps, rows, 1)), axis=2)
    else:
        noise = generator.normal(size=(gaps, rows, _DRAWS))
    scores[known:] = noise.reshape(gaps, draws)
    vine.apply(scores, known)


def _log_density_ratios(
    vine: Transport, scores: Singles, gaussian: Floats, precision: Floats
) -> Floats:
    """For each draw, the log of the vine's density over the Gaussian copula's, up to a constant.

    `scores` has the draws as the vine takes them, and `gaussian` as `_gaussian_draws` gives them.
    `precision` is the inverse of that copula's correlation.
    """
    log_ratios = np.zeros(len(gaussian))
    vine.apply(scores.copy(), len(scores), log_ratios)
    # At the scores z, the Gaussian copula has the log density -z' (precision - I) z / 2.
    log_ratios += np.sum((gaussian @ precision - gaussian) * gaussian, axis=1) / 2
    return log_ratios


def _picked_by_weight(weights: Floats, generator: np.random.Generator) -> Ints:
    """For each row, the index of one draw, with the `weights` as chances."""
    shares = generator.random((len(weights), 1))
    return (weights.cumsum(axis=1)[:, :-1] < shares).sum(axis=1)


def _weighted_medians(draws: Floats, weights: Floats) -> Floats:
    """For each row, the least draw at which the weights of the sorted draws add up to a half."""
    order = draws.argsort(axis=1)
    sorted_draws = np.take_along_axis(draws, order, axis=1)
    sorted_weights = np.take_along_axis(weights, order, axis=1)
    middle = (sorted_weights.cumsum(axis=1) < 0.5).sum(axis=1)
    return sorted_draws[np.arange(middle.size), middle]
