"""The distribution of one column, given the others."""

from collections.abc import Iterable
from typing import Unpack

import polars as pl

from polvine.frames.options import Columns, Conditioning, ModelOptions, Table
from polvine.model.prediction.predict import QUANTILES, predict_from_data
from polvine.verbs.decorator import verb


@verb
def predict(
    data: Table,
    target: str,
    *columns: Columns,
    new: Table | None = None,
    quantiles: float | Iterable[float] = QUANTILES,
    conditioning: Conditioning | None = None,
    **options: Unpack[ModelOptions],
) -> pl.DataFrame:
    """Predict one column from the others: its mean and quantiles, or the chances of its levels.

    Parameters
    ----------
    {table}
    target : name
        The column to predict.
    *columns : names, lists of names, selectors or expressions
        The predictors. Default: every column that `new` has too, but for dates, identifiers and
        `by`; with a vine, the numeric ones.
    new : table, optional
        The rows to predict for. Default: the data. A gap in a numeric or named predictor gives a
        null row, unless `missing="pairwise"`. An unknown level counts as an average one.
    quantiles : fractions
        Each gives a column, such as `q0.05`, in the target's dtype and observed range.
    conditioning : {"direct", "vine"}, optional
        A penalised regression, which takes categories and steps; or the vine. Default: "direct",
        unless `structure` is given.
    {options}

    Returns
    -------
    polars.DataFrame
        One row for each row of `new`, in order: mean, then the quantiles. The mean of a Boolean is
        its chance, and that of an Enum or a date is null. A category gives mode, then `p_<level>`
        for each level.

    References
    ----------
    Kraus, D. and Czado, C. (2017). D-vine copula based quantile regression. Computational
    Statistics and Data Analysis 110, 1-18. (For conditioning="vine".)

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> data = pl.DataFrame({"x": x, "y": x * x + 0.3 * noise})
    >>> new = pl.DataFrame({"x": [-1.0, 0.0, 1.0]})
    >>> predict(data, "y", new=new)["mean"].round().abs().to_list()
    [1.0, 0.0, 1.0]
    """
    return predict_from_data(
        data,
        target,
        columns,
        new=new,
        quantiles=quantiles,
        conditioning=conditioning,
        options=options,
    )
