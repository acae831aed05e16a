"""A series as a table: each row beside those before it."""

from collections.abc import Collection

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.errors import PolvineError, quoted
from polvine.model.storage.format_1 import LAGGED_NAME

# A step this many times the usual one is a gap in the record. Months still follow each other.
_GAP = 1.5
_FEWEST_RUNS = 30
# A step is common if it has this share of all steps: fewer may be stray times.
_COMMON = 0.05


def lagged(name: str, lag: int) -> str:
    """The name of a column's value so many steps ago."""
    return LAGGED_NAME.format(name=name, lag=lag) if lag else name


def check_lagged_names(names: Collection[str], lags: int) -> None:
    earlier = {lagged(name, lag) for name in names for lag in range(1, lags + 1)}
    if taken := sorted(earlier.union(["step"]).intersection(names)):
        raise PolvineError(
            f"A series needs the name {quoted(taken)} for itself. Rename that column."
        )


def runs_of(times: Floats | Ints, lags: int) -> Ints:
    """Rows that follow each other with no gap: the last of each run, the one before, and so on."""
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if (steps == 0).any():
        raise PolvineError(
            f"time= repeats in {(steps == 0).sum():,} rows, and a series has one row for each "
            "time. If the table holds several series, pass by=, or pivot them into columns."
        )
    gaps = np.r_[0, np.cumsum(steps > _GAP * _usual(steps))]
    last = lags + np.flatnonzero(gaps[lags:] == gaps[:-lags])
    if last.size < _FEWEST_RUNS:
        remedy = "Use fewer lags, or a longer record" if lags > 1 else "Use a longer record"
        if gaps[-1]:
            remedy += (
                ". If its pauses are no gaps, as weekends in trading, pass a row index as time="
            )
        raise PolvineError(
            f"Only {last.size} rows follow {lags} others with no gap in time=, and a series needs "
            f"{_FEWEST_RUNS}. {remedy}."
        )
    return np.asarray(order[last - np.arange(lags + 1)[:, None]])


def _usual(steps: Floats | Ints) -> float:
    """The shortest common step. Where most rows are absent, the median would be a gap itself."""
    median = float(np.median(steps))
    # Rounding keeps equal steps of a float column equal.
    sizes, counts = np.unique(np.round(steps / median, 4), return_counts=True)
    is_common = (counts >= counts.max() / 2) & (counts >= max(_COMMON * steps.size, _FEWEST_RUNS))
    return median * float(sizes[is_common].min(initial=1.0))
