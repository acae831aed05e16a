"""A series as a table: each row beside those before it."""

from collections.abc import Collection

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.errors import PolvineError, quoted
from polvine.model.storage.format_1 import LAGGED_NAME

#: The first column of a drawn series.
STEP_COLUMN = "step"
# A step over so many times the usual one is a gap in the record. Months still follow each other.
_LONGEST_STEP = 1.5
_FEWEST_RUNS = 30
# A step is common only if it has this share of all steps: fewer may be stray times.
_COMMON_SHARE = 0.05
# Steps are compared to so many decimals, which keeps equal steps of a float column equal.
_STEP_DECIMALS = 4


def lagged(name: str, lag: int) -> str:
    """The name of a column's value so many steps ago."""
    return LAGGED_NAME.format(name=name, lag=lag) if lag else name


def check_lagged_names(names: Collection[str], lags: int) -> None:
    """Refuse columns with a name that a series gives to something else."""
    reserved = {lagged(name, lag) for name in names for lag in range(1, lags + 1)}
    reserved.add(STEP_COLUMN)
    if taken := sorted(reserved.intersection(names)):
        raise PolvineError(
            f"A series needs the name {quoted(taken)} for itself. Rename that column."
        )


def runs_of(times: Floats | Ints, lags: int) -> Ints:
    """The runs of `lags` + 1 rows that follow each other with no gap in the `times`.

    The result has the shape (lags + 1, runs). Entry (lag, run) is the number of the row that lies
    `lag` steps before that run's last.
    """
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if (steps == 0).any():
        raise PolvineError(
            f"time= repeats in {(steps == 0).sum():,} rows, and a series has one row for each "
            "time. If the table holds several series, pass by=, or pivot them into columns."
        )
    gaps_so_far = np.r_[0, np.cumsum(steps > _LONGEST_STEP * _usual_step(steps))]
    run_ends = lags + np.flatnonzero(gaps_so_far[lags:] == gaps_so_far[:-lags])
    if run_ends.size < _FEWEST_RUNS:
        raise _too_few_runs(run_ends.size, lags, has_gaps=gaps_so_far[-1] > 0)
    return np.asarray(order[run_ends - np.arange(lags + 1)[:, None]])


def _usual_step(steps: Floats | Ints) -> float:
    """The shortest common step, or the median if that is shorter.

    Where most rows are absent, the median would be a gap itself.
    """
    median = float(np.median(steps))
    ratios, counts = np.unique(np.round(steps / median, _STEP_DECIMALS), return_counts=True)
    fewest = max(counts.max() / 2, _COMMON_SHARE * steps.size, _FEWEST_RUNS)
    return median * float(ratios[counts >= fewest].min(initial=1.0))


def _too_few_runs(runs: int, lags: int, has_gaps: bool) -> PolvineError:
    remedy = "Use fewer lags, or a longer record" if lags > 1 else "Use a longer record"
    if has_gaps:
        remedy += ". If its pauses are no gaps, as weekends in trading, pass a row index as time="
    return PolvineError(
        f"Only {runs} rows follow {lags} others with no gap in time=, and a series needs "
        f"{_FEWEST_RUNS}. {remedy}."
    )
