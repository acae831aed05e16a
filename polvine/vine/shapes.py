"""The shapes of a column, for the adaptive test. `runtime/kernels/shapes.py` defines them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.runtime.kernels.shapes import SHAPES, bins_by_rank, centre, orthonormalise, shape_table

# A test of so many levels at once has little power left for each.
_MOST_LEVELS = 30
# A smaller level says next to nothing by itself.
_FEWEST_IN_A_LEVEL = 10


class Shapes(NamedTuple):
    """Some functions of one column, which are constant within its bins."""

    #: Each row's bin, and each bin's rows or their weight.
    bins: Ranks
    counts: Floats
    #: Shape (shapes, bins).
    table: Floats

    def between(self, start: int, stop: int) -> "Shapes":
        """Only those rows of the table, less any that are all 0."""
        table = self.table[start:stop]
        # Nearly always, a shape's first value tells that it is not all 0.
        if not table[:, 0].all():
            table = table[table.any(axis=1)]
        return Shapes(self.bins, self.counts, table)

    def by_row(self) -> Floats:
        """The shapes at every data row: shape (shapes, n)."""
        return self.table.take(self.bins, axis=1)


def shapes_of(ranks: Ranks, weights: Floats | None = None, wanted: int = SHAPES) -> Shapes:
    """The first so many shapes of a column with these highest `ranks`."""
    bins = bins_by_rank(np.bincount(ranks).astype(np.int32)).take(ranks)
    counts = np.bincount(bins, weights).astype(float)
    return Shapes(bins, counts, _remembered_table(counts.tobytes(), wanted))


@lru_cache(maxsize=8)
def _remembered_table(counts: bytes, wanted: int) -> Floats:
    """All untied columns of one length have the same table. Nobody may write to it."""
    return shape_table(np.frombuffer(counts).copy(), wanted)


def level_shapes(ranks: Ranks, weights: Floats | None = None) -> Shapes:
    """Contrasts between the largest levels of a category, and all its other levels as one."""
    sizes = np.bincount(ranks)
    largest = np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]
    largest = largest[sizes[largest] >= _FEWEST_IN_A_LEVEL]
    bin_of_rank = np.full(sizes.size, largest.size, np.int32)
    bin_of_rank[largest] = np.arange(largest.size)
    bins = bin_of_rank.take(ranks)
    counts = np.bincount(bins, weights).astype(float)
    table = np.eye(counts.size - 1, counts.size)
    centre(table, counts)
    orthonormalise(table, counts)
    return Shapes(bins, counts, table)


def series_as_shapes(series: Floats) -> Shapes:
    """Some `series`, of shape (series, n), made orthonormal. Each row is a bin by itself."""
    n = series.shape[1]
    table, counts = np.array(series, order="C"), np.ones(n)
    orthonormalise(table, counts)
    return Shapes(np.arange(n, dtype=np.int32), counts, table)
