"""Computes the *shapes* of a rank: the functions whose products the adaptive test looks at.

A column's rows are put into narrow *bins* of their ranks, and a shape has one value in each bin. A
table of shapes has one row per shape, and one column per bin. `counts` has each bin's rows, or
their weight. Over the data rows, a shape has mean 0 and variance 1. One that the column has too few
distinct values for is all 0. Reversing a column changes at most the sign of a shape.

| rows of the table | shape                                                                |
| ----------------- | -------------------------------------------------------------------- |
| `SCORE`           | the normal score                                                     |
| `SIZE`            | its distance from 0                                                  |
| `WAVES` onwards   | cosines of 3, 4, ... half periods, each orthogonal to those above it |
| `ENDS` onwards    | whether the row is among the lowest, or among the highest            |
"""

import math

import numpy as np

from polvine.arrays import Floats, Floats2D, Ranks
from polvine.runtime.jit import kernel, summing
from polvine.runtime.kernels.products import dot

SCORE = 0
SIZE = 1
WAVES = 2
ENDS = 16
SHAPES = 18
#: The first so many shapes are the *broad* ones. They can be conditioned, as features.
BROAD = 4

# So many bins on each side of the median resolve every shape, and their table stays in cache.
_BINS_A_SIDE = 512
# Scores are cut off here, so that no single row carries a sum.
_LARGEST_SCORE = 2.5
# Shared tails show best in squares, whose products are very skewed. This power is a compromise.
_POWER_OF_SIZE = 1.5
# The share of the rows in each end.
_END = 0.02
# Tukey's lambda distribution with these numbers is within 0.02 of the normal, up to that score.
_TUKEY_POWER = 0.14
_TUKEY_SCALE = 4.91
# A shape of which the earlier ones leave a smaller share of the squares is one of them.
_NOTHING_NEW = 1e-9


@kernel
def bins_by_rank(block_sizes: Ranks) -> Ranks:
    """The bin of each highest rank, given how many rows have that rank. No bin is empty."""
    n = block_sizes.sum()
    bin_of_rank = np.zeros(block_sizes.size, np.int32)
    last_bin, last_place = -1, -_BINS_A_SIDE - 1
    for rank in range(1, block_sizes.size):
        if block_sizes[rank] == 0:
            continue
        # Places are counted outwards from the median, so that a reversed column has the same bins.
        from_median = 2 * rank - block_sizes[rank] - n
        distance = (abs(from_median) * _BINS_A_SIDE + n - 1) // n
        place = distance if from_median > 0 else -distance
        if place > last_place:
            last_bin += 1
            last_place = place
        bin_of_rank[rank] = last_bin
    return bin_of_rank


@kernel
def shape_table(counts: Floats, wanted: int) -> Floats:
    """The first so many shapes of a column whose bins have these `counts`."""
    bins = counts.size
    n = counts.sum()
    table = np.zeros((wanted, bins))
    below = 0.0
    for place in range(bins):
        above = n - below - counts[place]
        share_below = (below + (counts[place] + 1.0) / 2) / (n + 1.0)
        share_above = (above + (counts[place] + 1.0) / 2) / (n + 1.0)
        below += counts[place]
        score = _TUKEY_SCALE * (share_below**_TUKEY_POWER - share_above**_TUKEY_POWER)
        score = min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE)
        table[SCORE, place] = score
        table[SIZE, place] = abs(score) ** _POWER_OF_SIZE

        # Waves step from bin to bin, so a wide block of ties takes up no more of one than a row.
        angle = math.pi * (place + 0.5) / bins
        for shape in range(WAVES, min(wanted, ENDS, bins - 1)):
            table[shape, place] = math.cos((shape + 1) * angle)

        # With fewer values, the broad shapes tell them all apart.
        if wanted > ENDS and bins > BROAD + 1:
            table[ENDS, place] = share_below < _END
            table[ENDS + 1, place] = share_above < _END

    centre(table, counts)
    orthonormalise(table[:ENDS], counts)
    orthonormalise(table[ENDS:], counts)
    return table


@kernel
def centre(table: Floats2D, counts: Floats) -> None:
    """Take each shape's mean off, in place. A constant one becomes 0 exactly."""
    for shape in range(table.shape[0]):
        values = table[shape]
        mean = dot(values, counts) / counts.sum()
        before = _product(values, values, counts)
        for place in range(counts.size):
            values[place] -= mean
        if _product(values, values, counts) <= _NOTHING_NEW * before:
            values[:] = 0.0


@kernel
def orthonormalise(table: Floats2D, counts: Floats) -> None:
    """Make each shape orthogonal to those above it, with a mean square of 1, in place."""
    n = counts.sum()
    for shape in range(table.shape[0]):
        values = table[shape]
        before = _product(values, values, counts)
        for earlier in range(shape):
            slope = _product(values, table[earlier], counts) / n
            for place in range(counts.size):
                values[place] -= slope * table[earlier, place]
        left = _product(values, values, counts)
        scale = math.sqrt(n / left) if left > _NOTHING_NEW * before else 0.0
        for place in range(counts.size):
            values[place] *= scale


@summing
def _product(first: Floats, second: Floats, counts: Floats) -> float:
    """The sum of two shapes' products over the data rows."""
    total = 0.0
    for place in range(counts.size):
        total += counts[place] * first[place] * second[place]
    return total
