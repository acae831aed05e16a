"""Warns where time= alone meets a panel: units, such as firms, whose levels last over time."""

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import polars as pl

from polvine.arrays import Floats, Ints
from polvine.checks.notes import Check, Note
from polvine.checks.serial import HARMFUL_INFLATION
from polvine.errors import DependentRowsWarning, PolvineError
from polvine.frames.codec import Codec, Values
from polvine.frames.conversion import first_rows
from polvine.frames.request import Request
from polvine.vine.pair import FEWEST_UNITS
from polvine.vine.ranks import max_ranks

# These bound the time that the warning may cost.
_MOST_ROWS, _MOST_COLUMNS = 100_000, 30
# A unit has one row at a time, but for a few duplicates. A region of a cross-section has many.
_ONCE_A_TIME, _DENSE = 0.9, 0.4
# The z-value from which a column's levels plainly last. Many columns and candidates are tried.
_PLAIN = 4.0


def panel_notes(request: Request) -> list[Note]:
    """A note that names the column of units, if one would make some pair's p-value too small."""
    if request.options.time is None or len(request.rows.units) != 1:
        return []
    n = min(request.rows.input_rows.size, _MOST_ROWS)
    times = _codes(request.rows.units[0], n)
    if (groups := request.groups) is not None:  # The times of each group count by themselves.
        group = np.empty(groups.rows.size, np.int64)
        group[groups.rows] = np.repeat(np.arange(groups.keys.height), np.diff(groups.bounds))
        times = _codes(Values(group[:n] * n + times, None), n)
    if 2 * (times.max() + 1) > n:
        return []
    glimpse, series = pl.DataFrame(), dict[str, Floats]()
    with suppress(PolvineError):  # Columns that the call does not use need not be readable.
        glimpse = first_rows(request.data, n)
    for name, units, may_measure in _candidates(glimpse, times, request.given or ()):
        series = series or _series(request, times)
        lasting = {k: _lasting(own, units, may_measure) for k, own in series.items() if k != name}
        pair = sorted(sorted(lasting, key=lasting.__getitem__)[-2:])
        sizes = np.bincount(units)
        inflation = 1 + sizes @ (sizes - 1) / n * math.prod(lasting[k] for k in pair)
        if len(pair) == 2 and inflation > HARMFUL_INFLATION:
            message = (
                f"This looks like a panel: rows that agree on {name!r} keep their levels of "
                f"{pair[0]!r} and {pair[1]!r} over time. time= alone does not allow for that, so "
                f"p-values may be far too small. Pass cluster={name!r} as well."
            )
            return [Note(Check("panel", DependentRowsWarning), message)]
    return []


def _candidates(
    table: pl.DataFrame, times: Ints, given: Collection[str]
) -> list[tuple[str, Ints, bool]]:
    """The columns that could name units: each one's codes, and whether it may be a measurement."""
    found, n = [], times.size
    for name in table.columns:
        codec = Codec(name, table.get_column(name))
        may_name = codec.is_category or codec.dtype == pl.Enum or codec.dtype.is_numeric()
        if may_name and name not in given and FEWEST_UNITS <= codec.column.n_unique() <= n / 2:
            units = _codes(codec.encode(True), n)
            if max_ranks(units * n + times)[1] >= _ONCE_A_TIME * n:
                # A measurement that filled so much of the grid would often repeat within a time.
                is_sparse = n < _DENSE * (units.max() + 1) * (times.max() + 1)
                found.append((name, units, is_sparse and not codec.is_category))
    # Where several name the same units, text is the likeliest to be their name, and a float least.
    return sorted(
        found, key=lambda own: (table.schema[own[0]].is_float(), table.schema[own[0]].is_numeric())
    )


def _series(request: Request, times: Ints) -> dict[str, Floats]:
    """The columns that are tested, as ranks less the mean of their time, with a variance of 1."""
    series, n = {}, times.size
    tested = [name for name in request.series if name not in (request.given or ())]
    for name in tested[:_MOST_COLUMNS]:
        values = request.rows.columns[name]
        ranks = max_ranks(values.array[:n])[0]
        is_there = np.ones(n) if values.missing is None else 1.0 - values.missing[:n]
        means = np.bincount(times, ranks * is_there) / np.maximum(np.bincount(times, is_there), 1)
        left = (ranks - means[times]) * is_there
        series[name] = left / (math.sqrt(np.sum(left**2) / max(is_there.sum(), 1)) + 1e-9)
    return series


def _lasting(series: Floats, units: Ints, may_measure: bool) -> float:
    """The correlation of two rows of one unit, or 0 unless it is plain.

    A measurement such as income also makes rows alike, but as much those of the next value.
    """
    sums, sizes = np.bincount(units, series), np.bincount(units)
    pairs, next_pairs = sizes @ (sizes - 1) + 1, sizes[1:] @ sizes[:-1]
    within = (np.sum(sums**2) - np.sum(series**2)) / pairs
    beside = max(np.sum(sums[1:] * sums[:-1]) / next_pairs, 0.0) * may_measure
    is_plain = within - beside > max(_PLAIN * math.sqrt(3 / pairs), within / 10)
    return float(within) if is_plain else 0.0


def _codes(values: Values, n: int) -> Ints:
    """The first rows' values, numbered from 0 in their order."""
    ranks = max_ranks(values.array[:n])[0]
    return np.asarray((np.cumsum(np.bincount(ranks) > 0) - 1)[ranks])
