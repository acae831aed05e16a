"""Filling gaps."""

from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.calls.model_verbs import Fit, run_model
from polvine.calls.verb import verb
from polvine.errors import PolvineError, quoted
from polvine.intake.arguments import check_flag
from polvine.intake.columns import resolve
from polvine.intake.frames import as_eager, as_polars
from polvine.intake.limits import MemoryCost
from polvine.intake.options import Columns, FillOptions, Table
from polvine.intake.request import read_request
from polvine.model.filling import EDGES_A_COLUMN, filled_scores


@verb
def impute(
    data: Table, *columns: Columns, draw: bool = False, **options: Unpack[FillOptions]
) -> pl.DataFrame:
    """Fill the nulls and NaN in some columns, from the other values in the same rows.

    The chosen columns predict each other; a single one is predicted from all numeric columns.
    Incomplete rows are learnt from too. Gaps are taken to fall at random.

    Parameters
    ----------
    {data}
    draw : bool
        Fill with the conditional median, or with one random draw, which keeps the spread.
    {options}

    Returns
    -------
    polars.DataFrame
        The whole input, as a polars frame, with those gaps filled.

    References
    ----------
    Hoff, P. D. (2007). Extending the rank likelihood for semiparametric copula estimation. Annals
    of Applied Statistics 1, 265-283.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> data = pl.DataFrame({"x": [1.0, *x], "y": [None, *(2 * x + 0.1 * noise)]})
    >>> round(impute(data)["y"][0])
    2
    """
    check_flag("draw", draw)
    frame, by = as_eager(data, "data"), options.get("by")
    keys = [key.name for key in resolve(frame, frame.columns, () if by is None else by)]
    chosen = resolve(frame, frame.columns, columns, keys)
    if derived := [column.name for column in chosen if column.expression is not None]:
        raise PolvineError(
            f"impute() fills the frame's own columns, and {quoted(derived)} is an expression. "
            "Add it with with_columns() first."
        )
    named = [column.name for column in chosen]
    shared = {**options, "missing": "pairwise"}
    request = read_request(frame, named if len(named) > 1 else (), shared, also=named)
    request.data, cells = data, frame.height * len(request.series)
    cost = MemoryCost(70.0 * cells, "the gaps of these columns", "Fill fewer at a time.")
    gappy = sum(values.missing is not None for values in request.rows.columns.values())
    edges = np.inf if request.vines else gappy * EDGES_A_COLUMN
    fill = partial(_fill, named or list(request.series), bool(draw))
    parts = run_model(request, fill, cost, None, "keep their gaps", edges)
    # Untouched columns of another library's table are converted for their labels, as keys are.
    whole = frame if isinstance(data, pl.LazyFrame) else as_polars(data, keys=frame.columns)
    result = {column.name: column for column in as_eager(whole, "data")}
    for name in request.series:
        if fills := [part[name] for _, part in parts if name in part]:
            rows, places = np.concatenate([own for own, _ in fills]), np.arange(frame.height)
            places[rows] = frame.height + np.arange(rows.size)
            result[name] = pl.concat([request.series[name], *(own for _, own in fills)])[places]
    request.warn()
    return pl.DataFrame(result)


def _fill(wanted: list[str], draws: bool, fit: Fit) -> dict[str, tuple[Ints, pl.Series]]:
    """For each column with gaps: their rows in the input, and their values."""
    sample, batch = fit.sample, fit.sample.batch
    gappy = {
        name: k for k, name in enumerate(sample.names) if name in wanted and batch.has_gaps[0, k]
    }
    if not gappy:
        return {}
    scores, fills = filled_scores(sample, fit.trees, list(gappy), draws), {}
    for name, k in gappy.items():
        is_gap = batch.ranks[k] == 0
        fills[name] = sample.input_rows[is_gap], sample.margins[name].quantiles(scores[k, is_gap])
    return fills
