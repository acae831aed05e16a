"""Screens columns for autocorrelation, so that serially dependent rows can be warned of."""

import numpy as np

from polvine.arrays import Floats, Ints2D, Ranks, Ranks2D
from polvine.runtime.jit import kernel, summing

# Only a first screening; checks/serial.py looks further where it finds something.
_LAGS = 3


@summing
def _lagged_sums(series: Floats, n: int) -> tuple[float, float, float]:
    """The sums of products at lag 0, at lag 1, and at lags 2 and 3 together.

    `series` has n centred values, and then `_LAGS` zeros.
    """
    at_lag_0 = at_lag_1 = at_lags_2_and_3 = 0.0
    one_later, two_later, three_later = series[1:], series[2:], series[3:]
    for row in range(n):
        at_lag_0 += series[row] * series[row]
        at_lag_1 += series[row] * one_later[row]
        at_lags_2_and_3 += series[row] * (two_later[row] + three_later[row])
    return at_lag_0, at_lag_1, at_lags_2_and_3


@kernel
def persistence(ranks: Ranks2D, places: Ranks, segments: Ints2D) -> Floats:
    """How plainly each column resembles its recent past, as the size of a normal score.

    That is sqrt(n) times the larger of |r1| and (r1 + r2 + r3) / sqrt(3), where r are the
    autocorrelations of the ranks. The result has the shape (segments, variables).

    `ranks` and `places` are those of a Batch. A segment is a run of one group's rows, in input
    order. `segments` has the shape (segments, 3): the group's start, the run's start, its length.
    """
    scores = np.zeros((segments.shape[0], ranks.shape[0]))
    for segment in range(segments.shape[0]):
        group_start = segments[segment, 0]
        start = segments[segment, 1]
        n = segments[segment, 2]
        series = np.zeros(n + _LAGS)
        for variable in range(ranks.shape[0]):
            # A gap has rank 0. It is left out of the mean, and stays 0 in the centred series.
            total = present = 0
            for row in range(n):
                place = places[np.uint64(start + row)]
                rank = ranks[variable, np.uint64(group_start + place - 1)]
                series[row] = rank
                total += rank
                present += 1 if rank > 0 else 0
            mean = total / max(present, 1)
            for row in range(n):
                series[row] -= mean if series[row] > 0 else 0.0

            at_lag_0, at_lag_1, at_lags_2_and_3 = _lagged_sums(series, n)
            strongest = max(abs(at_lag_1), (at_lag_1 + at_lags_2_and_3) / np.sqrt(3.0))
            scores[segment, variable] = strongest / max(at_lag_0, 1.0) * np.sqrt(present)
    return scores
