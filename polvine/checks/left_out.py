"""Warns if impute() was told to leave out a column that its fills need.

Fills are biased by a column that says both where the gaps are and what they would hold, beyond
what the named columns say. To find one, every column is cut down to a few *codes*: the
numbers of its levels, or of the bins of its values.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import fdtrc

from polvine import dtypes
from polvine.arrays import Flags, Floats, Ints
from polvine.checks.new_values import is_gap
from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, quoted

LEFT_OUT_OF_THE_FILLS = Check("left out of the fills", ColumnsWarning)

# These three keep the check quick beside the fills themselves.
_MOST_ROWS = 5_000
_MOST_LEVELS = 30
_MOST_DUMMIES = 200
# A column of numbers is cut into so many bins, with equal rows.
_BINS = 5
# A column is needed if both of its tests have a p-value below this.
_TEST_LEVEL = 1e-4
# A variance below this is rounding error.
_NO_VARIANCE = 1e-12
_GAP_CODE = 0


def left_out_notes(columns: Sequence[pl.Series], named: Sequence[str]) -> list[Note]:
    """A note on the first of the `named` columns whose fills need some of the other `columns`."""
    if {column.name for column in columns}.issubset(named):
        return []
    step = columns[0].len() // _MOST_ROWS + 1
    sample = {column.name: column.alias("")[::step] for column in columns}
    codes = {}
    for name, column in sample.items():
        column_codes = _codes(column)
        if column_codes is not None:
            codes[name] = column_codes

    left_out = [name for name in codes if name not in named]
    code_counts = {name: codes[name].max() + 1 for name in named if name in codes}
    if not left_out or sum(code_counts.values()) > _MOST_DUMMIES:
        return []
    dummies = {name: np.eye(count)[codes[name]] for name, count in code_counts.items()}

    for target in dummies:
        needed = _needed_columns(target, is_gap(sample[target]), left_out, codes, dummies)
        if needed:
            message = (
                f"The fills of {target!r} may be biased: its values and its gaps both depend on "
                f"{quoted(needed)}, but several named columns predict only each other. Name that "
                "too, or fill one column at a time."
            )
            return [Note(LEFT_OUT_OF_THE_FILLS, message)]
    return []


def _needed_columns(
    target: str,
    is_missing: Flags,
    left_out: Sequence[str],
    codes: Mapping[str, Ints],
    dummies: Mapping[str, Floats],
) -> list[str]:
    """Those of the `left_out` on which both the target's gaps and its values depend.

    What the named columns explain is taken out first. `dummies` has a matrix for each of those,
    of shape (data rows, codes).
    """
    if is_missing.all() or not is_missing.any():
        return []
    # A column that is mostly missing in the same rows, as the target itself is, is no help there.
    helping = [name for name in dummies if np.mean(codes[name][is_missing] != _GAP_CODE) > 0.5]
    terms = np.column_stack([np.ones(is_missing.size), *(dummies[name] for name in helping)])
    is_observed = ~is_missing
    gap_residuals = _residuals(is_missing.astype(float), terms)
    value_residuals = _residuals(codes[target][is_observed].astype(float), terms[is_observed])
    return [
        name
        for name in left_out
        if _means_differ(gap_residuals, codes[name])
        and _means_differ(value_residuals, codes[name][is_observed])
    ]


def _codes(column: pl.Series) -> Ints | None:
    """Each label's level, or each number's bin, from 1. None for any other column."""
    if dtypes.has_labels(column.dtype) or dtypes.is_boolean(column.dtype):
        if column.n_unique() > _MOST_LEVELS:
            return None
        codes = column.cast(pl.String).rank("dense")
    elif dtypes.is_numeric(column.dtype):
        numbers = column.cast(pl.Float64).fill_nan(None)
        bins = (numbers.rank() * _BINS / max(numbers.count(), 1)).ceil()
        codes = bins.rank("dense")
    else:
        return None
    return codes.fill_null(_GAP_CODE).cast(pl.Int64).to_numpy()


def _residuals(values: Floats, terms: Floats) -> Floats:
    """What least squares on the columns of `terms` leaves of the values."""
    coefficients = np.linalg.lstsq(terms, values)[0]
    return np.asarray(values - terms @ coefficients)


def _means_differ(residuals: Floats, codes: Ints) -> bool:
    """Whether the residuals' means differ between the codes, by a one-way analysis of variance.

    A gap's code is passed over: columns that go missing together say nothing of each other there.
    """
    has_value = codes != _GAP_CODE
    residuals, codes = residuals[has_value], codes[has_value]
    counts = np.bincount(codes)
    groups = np.count_nonzero(counts)
    if not 1 < groups < codes.size or residuals.var() < _NO_VARIANCE:
        return False
    centred = residuals - residuals.mean()
    squares_between = np.sum(np.bincount(codes, centred) ** 2 / counts.clip(1))
    squares_within = max(centred @ centred - squares_between, _NO_VARIANCE)
    freedom_between = groups - 1
    freedom_within = codes.size - groups
    f_ratio = (squares_between / freedom_between) / (squares_within / freedom_within)
    return bool(fdtrc(freedom_between, freedom_within, f_ratio) < _TEST_LEVEL)
