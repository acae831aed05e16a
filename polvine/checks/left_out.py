"""Warns if impute() was told to leave out a column that its fills need."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import fdtrc

from polvine.arrays import Floats, Ints
from polvine.checks.new_values import is_gap
from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, quoted

# These keep the check quick beside the fills themselves.
_MOST_ROWS, _MOST_LEVELS, _MOST_TERMS = 5_000, 30, 200
_BINS, _LEVEL = 5, 1e-4
_LABELS = (pl.String, pl.Categorical, pl.Enum, pl.Boolean)


def left_out_notes(columns: Sequence[pl.Series], named: Sequence[str]) -> list[Note]:
    """Fills are biased by a column that says both where the gaps are and what they would hold."""
    if all(own.name in named for own in columns):
        return []
    step = columns[0].len() // _MOST_ROWS + 1
    table = {own.name: own.alias("")[::step] for own in columns}
    codes = {name: found for name, own in table.items() if (found := _codes(own)) is not None}
    widths = {k: codes[k].max() + 1 for k in named if k in codes}
    left_out = [name for name in codes if name not in named]
    if not left_out or sum(widths.values()) > _MOST_TERMS:
        return []
    dummies = {k: np.eye(width)[codes[k]] for k, width in widths.items()}
    for name in dummies:
        gaps = is_gap(table[name])
        if gaps.all() or not gaps.any():
            continue
        # A column that is missing in the same rows is of no help there.
        helping = [own for k, own in dummies.items() if np.mean(codes[k][gaps] > 0) > 0.5]
        known = np.column_stack([np.ones(gaps.size), *helping])
        where = _residuals(gaps.astype(float), known)
        what = _residuals(codes[name][~gaps].astype(float), known[~gaps])
        if needed := [
            k for k in left_out if _differs(where, codes[k]) and _differs(what, codes[k][~gaps])
        ]:
            message = (
                f"The fills of {name!r} may be biased: its values and its gaps both depend on "
                f"{quoted(needed)}, but several named columns predict only each other. Name that "
                "too, or fill one column at a time."
            )
            return [Note(Check("left out of the fills", ColumnsWarning), message)]
    return []


def _codes(column: pl.Series) -> Ints | None:
    """A label's level, or a number's bin, from 1. A gap is 0."""
    if column.dtype in _LABELS:
        if column.n_unique() > _MOST_LEVELS:
            return None
        codes = column.cast(pl.String).rank("dense")
    elif column.dtype.is_numeric():
        numbers = column.cast(pl.Float64).fill_nan(None)
        codes = (numbers.rank() * _BINS / max(numbers.count(), 1)).ceil().rank("dense")
    else:
        return None
    return codes.fill_null(0).cast(pl.Int64).to_numpy()


def _residuals(values: Floats, terms: Floats) -> Floats:
    return np.asarray(values - terms @ np.linalg.lstsq(terms, values)[0])


def _differs(residuals: Floats, codes: Ints) -> bool:
    """Whether their means differ between the codes, by an analysis of variance.

    A gap's code is passed over: columns that go missing together say nothing of each other there.
    """
    residuals, codes = residuals[codes > 0], codes[codes > 0]
    counts = np.bincount(codes)
    groups = np.count_nonzero(counts)
    if not 1 < groups < codes.size or residuals.var() < 1e-12:
        return False
    centred = residuals - residuals.mean()
    between = np.sum(np.bincount(codes, centred) ** 2 / counts.clip(1))
    within = max(centred @ centred - between, 1e-12) / (codes.size - groups)
    return bool(fdtrc(groups - 1, codes.size - groups, between / (groups - 1) / within) < _LEVEL)
