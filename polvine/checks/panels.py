"""Warns where time= alone meets a panel: units, such as firms, whose levels last over time.

The call does not name the units. So each column of the table that could is tried as a candidate.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints
from polvine.checks.notes import Check, Note
from polvine.checks.serial import HARMFUL_INFLATION
from polvine.errors import DependentRowsWarning
from polvine.vine.pair import FEWEST_UNITS
from polvine.vine.ranks import max_ranks

PANEL = Check("panel", DependentRowsWarning)

# These bound the time that the warning may cost.
_MOST_ROWS = 100_000
_MOST_COLUMNS = 30
# A unit has one row at a time, but for a few duplicates. A region of a cross-section has many.
_SHARE_ONCE_A_TIME = 0.9
# A measurement that filled so much of the grid of values and times would often repeat in a time.
_DENSE_GRID = 0.4
# The z-value from which a column's levels plainly last. Many columns and candidates are tried.
_PLAIN_SCORE = 4.0
# The correlation within units may be at most so many times its excess over that with the next unit.
_TIMES_THE_EXCESS = 10


class Candidate(NamedTuple):
    """A column that might name the units of a panel."""

    name: str
    #: For each row that is looked at, a number that sorts as its value does.
    values: Floats | Ints
    #: Which of those rows name no unit; None if all do.
    missing: Flags | None
    is_category: bool


def rows_to_inspect(height: int, lacks_time: Flags | None) -> Ints:
    """The first rows that have a time. No other rows are looked at."""
    if lacks_time is None:
        return np.arange(min(height, _MOST_ROWS))
    return np.flatnonzero(~lacks_time[:_MOST_ROWS])


def time_codes(times: Floats | Ints, group_of_row: Ints | None) -> Ints:
    """The times of those rows, numbered from 0.

    In a call with groups, the times of each group count by themselves.
    """
    codes = _codes(times)
    if group_of_row is None:
        return codes
    return _codes(group_of_row * codes.size + codes)


def may_be_panel(times: Ints) -> bool:
    """Whether the `time_codes` have at least two rows each, on average."""
    return bool(2 * (times.max() + 1) <= times.size)


def candidate_names(head: pl.DataFrame, given: Collection[str]) -> list[str]:
    """The columns whose dtype and number of levels would suit units, with the likeliest first."""
    schema = head.schema
    names = []
    for name, dtype in schema.items():
        may_name = dtypes.has_labels(dtype) or dtypes.is_binary(dtype) or dtypes.is_numeric(dtype)
        if may_name and name not in given:
            levels = head.get_column(name).alias("").drop_nulls().n_unique()
            if FEWEST_UNITS <= levels <= head.height / 2:
                names.append(name)
    # Where several name the same units, text is the likeliest to be their name, and a float least.
    return sorted(
        names, key=lambda name: (dtypes.is_float(schema[name]), dtypes.is_numeric(schema[name]))
    )


def panel_notes(
    times: Ints,
    candidates: Sequence[Candidate],
    tested: Mapping[str, Floats | Ints],
    gaps: Mapping[str, Flags],
) -> list[Note]:
    """A note for the first candidate whose units would make some pair's p-value too small.

    `times` are the `time_codes`. `tested` has the values of the columns that may be one of a pair,
    and `gaps` the missing rows of those that have any. All are of the `rows_to_inspect`.
    """
    series: dict[str, Floats] = {}
    for candidate in candidates:
        rows = slice(None) if candidate.missing is None else ~candidate.missing
        units = _codes(candidate.values[rows])
        n = units.size
        _, filled_cells = max_ranks(units * times.size + times[rows])
        if filled_cells < _SHARE_ONCE_A_TIME * n:
            continue
        if not series:  # Most calls never get this far.
            for name in list(tested)[:_MOST_COLUMNS]:
                series[name] = _less_time_means(tested[name], gaps.get(name), times)

        is_sparse = n < _DENSE_GRID * (units.max() + 1) * (times.max() + 1)
        may_be_measurement = is_sparse and not candidate.is_category
        correlations = {
            name: _correlation_within_units(column[rows], units, may_be_measurement)
            for name, column in series.items()
            if name != candidate.name
        }
        if pair := _harmed_pair(correlations, units):
            first, second = pair
            message = (
                f"This looks like a panel: rows that agree on {candidate.name!r} keep their levels "
                f"of {first!r} and {second!r} over time. time= alone does not allow for that, so "
                f"p-values may be far too small. Pass cluster={candidate.name!r} as well."
            )
            return [Note(PANEL, message)]
    return []


def _harmed_pair(correlations: Mapping[str, float], units: Ints) -> tuple[str, str] | None:
    """The two columns most correlated within units, if that makes their variance much larger."""
    if len(correlations) < 2:
        return None
    weakest_first = sorted(correlations, key=lambda name: correlations[name])
    first, second = sorted(weakest_first[-2:])
    sizes = np.bincount(units)
    other_rows_in_a_unit = sizes @ (sizes - 1) / units.size
    # The design effect of clusters, for the product of the two columns.
    inflation = 1 + other_rows_in_a_unit * (correlations[first] * correlations[second])
    return (first, second) if inflation > HARMFUL_INFLATION else None


def _less_time_means(values: Floats | Ints, is_gap: Flags | None, times: Ints) -> Floats:
    """The ranks less the mean rank at their time, scaled to a variance of 1. A gap is 0."""
    ranks, _ = max_ranks(values)
    row_weights = np.ones(times.size) if is_gap is None else np.where(is_gap, 0.0, 1.0)
    counts = np.bincount(times, row_weights)
    means = np.bincount(times, ranks * row_weights) / np.maximum(counts, 1)
    residuals: Floats = (ranks - means[times]) * row_weights
    deviation = math.sqrt(np.sum(residuals**2) / max(row_weights.sum(), 1))
    return residuals / (deviation + 1e-9)  # A column may be constant within each time.


def _correlation_within_units(series: Floats, units: Ints, may_be_measurement: bool) -> float:
    """The correlation between two rows of one unit, or 0 unless it is well beyond noise."""
    sums = np.bincount(units, series)
    sizes = np.bincount(units)
    pairs = int(sizes @ (sizes - 1)) + 1  # The 1 keeps it from being 0.
    # A unit's squared sum, less its squares, is the sum of products over its pairs of rows.
    within = float(np.sum(sums**2) - np.sum(series**2)) / pairs

    # A measurement such as income also makes rows alike, but as much those of the next value.
    with_next_unit = 0.0
    if may_be_measurement:
        pairs_with_next = sizes[1:] @ sizes[:-1]
        with_next_unit = max(np.sum(sums[1:] * sums[:-1]) / pairs_with_next, 0.0)

    standard_error = math.sqrt(3 / pairs)  # Of the difference between the two, for noise.
    least_excess = max(_PLAIN_SCORE * standard_error, within / _TIMES_THE_EXCESS)
    is_plain = within - with_next_unit > least_excess
    return within if is_plain else 0.0


def _codes(values: Floats | Ints) -> Ints:
    """The values, numbered from 0 in their order."""
    ranks, _ = max_ranks(values)
    code_of_rank = np.cumsum(np.bincount(ranks) > 0) - 1
    return np.asarray(code_of_rank[ranks])
