"""Filling gaps."""

from typing import Unpack

import polars as pl

from polvine.frames.model_columns import is_by_vine
from polvine.frames.options import Columns, Conditioning, FillOptions, Table
from polvine.model.prediction.fill_values import Center
from polvine.model.prediction.impute import checked_filling, impute_from_data
from polvine.verbs.decorator import verb


@verb
def impute(
    data: Table,
    *columns: Columns,
    new: Table | None = None,
    center: Center = "median",
    draw: bool = False,
    copies: int | None = None,
    conditioning: Conditioning | None = None,
    **options: Unpack[FillOptions],
) -> pl.DataFrame:
    """Fill the nulls and NaN in some columns, from the other values in the same rows.

    Incomplete rows are learnt from too. Whether a value is missing may depend on the observed
    values of its row, but not on the missing value itself.

    Parameters
    ----------
    {table}
    *columns : names, lists of names or selectors
        The columns to fill. Default: the numeric ones; `pl.all()` adds the rest. Several named
        columns predict each other. Otherwise every column predicts, but for dates and identifiers.
    new : table, optional
        Fill this table, from the model of the data.
    center : {"median", "mean"}
        The median is nearest to each missing value, but falls short of the total of a skewed
        column, such as rain. The mean keeps totals; in a column of integers it is rounded at
        random. A category gets its likeliest level.
    draw : bool
        Fill with one random draw, which keeps the spread. The same `seed` gives the same draw.
    copies : int, optional
        So many drawn copies, stacked, for multiple imputation. They differ by the uncertainty of
        the fit too.
    conditioning : {"direct", "vine"}, optional
        Penalised regressions, which take categories and steps; or one vine. Default: "direct",
        unless `structure` is given.
    {options}

    Returns
    -------
    polars.DataFrame
        The whole table, as a polars frame, with those gaps filled. Copies have a first column
        `copy`, from 0.

    References
    ----------
    van Buuren, S. (2007). Multiple imputation of discrete and continuous data by fully conditional
    specification. Statistical Methods in Medical Research 16, 219-242.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> data = pl.DataFrame({"x": [1.0, *x], "y": [None, *(2 * x + 0.1 * noise)]})
    >>> round(impute(data)["y"][0])
    2
    """
    by_vine = is_by_vine(conditioning, options)
    filling = checked_filling(draw=draw, center=center, copies=copies, by_vine=by_vine)
    return impute_from_data(data, columns, new, filling, options)
