"""Filling gaps."""

from typing import Unpack

import polars as pl

from polvine.checks.left_out import left_out_notes
from polvine.frames.columns import resolve
from polvine.frames.conversion import as_eager, column_names
from polvine.frames.model_columns import ModelColumns, is_by_vine
from polvine.frames.options import Columns, Conditioning, FillOptions, Table
from polvine.frames.request import read_request
from polvine.model.prediction.by_regression import Center
from polvine.model.prediction.impute import checked_filling, filled, own_columns, whole_table
from polvine.model.sources import FromData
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
    how = checked_filling(draw, center, copies, is_by_vine(conditioning, options))
    frame, by = as_eager(data, "data"), options.get("by")
    data = frame if isinstance(data, pl.LazyFrame) else data
    new = as_eager(new, "new") if isinstance(new, pl.LazyFrame) else new
    keys = [key.name for key in resolve(frame, frame.columns, () if by is None else by)]
    named, offered = (
        own_columns(frame, columns, keys),
        None if new is None else column_names(new, "new"),
    )
    reading = ModelColumns(not how.by_vine, offered, not how.by_vine, is_lenient=True)
    several, single = (named, []) if len(named) > 1 else ([], named)
    request = read_request(
        data, several, {**options, "missing": "pairwise"}, also=single, model=reading
    )
    is_default = not named and options.get("structure") is None
    wanted = [
        name
        for name, own in request.series.items()
        if (own.dtype.is_numeric() if is_default else not single or name in single)
    ]
    whole = whole_table(data, "data") if new is None else whole_table(new, "new")
    if several:
        known = whole if new is None else whole_table(data, "data")
        request.notes += left_out_notes([own for own in known if own.name not in keys], named)
    return filled(FromData(request), new, whole, wanted, how)
