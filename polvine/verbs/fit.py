"""Fitting a model once, to use it many times."""

from typing import Unpack

from polvine.frames.options import Column, Columns, ModelOptions, Table
from polvine.model.fit import fit_to_store
from polvine.model.simulation.simulate import checked_needs
from polvine.verbs.decorator import verb
from polvine.verbs.model import Model


@verb
def fit(
    data: Table,
    *columns: Columns,
    targets: Columns | None = None,
    extrapolate: bool = False,
    time: Column | None = None,
    lags: int = 1,
    **options: Unpack[ModelOptions],
) -> Model:
    """Fit a model that can simulate, predict, fill and score without the data, and be stored.

    It holds real values of each column, though no whole rows. If the data have gaps, pass
    `missing="pairwise"`, as `impute` does by itself: by default such rows are dropped.

    Parameters
    ----------
    {table}
    *columns : names, lists of names or selectors
        Default: the variables of `structure`; else every column but dates, identifiers, and those
        of `by` and `time`.
    targets : names, lists of names or selectors, optional
        The columns that it can predict and fill. Default: all. `[]` is quickest.
    extrapolate : bool
        Let its draws go beyond the observed range, by Pareto tails.
    time : name or expression, optional
        Orders the rows. It then simulates a series; predictions and fills still read one row.
    lags : int
        How many earlier rows a row of the series depends on.
    {options}

    Returns
    -------
    Model

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> model = fit(pl.DataFrame({"x": x, "y": 2 * x + noise}))
    >>> round(model.predict("y", pl.DataFrame({"x": [1.0]}))["mean"].item())
    2
    """
    needs = checked_needs(extrapolate, time, lags, options.get("structure"))
    stored = fit_to_store(data, columns, targets, needs, options={**options, "time": time})
    return Model(stored)
