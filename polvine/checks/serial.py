"""Warns of rows that depend on each other, where the call does not or cannot allow for it."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from polvine.arrays import Floats, Ints
from polvine.checks.lags import persistence
from polvine.checks.notes import Check, Note
from polvine.errors import DependentRowsWarning, PolvineError, quoted
from polvine.frames.conversion import first_rows
from polvine.frames.options import Table
from polvine.vine.batch import Batch
from polvine.vine.pair import Units

#: With a variance this many times too small, a test at 5% rejects about 9%.
HARMFUL_INFLATION = 1.3
#: With fewer clusters or times, the variance between them is itself too noisy to rely on.
ENOUGH_UNITS = 20
# An inflation this large is what prices and other levels give, and their changes do not.
_LIKE_LEVELS = 15
# The share of calls on independent rows that may pass the first, quick screening.
_FALSE_ALARMS = 0.002
# Fewer rows tell nothing of autocorrelation, and more than a segment's add only time.
_FEWEST_ROWS, _SEGMENT_ROWS = 30, 5_000
# These bound the time that a warning may cost.
_MOST_GROUPS, _MOST_COLUMNS, _MOST_GLIMPSED, _MOST_LAGS = 25, 6, 100_000, 60
# These tell a series from independent rows that were sorted: the lag that neighbours are compared
# with, the trend that sorting may leave, the share of steps that a sorting column may take back,
# and the share by which neighbours must be smoother. examples/studies/records.py measures them.
_FAR, _TREND_DEGREE, _STEPS_BACK, _SMOOTHER = 5, 5, 0.1, 0.08
# A random walk has about 90% of its variance in its slowest 8 cosines. A column is called
# persistent from 60%, plus this part of the share that noise would have there.
_LOW_FREQUENCIES, _SLOW_SHARE, _OF_CHANCE = 8, 0.6, 0.7
# Sums over each time that vary this many times as much as by chance show a common series.
_IN_COMMON = 3
_CLOCK = re.compile(r"(^|[_\W])(t|date|time|timestamp|day|week|month|quarter|year)($|[_\W])")


class Suspect(NamedTuple):
    """Two columns whose neighbouring rows resemble each other, in some rows of one group."""

    group: int
    names: tuple[str, str]
    inflation: float
    #: Whether both move in a way that no sorting of independent rows would explain.
    wanders: bool
    rows: Ints


def serial_suspects(batch: Batch) -> list[Suspect]:
    """The groups in which some pair's variance is much larger than for independent rows."""
    groups = np.flatnonzero(batch.sizes >= _FEWEST_ROWS)
    starts, sizes = batch.bounds[groups], batch.sizes[groups]
    segments = np.column_stack([starts, starts, np.minimum(sizes, _SEGMENT_ROWS)])
    # A second segment, in case a long series changes its nature half-way.
    if (is_long := sizes > _SEGMENT_ROWS).any():
        ends = segments[is_long]
        ends[:, 1] += sizes[is_long] - _SEGMENT_ROWS
        groups, segments = np.append(groups, groups[is_long]), np.vstack([segments, ends])
    scores = persistence(batch.ranks, batch.places, segments)
    if batch.categories:
        scores[:, [name in batch.categories for name in batch.names]] = 0.0
    # Among very many pairs, some two columns of noise look persistent.
    pairs = max(scores.size * (scores.shape[1] - 1) / 2, 1)
    suspects, plain = [], max(3.0, -ndtri(math.sqrt(_FALSE_ALARMS / pairs) / 3))
    for k in np.flatnonzero((scores > plain).sum(axis=1) > 1)[:_MOST_GROUPS].tolist():
        offset, start, n = segments[k]
        columns = [c for c in np.argsort(-scores[k])[:_MOST_COLUMNS] if scores[k, c] > plain]
        ranks = batch.ranks[columns][:, offset + batch.places[start : start + n] - 1]
        means = ranks.sum(axis=1, keepdims=True) / (ranks > 0).sum(axis=1, keepdims=True)
        series = np.where(ranks > 0, ranks - means, 0.0)
        inflation, pair = _largest_inflation(series)
        if inflation > HARMFUL_INFLATION:
            first, second = sorted(batch.names[columns[c]] for c in pair)
            wanders = all(_wanders(series[c]) for c in pair)
            rows = batch.input_rows[start : start + n]
            suspects.append(Suspect(int(groups[k]), (first, second), inflation, wanders, rows))
    return suspects


def _largest_inflation(series: Floats) -> tuple[float, tuple[int, int]]:
    """Bartlett's 1 + 2 sum of products of autocorrelations, less its noise.

    A smooth trend is taken out first: that is what sorting independent rows leaves.
    """
    n, lags = series.shape[1], min(max(series.shape[1] // 10, 5), _MOST_LAGS)
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), _TREND_DEGREE if n > 99 else 2)
    trends = np.linalg.qr(trends)[0]
    left = series - series @ trends @ trends.T
    covariances = np.fft.irfft(np.abs(np.fft.rfft(left, 2 * n)) ** 2)[:, : lags + 1]
    # What is left of a sorting column itself is rounding, however smooth.
    floor = 1e-3 * (series**2).sum(axis=1, keepdims=True)
    correlations = covariances[:, 1:] / (covariances[:, :1] + floor)
    factors = np.triu(1 + 2 * correlations @ correlations.T - 4 * math.sqrt(lags) / n, 1)
    first, second = np.unravel_index(factors.argmax(), factors.shape)
    return float(factors[first, second]), (int(first), int(second))


def _wanders(series: Floats) -> bool:
    """Whether the series is smoother between neighbours than between rows further apart.

    Independent rows sorted by some column are a trend plus noise, and their second differences
    are as large at lag 1 as at lag `_FAR`. That holds without knowing the sorting column.
    """
    if series[1:] @ series[:-1] < 0:
        return True  # No sorting makes neighbours alternate.
    steps = np.diff(series)
    if min((steps < 0).sum(), (steps > 0).sum()) <= _STEPS_BACK * np.count_nonzero(steps):
        return False  # A sorting column itself, perhaps within the levels of another.
    middle = series[_FAR:-_FAR]
    near = np.abs(series[_FAR - 1 : -_FAR - 1] + series[_FAR + 1 : 1 - _FAR] - 2 * middle)
    far = np.abs(series[: -2 * _FAR] + series[2 * _FAR :] - 2 * middle)
    unequal = np.abs(far - near) > 0.5
    count = int(unequal.sum())
    excess = 2 * int((far > near)[unequal].sum()) - count
    return excess > max(_SMOOTHER * count, 3.0 * math.sqrt(count))


def serial_notes(
    suspects: Sequence[Suspect], data: Table, analysed: Collection[str], takes_time: bool
) -> list[Note]:
    """A note for each suspect that the way in which the table is sorted does not explain."""
    if not suspects:
        return []
    suspects, glimpse, notes = suspects[:_MOST_GROUPS], pl.DataFrame(), []
    with suppress(PolvineError):  # Columns that the call does not use need not be readable.
        glimpse = first_rows(data, min(max(s.rows[-1] for s in suspects) + 1, _MOST_GLIMPSED))
    for group, (first, second), inflation, wanders, rows in suspects:
        seen = rows[rows < glimpse.height]
        remedy, is_sorted = _remedy(glimpse[seen] if seen.size >= _FEWEST_ROWS else None, analysed)
        if is_sorted and not wanders:
            continue
        if not takes_time:
            remedy = "Use the residuals of a time-series model, or rows far enough apart."
        if inflation > _LIKE_LEVELS:
            remedy += " If these are levels, such as prices, use their changes or returns."
        message = (
            f"The rows are serially dependent: for {first!r} and {second!r}, the variance is about "
            f"{inflation:.1f} times that of independent rows, or more. So p-values are too small, "
            f"and intervals too narrow. {remedy}"
        )
        notes.append(Note(Check("serial", DependentRowsWarning), message, group))
    return notes


def _remedy(rows: pl.DataFrame | None, analysed: Collection[str]) -> tuple[str, bool]:
    """The argument to add, and whether the rows are sorted by something that is no such column."""
    clocks, labels, is_sorted = [], [], False
    for name in rows.columns if rows is not None else ():
        assert rows is not None
        column = rows.get_column(name).alias("").drop_nulls()
        if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Null) or column.len() < 2:
            continue
        levels, runs = column.n_unique(), column.rle_id()[-1] + 1
        is_ordered = column.dtype.is_numeric() or column.dtype.is_temporal()
        is_monotone = is_ordered and (column.is_sorted() or column.is_sorted(descending=True))
        if levels == 1 or not (is_monotone or runs == levels <= column.len() // 2):
            continue
        is_clock = column.dtype.is_temporal() or _CLOCK.search(name.lower())
        if is_clock and is_monotone and name not in analysed and levels >= ENOUGH_UNITS:
            clocks.append(name)
        elif name in analysed or levels < ENOUGH_UNITS or column.dtype.is_float():
            is_sorted = True
        elif levels < column.len():
            labels.append(name)
    if clocks:
        return f"Pass time={clocks[0]!r}.", False
    if labels:
        return f"Pass cluster={labels[0]!r}, if rows that agree on it belong together.", False
    remedy = (
        "Pass time= with the column that orders them (with_row_index() makes one), or cluster= "
        "with one that groups them."
    )
    return remedy, is_sorted


def unit_notes(batch: Batch) -> list[Note]:
    """Notes for groups in which even time= or cluster= has too little to go by."""
    notes = []
    for group, units in _ways(batch):
        sizes = np.bincount(units.codes, batch.weights_of(group, None))
        count, even = sizes.size, sizes.sum() ** 2 / (sizes**2).sum()
        if count < ENOUGH_UNITS or even < ENOUGH_UNITS / 2:
            kind = "distinct times" if units.is_serial else "clusters"
            worth = f", as uneven as {even:.0f} of one size" if count >= ENOUGH_UNITS else ""
            message = (
                f"There are only {count} {kind}{worth}. Intervals and p-values rest on the "
                f"variation between them, and are rough below {ENOUGH_UNITS}."
            )
            notes.append(Note(Check("few units", DependentRowsWarning), message, group))
        elif units.is_serial and len(slow := _slow_columns(batch, group, units.codes)) > 1:
            message = (
                f"Column {quoted(slow)} is so persistent that the whole record holds only a few "
                "independent swings, and even with time= p-values may be far too small. Use "
                "changes or returns instead of levels."
            )
            notes.append(Note(Check("persistent", DependentRowsWarning), message, group))
    return notes


def _ways(batch: Batch) -> Iterator[tuple[int, Units]]:
    for group in range(batch.groups) if batch.units is not None else ():
        units = batch.units_of(group, None)
        yield from ((group, way) for way in (units.ways[:2] if units else ()))


def _slow_columns(batch: Batch, group: int, codes: np.ndarray) -> list[str]:
    """Those with most of their variance in the slowest few cosines."""
    codes, slow = codes.astype(np.intp), []
    sizes = np.bincount(codes)
    angles = np.pi * (np.arange(sizes.size) + 0.5) / sizes.size
    frequencies = np.arange(1, _LOW_FREQUENCIES + 1)
    cosines = np.cos(np.outer(frequencies, angles)) * math.sqrt(2 / sizes.size)
    for name, ranks in zip(batch.names, batch.ranks[:, batch.rows(group)], strict=True):
        counts = sizes if ranks.all() else np.bincount(codes, ranks > 0)
        sums = np.bincount(codes, ranks)
        sums -= counts * (sums.sum() / max(counts.sum(), 1))
        # In a panel, the clusters allow for whatever the units do not have in common.
        if batch.units is not None and len(batch.units) > 1:
            present = ranks[ranks > 0]
            if np.sum(sums**2) < _IN_COMMON * present.size * present.var():
                continue
        by_chance = _LOW_FREQUENCIES / sizes.size
        if np.sum((cosines @ sums) ** 2) > (_SLOW_SHARE + _OF_CHANCE * by_chance) * np.sum(sums**2):
            slow.append(name)
    return [name for name in slow if name not in batch.categories]
