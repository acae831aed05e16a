"""Warns where even time= or cluster= has too little to go by: few units, or few slow swings.

A *unit* is one time of time=, or one cluster of cluster=.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.checks.notes import Check, Note
from polvine.errors import DependentRowsWarning, quoted
from polvine.vine.batch import Batch
from polvine.vine.pair import Units

FEW_UNITS = Check("few units", DependentRowsWarning)
PERSISTENT = Check("persistent", DependentRowsWarning)

#: With fewer clusters or times, the variance between them is itself too noisy to rely on.
ENOUGH_UNITS = 20
# A random walk has about 90% of its variance in so many of its slowest cosines.
_SLOW_COSINES = 8
# A column is called persistent from this share of its variance in those cosines...
_PERSISTENT_SHARE = 0.6
# ...plus this part of the share that noise would have there.
_PART_OF_NOISE = 0.7
# Sums over each time that vary this many times as much as by chance show a common series.
_COMMON_SERIES_RATIO = 3


def unit_notes(batch: Batch) -> list[Note]:
    """At most one note for each group, and each column of time= or cluster=."""
    if batch.units is None:
        return []
    notes = []
    for group in range(batch.groups):
        units = batch.units_of(group, None)
        assert units is not None
        # With two columns there is a third way, their crossing, which the user has not named.
        for way in units.ways[: len(batch.units)]:
            note = _few_units_note(batch, group, way)
            if note is None and way.is_serial:
                note = _persistent_note(batch, group, way)
            if note is not None:
                notes.append(note)
    return notes


def _few_units_note(batch: Batch, group: int, units: Units) -> Note | None:
    """A note if a group has few units, or units so uneven that they count as few; else None."""
    sizes = np.bincount(units.codes, batch.weights_of(group, None))
    count = sizes.size
    # So many units of one size would give a mean that is as precise.
    effective_count = sizes.sum() ** 2 / (sizes**2).sum()
    if count < ENOUGH_UNITS:
        unevenness = ""
    elif effective_count < ENOUGH_UNITS / 2:
        unevenness = f", as uneven as {effective_count:.0f} of one size"
    else:
        return None
    kind = "distinct times" if units.is_serial else "clusters"
    message = (
        f"There are only {count} {kind}{unevenness}. Intervals and p-values rest on the "
        f"variation between them, and are rough below {ENOUGH_UNITS}."
    )
    return Note(FEW_UNITS, message, group)


def _persistent_note(batch: Batch, group: int, times: Units) -> Note | None:
    """A note if two or more columns are persistent: it takes two to make a p-value too small."""
    names = _persistent_columns(batch, group, times)
    if len(names) < 2:
        return None
    message = (
        f"Column {quoted(names)} is so persistent that the whole record holds only a few "
        "independent swings, and even with time= p-values may be far too small. Use "
        "changes or returns instead of levels."
    )
    return Note(PERSISTENT, message, group)


def _persistent_columns(batch: Batch, group: int, times: Units) -> list[str]:
    """The columns whose sums per time have most of their variance in the slowest cosines."""
    time_of_row = times.codes.astype(np.intp)
    cosines = _slowest_cosines(times.sizes.size)
    share_of_noise = _SLOW_COSINES / times.sizes.size
    least_share = _PERSISTENT_SHARE + _PART_OF_NOISE * share_of_noise
    is_panel = batch.units is not None and len(batch.units) > 1

    persistent = []
    for name, ranks in zip(batch.names, batch.ranks[:, batch.rows(group)], strict=True):
        if name in batch.categories:
            continue
        # The centred ranks, summed over each time. A gap has rank 0.
        counts = times.sizes if ranks.all() else np.bincount(time_of_row, ranks > 0)
        sums = np.bincount(time_of_row, ranks)
        sums -= counts * (sums.sum() / max(counts.sum(), 1))
        variation = float(np.sum(sums**2))
        # In a panel, the clusters allow for whatever the units do not have in common.
        if is_panel and _lacks_common_series(ranks, variation):
            continue
        if np.sum((cosines @ sums) ** 2) > least_share * variation:
            persistent.append(name)
    return persistent


def _slowest_cosines(times: int) -> Floats:
    """The slowest cosines, with shape (cosines, times). Each has a sum of squares of 1."""
    angles = np.pi * (np.arange(times) + 0.5) / times
    frequencies = np.arange(1, _SLOW_COSINES + 1)
    cosines: Floats = np.cos(np.outer(frequencies, angles)) * math.sqrt(2 / times)
    return cosines


def _lacks_common_series(ranks: Ranks, variation: float) -> bool:
    """Whether the `variation` of the sums over each time is little more than chance would give."""
    present = ranks[ranks > 0]
    return bool(variation < _COMMON_SERIES_RATIO * present.size * present.var())
