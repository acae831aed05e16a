"""Warns of rows that depend on their neighbours, in a call without time= or cluster=.

`serial_suspects` finds pairs of autocorrelated columns in the ranks. But independent rows that were
sorted can look like that too. So `serial_notes` then reads the table's other columns, to see how it
is sorted and what to advise. examples/studies/records.py measures how well the two tell them apart.

A *segment* is a run of one group's rows, in input order. A pair's *inflation* is the variance of
its correlation, over the variance that independent rows would give.
"""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from polvine import dtypes
from polvine.arrays import Floats, Ints, Ranks
from polvine.checks.lags import persistence
from polvine.checks.notes import Check, Note
from polvine.checks.units import ENOUGH_UNITS
from polvine.errors import DependentRowsWarning
from polvine.vine.batch import Batch

SERIAL = Check("serial", DependentRowsWarning)

#: With a variance this many times too small, a test at 5% rejects about 9%.
HARMFUL_INFLATION = 1.3
# An inflation this large is what prices and other levels give, and their changes do not.
_INFLATION_OF_LEVELS = 15
# The share of calls on independent rows that may pass the first, quick screening.
_FALSE_ALARMS = 0.002
# A normal score up to this is never taken as a sign of anything.
_LEAST_SCORE = 3.0
# Fewer rows tell nothing of autocorrelation.
_FEWEST_ROWS = 30
# More rows in a segment add only time.
_SEGMENT_ROWS = 5_000

# These bound the time that a warning may cost.
_MOST_SUSPECTS = 25
_MOST_COLUMNS = 6
_MOST_ROWS_INSPECTED = 100_000
_MOST_LAGS = 60
# A series is read at one lag for every so many rows, and at no fewer lags than these.
_ROWS_PER_LAG = 10
_FEWEST_LAGS = 5

# The degree of the trend that sorting may leave. A short series gets a lower one.
_TREND_DEGREE = 5
_SHORT_TREND_DEGREE = 2
_ROWS_FOR_FULL_TREND = 100
# What a trend leaves of a sorting column itself is rounding, however smooth. This share of a
# series' sum of squares is added to that of its residuals, so that such a rest counts for nothing.
_ROUNDING_SHARE = 1e-3
# The share of its steps that a sorting column may take back.
_STEPS_BACK = 0.1
# The lag that neighbours are compared with, and the share by which they must be smoother.
_FAR_LAG = 5
_SMOOTHER_BY = 0.08

_TIME_NAME = re.compile(r"(^|[_\W])(t|date|time|timestamp|day|week|month|quarter|year)($|[_\W])")


class Suspect(NamedTuple):
    """Two columns whose neighbouring rows resemble each other, in some rows of one group."""

    group: int
    names: tuple[str, str]
    #: How many times as large the variance of their correlation is as for independent rows.
    inflation: float
    #: Whether both move in a way that no sorting of independent rows would explain.
    wanders: bool
    #: The positions in the input of the rows that were looked at.
    rows: Ints


def serial_suspects(batch: Batch) -> list[Suspect]:
    """The groups in which some pair's variance is much larger than for independent rows."""
    groups, segments = _segments(batch)
    scores = persistence(batch.ranks, batch.places, segments)
    if batch.categories:
        scores[:, [name in batch.categories for name in batch.names]] = 0.0
    is_persistent = scores > _screening_threshold(scores)
    segments_with_a_pair = np.flatnonzero(is_persistent.sum(axis=1) > 1)

    suspects = []
    for segment in segments_with_a_pair[:_MOST_SUSPECTS].tolist():
        strongest = np.argsort(-scores[segment])[:_MOST_COLUMNS]
        variables = strongest[is_persistent[segment, strongest]]
        group_start, start, length = segments[segment]
        rows = slice(start, start + length)
        series = _centred(batch.ranks[variables][:, group_start + batch.places[rows] - 1])
        inflation, pair = _largest_inflation(series)
        if inflation > HARMFUL_INFLATION:
            first, second = sorted(batch.names[variables[index]] for index in pair)
            suspect = Suspect(
                group=int(groups[segment]),
                names=(first, second),
                inflation=inflation,
                wanders=all(_wanders(series[index]) for index in pair),
                rows=batch.input_rows[rows],
            )
            suspects.append(suspect)
    return suspects


def _segments(batch: Batch) -> tuple[Ints, Ints]:
    """The runs of rows to screen: each one's group, and the runs as `persistence` takes them."""
    groups = np.flatnonzero(batch.sizes >= _FEWEST_ROWS)
    starts = batch.bounds[groups]
    sizes = batch.sizes[groups]
    lengths = np.minimum(sizes, _SEGMENT_ROWS)
    heads = np.column_stack([starts, starts, lengths])
    is_long = sizes > _SEGMENT_ROWS
    if not is_long.any():
        return groups, heads
    # A long series gets a second segment at its end, in case it changes its nature half-way.
    tails = np.column_stack([starts, starts + sizes - lengths, lengths])[is_long]
    return np.append(groups, groups[is_long]), np.vstack([heads, tails])


def _screening_threshold(scores: Floats) -> float:
    """The score that two columns of noise in one segment both exceed in few calls.

    It rises with the number of pairs: among very many, some two columns of noise look persistent.
    """
    segments, variables = scores.shape
    pairs = max(segments * variables * (variables - 1) / 2, 1)
    chance_of_a_column = math.sqrt(_FALSE_ALARMS / pairs)
    # A score is high in any of three tails: both of lag 1, and the upper one of lags 1 to 3.
    return max(_LEAST_SCORE, -float(ndtri(chance_of_a_column / 3)))


def _centred(ranks: Ranks) -> Floats:
    """The ranks, of shape (columns, n), less each column's mean. A gap has rank 0, and stays 0."""
    is_present = ranks > 0
    means = ranks.sum(axis=1, keepdims=True) / is_present.sum(axis=1, keepdims=True)
    return np.where(is_present, ranks - means, 0.0)


def _largest_inflation(series: Floats) -> tuple[float, tuple[int, int]]:
    """The largest inflation among all pairs of `series`, of shape (series, n), and that pair.

    It is Bartlett's 1 + 2 sum of products of autocorrelations, less two of its standard errors.
    """
    n = series.shape[1]
    lags = min(max(n // _ROWS_PER_LAG, _FEWEST_LAGS), _MOST_LAGS)
    correlations = _detrended_autocorrelations(series, lags)
    # For noise, each product has a standard error of 1 / n, so twice the sum has 2 sqrt(lags) / n.
    noise = 4 * math.sqrt(lags) / n
    inflations = np.triu(1 + 2 * correlations @ correlations.T - noise, 1)
    first, second = np.unravel_index(inflations.argmax(), inflations.shape)
    return float(inflations[first, second]), (int(first), int(second))


def _detrended_autocorrelations(series: Floats, lags: int) -> Floats:
    """The autocorrelations of each series from lag 1 on, with shape (series, lags).

    A smooth trend is taken out first: that is what sorting independent rows leaves.
    """
    n = series.shape[1]
    degree = _TREND_DEGREE if n >= _ROWS_FOR_FULL_TREND else _SHORT_TREND_DEGREE
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), degree)
    basis, _ = np.linalg.qr(polynomials)
    residuals = series - series @ basis @ basis.T
    # Padded to twice the length, so that the products do not wrap around.
    spectra = np.abs(np.fft.rfft(residuals, 2 * n)) ** 2
    covariances = np.fft.irfft(spectra)
    rounding = _ROUNDING_SHARE * (series**2).sum(axis=1, keepdims=True)
    correlations: Floats = covariances[:, 1 : lags + 1] / (covariances[:, :1] + rounding)
    return correlations


def _wanders(series: Floats) -> bool:
    """Whether the series is smoother between neighbours than between rows further apart.

    Independent rows sorted by some column are a trend plus noise, and their second differences
    are as large at lag 1 as at `_FAR_LAG`. That holds without knowing the sorting column.
    """
    if series[1:] @ series[:-1] < 0:
        return True  # No sorting makes neighbours alternate.
    steps = np.diff(series)
    steps_back = min((steps < 0).sum(), (steps > 0).sum())
    if steps_back <= _STEPS_BACK * np.count_nonzero(steps):
        return False  # A sorting column itself, perhaps within the levels of another.

    # A sign test. Ranks are whole numbers, so two sizes that differ by under a half are a tie.
    near = _second_differences(series, 1)
    far = _second_differences(series, _FAR_LAG)
    is_untied = np.abs(far - near) > 0.5
    compared = int(is_untied.sum())
    smoother = int((far > near)[is_untied].sum())
    rougher = compared - smoother
    return smoother - rougher > max(_SMOOTHER_BY * compared, _LEAST_SCORE * math.sqrt(compared))


def _second_differences(series: Floats, lag: int) -> Floats:
    """The absolute second differences at `lag`, leaving out `_FAR_LAG` rows at each end."""
    start = _FAR_LAG
    stop = series.size - _FAR_LAG
    before = series[start - lag : stop - lag]
    after = series[start + lag : stop + lag]
    return np.abs(before + after - 2 * series[start:stop])


class _Sorting(NamedTuple):
    """What the columns of a table show of the order of its rows."""

    #: Sorted columns that could be passed as time=.
    times: Sequence[str] = ()
    #: Columns that come in runs, and could be passed as cluster=.
    clusters: Sequence[str] = ()
    #: Whether the rows are sorted by a column that is neither.
    is_by_value: bool = False

    @property
    def is_mere_sorting(self) -> bool:
        """Whether independent rows, sorted by some value, would look like this."""
        return self.is_by_value and not self.times and not self.clusters

    @property
    def remedy(self) -> str:
        if self.times:
            return f"Pass time={self.times[0]!r}."
        if self.clusters:
            return f"Pass cluster={self.clusters[0]!r}, if rows that agree on it belong together."
        return (
            "Pass time= with the column that orders them (with_row_index() makes one), or cluster= "
            "with one that groups them."
        )


def rows_to_inspect(suspects: Sequence[Suspect]) -> int:
    """How many of the table's first rows `serial_notes` wants for these suspects."""
    last_row = max(int(suspect.rows[-1]) for suspect in suspects[:_MOST_SUSPECTS])
    return min(last_row + 1, _MOST_ROWS_INSPECTED)


def serial_notes(
    suspects: Sequence[Suspect], head: pl.DataFrame, analysed: Collection[str], takes_time: bool
) -> list[Note]:
    """A note for each suspect that the way in which the table is sorted does not explain.

    `head` has the table's first rows, with all its columns; it may be empty. `takes_time` is
    whether the call could have been given time= or cluster=.
    """
    notes = []
    for suspect in suspects[:_MOST_SUSPECTS]:
        rows = suspect.rows[suspect.rows < head.height]
        sorting = _sorting_of(head[rows], analysed) if rows.size >= _FEWEST_ROWS else _Sorting()
        if sorting.is_mere_sorting and not suspect.wanders:
            continue
        if takes_time:
            remedy = sorting.remedy
        else:
            remedy = "Use the residuals of a time-series model, or rows far enough apart."
        if suspect.inflation > _INFLATION_OF_LEVELS:
            remedy += " If these are levels, such as prices, use their changes or returns."
        first, second = suspect.names
        message = (
            f"The rows are serially dependent: for {first!r} and {second!r}, the variance is about "
            f"{suspect.inflation:.1f} times that of independent rows, or more. So p-values are too "
            f"small, and intervals too narrow. {remedy}"
        )
        notes.append(Note(SERIAL, message, suspect.group))
    return notes


def _sorting_of(table: pl.DataFrame, analysed: Collection[str]) -> _Sorting:
    """Find how the table is sorted, from columns that are monotone or have one run per level."""
    times = []
    clusters = []
    is_by_value = False
    for name in table.columns:
        column = table.get_column(name).alias("").drop_nulls()
        if dtypes.is_nested_or_object(column.dtype) or column.len() < 2:
            continue
        levels = column.n_unique()
        runs = column.rle_id()[-1] + 1
        comes_in_runs = runs == levels and levels <= column.len() // 2
        is_monotone = _is_monotone(column)
        if levels == 1 or not (is_monotone or comes_in_runs):
            continue

        may_be_units = name not in analysed and levels >= ENOUGH_UNITS
        looks_like_time = (
            dtypes.is_temporal(column.dtype) or _TIME_NAME.search(name.lower()) is not None
        )
        if may_be_units and is_monotone and looks_like_time:
            times.append(name)
        elif not may_be_units or dtypes.is_float(column.dtype):
            is_by_value = True
        elif levels < column.len():  # A mere counter of the rows tells nothing.
            clusters.append(name)
    return _Sorting(times, clusters, is_by_value)


def _is_monotone(column: pl.Series) -> bool:
    if not (dtypes.is_numeric(column.dtype) or dtypes.is_temporal(column.dtype)):
        return False
    return column.is_sorted() or column.is_sorted(descending=True)
