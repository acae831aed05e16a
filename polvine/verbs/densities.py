"""Scoring rows under the model: their density, and their transform to independent uniforms."""

from typing import Unpack

import polars as pl

from polvine.frames.options import Columns, ModelOptions, Table
from polvine.model.scoring.score import (
    ScaleName,
    check_scale,
    log_densities,
    source_to_score_by,
    transformed,
)
from polvine.verbs.decorator import verb


@verb
def log_density(
    data: Table,
    *columns: Columns,
    new: Table | None = None,
    scale: ScaleName = "uniform",
    **options: Unpack[ModelOptions],
) -> pl.DataFrame:
    """The model's log density at each row. To find unusual rows, pass `scale="data"`.

    Parameters
    ----------
    {data}
    new : table, optional
        Default: the data. A row with a gap, or with an unknown level, gives a null row.
    scale : {"uniform", "data"}
        "uniform" is the copula alone: it is high where columns are extreme together. "data" adds
        the margins, so that a low value marks a row that is far out, or against the dependence.
        A value that many rows share counts with its whole block of ties.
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
    check_scale(scale)
    return log_densities(source_to_score_by(data, columns, options), new, scale)


@verb
def rosenblatt(
    data: Table, *columns: Columns, new: Table | None = None, **options: Unpack[ModelOptions]
) -> pl.DataFrame:
    """Make the columns independent and uniform, if the model is right.

    Each column becomes its conditional share, given those before it in an order that the vine
    allows. Categories and columns of two values come last. A tied value is drawn within its block.

    Parameters
    ----------
    {data}
    new : table, optional
        Default: the data. A row with a gap, or with an unknown level, gives a null row.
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
    return transformed(source_to_score_by(data, columns, options), new)
