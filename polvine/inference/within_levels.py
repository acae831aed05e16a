"""Prepares an edge that is given categories for the test of the simplifying assumption.

A *level* is here a set of rows that agree on all those categories. Both columns are ranked anew
within each level, so that the levels' margins cannot pass for a change of the copula.
"""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Ints, Ranks
from polvine.inference.covariance import with_spectra
from polvine.runtime.randomness import stream
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair

#: Time and memory grow with the levels, so only the largest are compared.
MOST_LEVELS = 64
# A level's scores must be close to normal.
_FEWEST_ROWS = 30


def fewest_rows(n: int) -> int:
    """The rows that a level needs, on an edge of `n` rows.

    Ranks within m rows shrink rho by about 1 / m. What `_even_pieces` leaves of that adds up over
    the levels, and stays within chance only while they number no more than the rows of each.
    """
    return max(_FEWEST_ROWS, math.isqrt(n))


def compared_levels(categories: Sequence[Ranks]) -> Ints:
    """Each row's level, from 0; or -1 if that is too small to be compared."""
    _, level_of_row, sizes = np.unique(categories, axis=1, return_inverse=True, return_counts=True)
    largest = np.argsort(-sizes, kind="stable")[:MOST_LEVELS]
    compared = largest[sizes[largest] >= fewest_rows(level_of_row.size)]
    numbers = np.full(sizes.size, -1)
    numbers[compared] = np.arange(compared.size)
    return numbers[level_of_row.ravel()]


def ranked_within(pair: Pair, levels: Ints, batch: Batch, seed: int) -> Pair:
    """The pair on the rows whose `levels` are compared, and ranked within those."""
    kept = np.flatnonzero(levels >= 0)
    rows = kept if pair.rows is None else pair.rows[kept]
    pieces = _even_pieces(levels[kept], seed)
    first = _ranks_within(pair.first.ranks[kept], pieces)
    second = _ranks_within(pair.second.ranks[kept], pieces)
    units = batch.units_of(pair.group, rows)
    if units is not None:
        units = with_spectra(first.astype(float), second.astype(float), units)
    return pair._replace(
        first=pair.first._replace(ranks=first),
        second=pair.second._replace(ranks=second),
        rows=rows,
        units=units,
        residuals=None,
    )


def _even_pieces(levels: Ints, seed: int) -> Ints:
    """Cut the levels at random into pieces of about the smallest one's size.

    Ranks then shrink rho alike in all of them. Otherwise small levels would seem to differ.
    """
    sizes = np.bincount(levels)
    counts = np.round(sizes / sizes.min()).astype(np.int64)
    places = _places_within(stream(seed, "pieces").permutation(levels.size), levels)
    return np.asarray((np.cumsum(counts) - counts)[levels] + places % counts[levels])


def _ranks_within(ranks: Ranks, pieces: Ints) -> Ranks:
    """Each row's rank in its piece, stretched so that every piece spans 1..n evenly."""
    shares = (_places_within(ranks, pieces) + 0.5) / np.bincount(pieces)[pieces]
    return np.asarray(np.ceil(shares * ranks.size), np.int32)


def _places_within(values: Ranks | Ints, sets: Ints) -> Ints:
    """Each row's place, from 0, when each of the `sets` is sorted by the `values`."""
    sizes = np.bincount(sets)
    places = np.empty(values.size, np.int64)
    places[np.lexsort((values, sets))] = np.arange(values.size)
    return np.asarray(places - (np.cumsum(sizes) - sizes)[sets])
