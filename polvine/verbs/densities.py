"""Scoring rows under the model: their density, and their transform to independent uniforms."""

from functools import partial
from typing import Unpack

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from polvine.calls.model_verbs import Fit, run_model
from polvine.calls.new_rows import new_rows, row_for_row
from polvine.calls.verb import verb
from polvine.intake.limits import MemoryCost
from polvine.intake.options import Columns, ModelOptions, Table
from polvine.intake.request import read_request
from polvine.model.vine import fitted_transport
from polvine.tables.results import ResultRows

_ROWS_A_BLOCK = 4_096


@verb
def log_density(
    data: Table, *columns: Columns, new: Table | None = None, **options: Unpack[ModelOptions]
) -> pl.DataFrame:
    """The log density of the fitted copula at each row. A low value marks an unusual combination.

    Parameters
    ----------
    {data}
    new : table, optional
        Default: the data. A row with a gap gives a null row. A tied value stands at its mid-rank.
    {options}

    Returns
    -------
    polars.DataFrame
        log_density: one row for each row of `new`, in order.

    References
    ----------
    Hjort, N. L. and Glad, I. K. (1995). Nonparametric density estimation with a parametric start.
    Annals of Statistics 23, 882-904.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> rows = pl.DataFrame({"x": [2.0, 2.0], "y": [2.0, -2.0]})
    >>> logs = log_density(pl.DataFrame({"x": x, "y": x + noise}), new=rows)
    >>> (logs["log_density"] > 0).to_list()
    [True, False]
    """
    return _applied(data, columns, new, options, is_density=True)


@verb
def rosenblatt(
    data: Table, *columns: Columns, new: Table | None = None, **options: Unpack[ModelOptions]
) -> pl.DataFrame:
    """Make the columns independent and uniform, if the model is right.

    Each column becomes its conditional share, given those before it in an order that the vine
    allows. A tied value is drawn within its block.

    Parameters
    ----------
    {data}
    new : table, optional
        Default: the data. A row with a gap gives a null row.
    {options}

    Returns
    -------
    polars.DataFrame
        The same columns: one row for each row of `new`, in order.

    References
    ----------
    Rosenblatt, M. (1952). Remarks on a multivariate transformation. Annals of Mathematical
    Statistics 23, 470-472.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> shares = rosenblatt(pl.DataFrame({"x": x, "y": x + noise}))
    >>> abs(shares.select(pl.corr("x", "y")).item()) < 0.03
    True
    """
    return _applied(data, columns, new, options, is_density=False)


def _applied(
    data: Table, columns: Columns, new: Table | None, options: ModelOptions, is_density: bool
) -> pl.DataFrame:
    request = read_request(data, columns, options)
    rows = new_rows(request, new, list(request.series))
    size = rows.height * (60.0 + (40 if is_density else 70) * len(rows.series))
    cost = MemoryCost(size, f"the {rows.height:,} rows of new=", "Pass fewer rows at a time.")
    parts = run_model(request, partial(_apply, list(rows.series), is_density), cost, rows)
    return row_for_row(request, rows, parts)


def _apply(columns: list[str], is_density: bool, fit: Fit) -> ResultRows:
    sample = fit.sample
    rows, located = fit.located(sample.names)
    vine = fitted_transport(sample.scores, fit.trees, (), sample.workers)
    ranges, logs = sample.located(located, vine.names), np.zeros(rows.size * is_density)
    if is_density:
        scores = ndtri((ranges.low + ranges.high) / 2)
    else:
        scores = sample.settled_chain(ranges, vine.names, sample.stream("new"))[0].scores

    def transform(start: int) -> None:
        block = slice(start, start + _ROWS_A_BLOCK)
        values = np.ascontiguousarray(scores[block].T, np.float32)
        vine.apply(values, len(values), logs[block])
        scores[block] = values.T

    sample.workers.map(transform, range(0, rows.size, _ROWS_A_BLOCK), 10 * _ROWS_A_BLOCK)
    if is_density:
        return ResultRows(pl.DataFrame({"log_density": logs}), rows)
    shares = dict(zip(vine.names, ndtr(scores.T, order="C"), strict=True))
    return ResultRows(pl.DataFrame({k: shares[k] for k in columns if k in shares}), rows)
