"""Screens columns for autocorrelation, so that serially dependent rows can be warned of."""

import numpy as np

from polvine.arrays import Floats, Ints2D, Ranks, Ranks2D
from polvine.runtime.jit import kernel, summing

# Only a first screening; checks/serial.py looks further where it finds something.
_LAGS = 3


@summing
def _lagged_sums(series: Floats, n: int) -> tuple[float, float, float]:
    squares = near = later = 0.0
    next_, second, third = series[1:], series[2:], series[3:]
    for row in range(n):
        squares += series[row] * series[row]
        near += series[row] * next_[row]
        later += series[row] * (second[row] + third[row])
    return squares, near, later


@kernel
def persistence(ranks: Ranks2D, places: Ranks, segments: Ints2D) -> Floats:
    """How plainly each column resembles its own recent past, as the size of a normal score.

    A row of `segments` has the start of a group in `ranks`, and the start and length of some of
    its `places`, which are in input order. A rank of 0 is a gap.
    """
    scores = np.zeros((segments.shape[0], ranks.shape[0]))
    for segment in range(segments.shape[0]):
        offset, start, n = segments[segment, 0], segments[segment, 1], segments[segment, 2]
        series = np.zeros(n + _LAGS)
        for column in range(ranks.shape[0]):
            total = present = 0
            for row in range(n):
                rank = ranks[column, np.uint64(offset + places[np.uint64(start + row)] - 1)]
                series[row] = rank
                total += rank
                present += rank > 0
            mean = total / max(present, 1)
            for row in range(n):
                series[row] -= mean * (series[row] > 0)
            squares, near, later = _lagged_sums(series, n)
            strongest = max(abs(near), (near + later) / np.sqrt(3.0))
            scores[segment, column] = strongest / max(squares, 1.0) * np.sqrt(present)
    return scores
