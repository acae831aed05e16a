"""The statistics by which a model's draws are compared with its data."""

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Floats
from polvine.model.margins.margin import Margin
from polvine.vine.ranks import max_ranks, mid_ranks_doubled

# A column has two modes if one cut explains this much of its variance. A uniform law has 0.75.
_TWO_MODES = 0.8
# A lowest value with this share of the rows is a side by itself, as zeros often are.
_LEAST_ATOM = 0.1
# A cut is sought among so many evenly spread ranks.
_RANKS_FOR_A_CUT = 1_000
# The squares of larger values could overflow.
_LARGEST_VALUE = 1e100


def rank_shares(values: Floats) -> Floats:
    """The mid-ranks over the number of values. NaN stays."""
    shares = values.copy()
    has_value = ~np.isnan(values)
    doubled = mid_ranks_doubled(max_ranks(values[has_value])[0])
    shares[has_value] = doubled / (2 * has_value.sum())
    return shares


def spearman_rho(first: Floats, second: Floats) -> float:
    """Spearman's rho of two columns, or 0 if either is constant."""
    x, y = rank_shares(first), rank_shares(second)
    x -= x.mean()
    y -= y.mean()
    spreads = np.sqrt((x @ x) * (y @ y))
    return float(x @ y / spreads) if spreads else 0.0


def upward_shift(drawn: Floats, real: Floats) -> float:
    """The chance that a draw exceeds a real value, less the chance that it falls short of one."""
    record = np.sort(real)
    doubled_ranks = record.searchsorted(drawn) + record.searchsorted(drawn, "right")
    return float(np.mean(doubled_ranks) / record.size - 1)


def variance_within(shares: Floats, levels: Floats) -> float:
    """The part of the `shares`' variance that lies within the `levels`. Gaps are left out."""
    is_complete = ~np.isnan(shares + levels)
    shares = shares[is_complete]
    if not shares.size or not shares.var():
        return 1.0
    _, codes = np.unique(levels[is_complete], return_inverse=True)
    means = np.bincount(codes, shares) / np.bincount(codes)
    return float(np.mean((shares - means[codes]) ** 2) / shares.var())


def cut_between_sides(margin: Margin) -> float:
    """Where a column parts into a lowest atom and the rest, or into two modes. Else NaN."""
    if not dtypes.is_numeric(margin.values.dtype):
        return np.nan
    ranks = np.linspace(0, margin.rows - 1, min(margin.rows, _RANKS_FOR_A_CUT))
    values = margin.values.cast(pl.Float64).to_numpy()[margin.stops.searchsorted(ranks, "right")]
    is_moderate = np.abs(values[[0, -1]]).max() < _LARGEST_VALUE
    if not is_moderate or values[0] == values[-1]:
        return np.nan

    n = values.size
    low_count = int(np.searchsorted(values, values[0], "right"))
    if low_count < _LEAST_ATOM * n:
        # The sum of squares between the two sides, for each size of the low one.
        sizes = np.arange(1, n)
        centred = values - values.mean()
        between = centred.cumsum()[:-1] ** 2 * n / (sizes * (n - sizes))
        if between.max() <= _TWO_MODES * (centred @ centred):
            return np.nan
        low_count = int(between.argmax()) + 1
    return float(values[low_count - 1] / 2 + values[low_count] / 2)


def agreement_of_sides(columns: list[pl.Series], cuts: list[float]) -> Floats:
    """For each two columns, the share of rows on the same side of their cuts, less the others'.

    A square matrix with entries from -1 to 1. A row with a gap does not count.
    """
    distances = [
        column.cast(pl.Float64).to_numpy() - cut for column, cut in zip(columns, cuts, strict=True)
    ]
    sides = np.nan_to_num(np.sign(distances))
    complete_rows = np.abs(sides) @ np.abs(sides).T
    return sides @ sides.T / complete_rows.clip(1)
