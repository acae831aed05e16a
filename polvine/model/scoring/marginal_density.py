"""A column's density, from the spacings of its sorted values.

An *atom* is a value that many rows share. It gets its share of the rows, in place of a density.

*Knots* are some of the sorted values, and a *stretch* lies between two neighbouring knots.
"""

import math

import numpy as np
from scipy.special import ndtri

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints
from polvine.frames.codec import Located
from polvine.model.margins.margin import Margin
from polvine.model.regression.scales import nearest
from polvine.model.storage.format_1 import FEWEST_IN_A_STRETCH, WIDE_BLOCK

# A stretch between two knots has at most so many times sqrt(n) rows.
_WIDEST_STRETCH = 1.5


def marginal_log_densities(margin: Margin, new: Located) -> Floats:
    """The log density at each new value, or the log of its share if it is an atom."""
    is_atom = _atoms_of(margin)
    nearest_kept, is_seen = _matches(margin, new)
    values = np.where(is_seen, margin.codec.numbers[nearest_kept], new.numbers)
    log_shares = np.log(margin.sizes[nearest_kept] / margin.rows)
    log_densities = _logs_apart_from_atoms(margin, is_atom, values)
    return np.where(is_seen & is_atom[nearest_kept], log_shares, log_densities)


def _atoms_of(margin: Margin) -> Flags:
    """Which of the margin's values are atoms."""
    numbers, sizes = margin.codec.numbers, margin.sizes
    if numbers.size <= 2 or margin.codec.is_category:
        return np.ones(numbers.size, bool)
    is_common = (sizes > WIDE_BLOCK * margin.rows) & (sizes > FEWEST_IN_A_STRETCH)
    return is_common | np.isinf(numbers)


def _matches(margin: Margin, new: Located) -> tuple[Ints, Flags]:
    """For each new value, the number of the margin's nearest one, and whether it is that one."""
    numbers = margin.codec.numbers
    with np.errstate(invalid="ignore", over="ignore"):
        if_seen = new.below.clip(max=numbers.size - 1)
        nearest_kept = np.where(new.is_seen, if_seen, nearest(numbers, new.numbers))
        # A value that has been through a narrower float still counts as the one that it was.
        is_narrowed = new.numbers == numbers[nearest_kept].astype(np.float32)
    return nearest_kept, new.is_seen | is_narrowed


def _logs_apart_from_atoms(margin: Margin, is_atom: Flags, values: Floats) -> Floats:
    """The log density at the `values`, with each atom counted as a single row.

    If the column has atoms and a rounding step, it is the log share of one such step instead, so
    that it compares with the atoms' shares.
    """
    numbers, n = margin.codec.numbers, margin.rows
    # Any unit will do, and this one keeps the widths of the largest and smallest floats finite.
    unit = float(np.abs(numbers[np.isfinite(numbers)]).max(initial=0)) or 1.0
    with np.errstate(over="ignore"):
        numbers = numbers / unit
        values = values / unit
    is_distinct = np.isfinite(numbers) & np.r_[True, numbers[1:] > numbers[:-1]]
    if is_distinct.sum() < 2 or margin.codec.is_category:
        # There are no spacings, so a new value is as rare as one more row.
        return np.full(values.size, -math.log(n + 1))

    rows_left_out = np.where(is_atom, margin.sizes - 1, 0)
    rows = n - int(rows_left_out.sum())
    mid_ranks = (margin.starts + margin.stops + rows_left_out + 1) / 2 - rows_left_out.cumsum()
    distinct = numbers[is_distinct]
    logs = _logs_from_spacings(distinct, mid_ranks[is_distinct], rows, values) + math.log(rows / n)

    if is_atom.any() and _is_rounded(margin):
        rounding_step = np.diff(distinct).min()
        return logs + math.log(rounding_step)
    return logs - math.log(unit)


def _is_rounded(margin: Margin) -> bool:
    return not dtypes.is_float(margin.values.dtype) or margin.codec.decimals is not None


def _logs_from_spacings(numbers: Floats, ranks: Floats, n: int, values: Floats) -> Floats:
    """The log density at the `values`, of `n` rows in which the rising `numbers` have these ranks.

    The normal score is linear between knots. Beyond them the density falls as the distance cubed.
    """
    chosen = _knots_among(ranks, n)
    knots = numbers[chosen]
    shares = ranks[chosen] / (n + 1)
    scores = ndtri(shares)
    widths = np.diff(knots)

    # The slope of the score, times the normal density of the score.
    stretch = (np.searchsorted(knots, values) - 1).clip(0, widths.size - 1)
    logs = np.log(np.diff(scores) / widths / math.sqrt(2 * math.pi))[stretch]
    logs -= np.interp(values, knots, scores) ** 2 / 2

    masses = np.diff(shares)
    below, above = knots[0] - values, values - knots[-1]
    logs = np.where(below > 0, _tail_logs(below, shares[0], widths[0], masses[0]), logs)
    return np.where(above > 0, _tail_logs(above, 1 - shares[-1], widths[-1], masses[-1]), logs)


def _knots_among(ranks: Floats, n: int) -> Ints:
    """Which of the rising `ranks` are knots. Stretches double from each end, up to the widest."""
    widest = max(_WIDEST_STRETCH * math.sqrt(n), FEWEST_IN_A_STRETCH)
    start_of_middle_stretch = (n - widest) / 2
    lower_ranks = [1.0]
    while True:
        next_rank = lower_ranks[-1] + min(max(lower_ranks[-1], FEWEST_IN_A_STRETCH), widest)
        if next_rank >= start_of_middle_stretch:
            break
        lower_ranks.append(next_rank)
    wanted_ranks = np.r_[lower_ranks, n + 1 - np.array(lower_ranks)]
    last = ranks.size - 1
    return np.unique(np.r_[0, np.searchsorted(ranks, wanted_ranks).clip(max=last), last])


def _tail_logs(distances: Floats, tail_mass: float, end_width: float, end_mass: float) -> Floats:
    """The log density of a tail, at these distances beyond the last knot.

    It starts at the mean density of the stretch at that end, which has this width and mass.
    """
    # The density (2 m / s) (1 + d / s)^-3 has the mass m, and starts at 2 m / s.
    scale = 2 * end_width * tail_mass / end_mass
    return math.log(2 * tail_mass / scale) - 3 * np.log1p(distances.clip(0) / scale)
