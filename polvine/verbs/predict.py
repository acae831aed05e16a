"""The conditional mean and quantiles of one column."""

from collections.abc import Iterable
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from polvine.calls.model_verbs import Fit, run_model
from polvine.calls.new_rows import new_rows, row_for_row
from polvine.calls.verb import verb
from polvine.errors import PolvineError
from polvine.intake.arguments import fractions
from polvine.intake.limits import MemoryCost
from polvine.intake.options import Columns, ModelOptions, Table
from polvine.intake.request import read_request
from polvine.model.prediction import predicted
from polvine.model.vine import fitted_transport
from polvine.tables.results import ResultRows

MOST_QUANTILES = 1_000


@verb
def predict(
    data: Table,
    target: str,
    *columns: Columns,
    new: Table | None = None,
    quantiles: float | Iterable[float] = (0.05, 0.5, 0.95),
    **options: Unpack[ModelOptions],
) -> pl.DataFrame:
    """Predict one column from the others: its conditional mean and quantiles.

    Parameters
    ----------
    {data}
    target : name
        The column to predict. `*columns` are those to predict it from.
    new : table, optional
        The rows to predict for. Default: the data. A row with a gap gives a null row.
    quantiles : fractions
        Each gives a column, such as `q0.05`, in the target's dtype.
    {options}

    Returns
    -------
    polars.DataFrame
        mean, then the quantiles: one row for each row of `new`, in order. The mean of a Boolean is
        its chance, and that of an Enum or a date is null.

    References
    ----------
    Kraus, D. and Czado, C. (2017). D-vine copula based quantile regression. Computational
    Statistics and Data Analysis 110, 1-18.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> data = pl.DataFrame({"x": x, "y": x * x + 0.3 * noise})
    >>> new = pl.DataFrame({"x": [-1.0, 0.0, 1.0]})
    >>> predict(data, "y", new=new)["mean"].round().abs().to_list()
    [1.0, 0.0, 1.0]
    """
    if not isinstance(target, str):
        raise PolvineError(f"target must be the name of one column, not {type(target).__name__}.")
    is_none = isinstance(quantiles, list | tuple) and not quantiles
    levels = () if is_none else fractions("quantiles", quantiles, 0.05)
    if len(levels) > MOST_QUANTILES:
        raise PolvineError(
            f"quantiles has {len(levels):,} values; the limit is {MOST_QUANTILES:,}."
        )
    request = read_request(data, columns, options, also=[target])
    rows = new_rows(request, new, [name for name in request.series if name != target])
    size = rows.height * (100.0 + 32 * len(levels) + 40 * len(rows.series))
    cost = MemoryCost(
        size, f"the {rows.height:,} rows of new=", "Predict fewer rows or quantiles at a time."
    )
    parts = run_model(request, partial(_predict, target, levels), cost, rows)
    return row_for_row(request, rows, parts)


def _predict(target: str, levels: tuple[float, ...], fit: Fit) -> ResultRows:
    sample = fit.sample
    if target not in sample.names:
        raise PolvineError(f"The target {target!r} is not in this vine.")
    known, margin = [name for name in sample.names if name != target], sample.margins[target]
    rows, located = fit.located(known)
    vine = fitted_transport(sample.scores, fit.trees, known, sample.workers)
    means, scores = predicted(sample, vine, located, levels)
    has_mean = margin.codec.dtype.is_numeric() or margin.codec.dtype == pl.Boolean
    columns = [pl.Series("mean", means if has_mean else means * np.nan, nan_to_null=True)]
    columns += [margin.quantiles(own).alias(f"q{q}") for q, own in zip(levels, scores, strict=True)]
    return ResultRows(pl.DataFrame(columns), rows)
