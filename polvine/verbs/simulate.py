"""Drawing new rows: freely, under a scenario, or as a series."""

from collections.abc import Mapping
from typing import Any, Unpack

import polars as pl

from polvine.frames.options import Column, Columns, ModelOptions, Table
from polvine.model.scoring.score import ScaleName
from polvine.model.simulation.scenarios import checked_scenario
from polvine.model.simulation.simulate import (
    checked_count,
    checked_needs,
    simulated,
    source_to_draw_from,
)
from polvine.verbs.decorator import verb


@verb
def simulate(
    data: Table,
    n: int,
    *columns: Columns,
    fixed: Mapping[str, Any] | None = None,
    where: pl.Expr | None = None,
    scale: ScaleName = "data",
    extrapolate: bool = False,
    time: Column | None = None,
    lags: int = 1,
    **options: Unpack[ModelOptions],
) -> pl.DataFrame:
    """Draw new rows from a model that is fitted to the data, with no family chosen.

    Categories, Boolean and Enum columns are drawn if they are named, as by `pl.all()`. Draws repeat
    real values of each column, and may come close to real rows: they give no privacy.

    Parameters
    ----------
    {data}
    n : int
        How many rows; with `by`, how many for each group.
    fixed : dict of column: value, optional
        A scenario, on the data's scale. The other columns are drawn given these values.
    where : Boolean expression, optional
        A condition that every row meets, on the data's scale, such as `pl.col("x") < -0.03`.
    scale : {"data", "uniform"}
        The data's values and dtypes, or shares between 0 and 1. A category keeps its labels.
    extrapolate : bool
        Let numbers go beyond their observed range, by Pareto tails. Atoms and bounds are kept.
    time : name or expression, optional
        Orders the rows. The draws are then one series, with no seasons and no long memory.
    lags : int
        How many earlier rows a row of the series depends on.
    {options}

    Returns
    -------
    polars.DataFrame
        `n` rows, with the columns' names, order and dtypes. A series has a first column `step`.

    References
    ----------
    Rosenblatt, M. (1952). Remarks on a multivariate transformation. Annals of Mathematical
    Statistics 23, 470-472.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> data = pl.DataFrame({"x": x, "y": x + noise})
    >>> round(simulate(data, 10_000, fixed={"x": -2.0})["y"].mean())
    -2
    >>> simulate(data, 10_000, where=pl.col("x") + pl.col("y") > 5)["y"].min() > 0
    True
    """
    n = checked_count(n, scale)
    scenario = checked_scenario(fixed, where)
    needs = checked_needs(extrapolate, time, lags, options.get("structure"))
    source = source_to_draw_from(data, columns, scenario, time, options)
    return simulated(source, needs, n, scenario, scale)
