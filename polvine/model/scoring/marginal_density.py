"""A column's density, from the spacings of its sorted values."""

import math

import numpy as np
from scipy.special import ndtri

from polvine.arrays import Floats
from polvine.frames.codec import Located
from polvine.model.margins.margin import Margin
from polvine.model.regression.scales import nearest
from polvine.model.storage.format_1 import FEWEST_IN_A_STRETCH, WIDE_BLOCK


def log_densities(margin: Margin, new: Located) -> Floats:
    """A value that many rows share gets its share of the rows, in place of a density.

    So that they compare with it, the column's other values then get the share of their rounding
    step, if they have one. Beyond the observed range, the density falls as the distance cubed.
    """
    numbers, sizes, n = margin.codec.numbers, margin.sizes, margin.rows
    is_atom = ((sizes > WIDE_BLOCK * n) & (sizes > FEWEST_IN_A_STRETCH)) | np.isinf(numbers)
    is_atom |= numbers.size <= 2 or margin.codec.is_category
    # A value that has been through a narrower float still counts as the one that it was.
    own, values = new.below.clip(max=numbers.size - 1), new.numbers
    with np.errstate(invalid="ignore", over="ignore"):
        own = np.where(new.is_seen, own, nearest(numbers, values))
        is_seen = new.is_seen | (values == numbers[own].astype(np.float32))
    # Any unit will do, and this one keeps the widths of the largest and smallest floats finite.
    unit = float(np.abs(numbers[np.isfinite(numbers)]).max(initial=0)) or 1.0
    with np.errstate(over="ignore"):
        numbers, values = numbers / unit, np.where(is_seen, numbers[own], values) / unit
    taken = np.where(is_atom, sizes - 1, 0)
    ranks = (margin.starts + margin.stops + taken + 1) / 2 - taken.cumsum()
    is_kept = np.isfinite(numbers) & np.r_[True, numbers[1:] > numbers[:-1]]
    logs, rows = np.full(new.numbers.size, -math.log(n + 1)), n - int(taken.sum())
    if is_kept.sum() > 1 and not margin.codec.is_category:
        logs = _smooth(numbers[is_kept], ranks[is_kept], rows, values) + math.log(rows / n)
        if is_atom.any() and (
            not margin.values.dtype.is_float() or margin.codec.decimals is not None
        ):
            logs += math.log(np.diff(numbers[is_kept]).min())
        else:
            logs -= math.log(unit)
    return np.where(is_seen & is_atom[own], np.log(sizes[own] / n), logs)


def _smooth(numbers: Floats, ranks: Floats, n: int, values: Floats) -> Floats:
    """The normal score is linear between knots, which lie closer together in the tails."""
    lower, widest = [1.0], max(1.5 * math.sqrt(n), FEWEST_IN_A_STRETCH)
    middle = (n - widest) / 2
    while (following := lower[-1] + np.clip(lower[-1], FEWEST_IN_A_STRETCH, widest)) < middle:
        lower.append(following)
    wanted = np.r_[lower, n + 1 - np.array(lower)]
    kept = np.unique(
        np.r_[0, np.searchsorted(ranks, wanted).clip(max=ranks.size - 1), ranks.size - 1]
    )
    knots, shares = numbers[kept], ranks[kept] / (n + 1)
    scores, widths = ndtri(shares), np.diff(knots)
    stretch = (np.searchsorted(knots, values) - 1).clip(0, widths.size - 1)
    logs = np.log(np.diff(scores) / widths / math.sqrt(2 * math.pi))[stretch]
    logs -= np.interp(values, knots, scores) ** 2 / 2
    ends = (knots[0] - values, shares[0], 0), (values - knots[-1], 1 - shares[-1], -1)
    for distances, share, end in ends:
        scale = 2 * widths[end] * share / np.diff(shares)[end]
        outside = math.log(2 * share / scale) - 3 * np.log1p(distances.clip(0) / scale)
        logs = np.where(distances > 0, outside, logs)
    return logs
