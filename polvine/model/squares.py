"""Predicts the memory that grows with the square of a model's columns.

The figures are the least that a call takes, and are checked by themselves. The estimate for the
whole fit is generous, so a sum of the two would refuse calls that have room.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from polvine.arrays import Flags, Ints
from polvine.checks.new_values import is_gap
from polvine.frames.gaps import gaps_of
from polvine.frames.limits import MemoryCost
from polvine.frames.request import Request
from polvine.model.fitted import Needs
from polvine.model.new_rows import NewRows
from polvine.model.regression.precision import is_flat
from polvine.model.regression.screening import most_factors
from polvine.runner.jobs import Job

# For each pair of columns: to find eigenvectors beside a precision matrix, to find just that
# matrix, and to find a correlation matrix.
_BYTES_PER_PAIR_FOR_FACTORS = 46
_BYTES_PER_PAIR_FOR_A_PRECISION = 32
_BYTES_PER_PAIR_FOR_A_JOINT_LAW = 24
# An equation has its own terms, and a weight for each factor and column.
_BYTES_PER_EQUATION = 30_000
_BYTES_PER_WEIGHT = 8
# For each pair of columns with gaps, in the search for those that go missing together.
_BYTES_PER_PAIR_WITH_GAPS = 28
# What stays of the table while all that is made.
_BYTES_PER_VALUE = 40
_BYTES_PER_COLUMN = 3_000


def memory_of_squares(
    request: Request, needs: Needs, new: NewRows | None, jobs: Sequence[Job]
) -> list[MemoryCost]:
    """For the most costly of the `jobs`. Each column with gaps in `new` gets an equation."""
    gaps = gaps_of(request.rows.columns)
    if request.options.missing != "pairwise":  # The rows with other gaps are dropped.
        gaps = {name: gaps[name] for name in gaps if name in (request.rows.optional or ())}
    targets = set(needs.targets or ())
    new_series = {} if new is None else new.series
    new_gaps = {name: is_gap(new_series[name]) for name in new_series if name not in targets}
    new_gaps = {name: flags for name, flags in new_gaps.items() if flags.any()}

    def costs_of(job: Job) -> list[MemoryCost]:
        gappy = _names_with_gaps(gaps, job.rows)
        with_equations = targets | gappy
        if new is not None and job.groups[0] in new.rows:
            with_equations |= _names_with_gaps(new_gaps, new.rows[job.groups[0]])
        rows, columns = int(job.bounds[-1]), len(job.source.columns)
        return _costs(needs, rows, columns, equations=len(with_equations), gappy=len(gappy))

    return max(map(costs_of, jobs), key=lambda costs: sum(cost.size for cost in costs))


def _names_with_gaps(gaps: Mapping[str, Flags], rows: Ints | None) -> set[str]:
    """Those of the columns with `gaps` that have one in these `rows`. None stands for all rows."""
    return {name for name, flags in gaps.items() if rows is None or np.any(flags[rows])}


def _costs(needs: Needs, rows: int, columns: int, equations: int, gappy: int) -> list[MemoryCost]:
    """Of one group's table, its equations, and the largest of the matrices that come and go."""
    table = MemoryCost(
        columns * (_BYTES_PER_COLUMN + _BYTES_PER_VALUE * rows),
        f"a fit to {rows:,} rows and {columns:,} columns",
        "Use fewer rows or columns.",
    )
    of_equations = MemoryCost(
        equations * (_BYTES_PER_EQUATION + _BYTES_PER_WEIGHT * most_factors(rows) * columns),
        f"{equations:,} regressions on {columns:,} columns, one for each target and each column "
        "with gaps",
        "Use fewer columns, or leave out those with gaps.",
    )
    if needs.has_joint:
        of_equations = of_equations._replace(remedy="Use fewer columns.")
    among_gappy = of_equations._replace(size=_BYTES_PER_PAIR_WITH_GAPS * gappy**2)
    of_pairs = _memory_of_pairs(needs, rows, columns, has_equations=equations > 0)
    # The eigenvectors are found before the equations are fitted, and the outages after.
    if of_pairs.size > of_equations.size + among_gappy.size:
        return [table, of_pairs]
    return [table, of_equations, among_gappy]


def _memory_of_pairs(needs: Needs, rows: int, columns: int, has_equations: bool) -> MemoryCost:
    has_squares = needs.keeps_squares or not is_flat(columns, rows)
    bytes_per_pair = 0
    if has_squares and has_equations:
        bytes_per_pair = _BYTES_PER_PAIR_FOR_FACTORS
    elif has_squares and needs.targets is not None:
        bytes_per_pair = _BYTES_PER_PAIR_FOR_A_PRECISION
    elif needs.has_joint:
        bytes_per_pair = _BYTES_PER_PAIR_FOR_A_JOINT_LAW

    remedy = "Use fewer columns."
    if needs.has_joint:
        remedy += " By default, predict() and impute() fit no vine, and take wider tables."
    elif is_flat(columns, rows):
        remedy = "Use fewer columns, or draw=True in place of copies=."
    return MemoryCost(bytes_per_pair * columns**2, f"all pairs of {columns:,} columns", remedy)
