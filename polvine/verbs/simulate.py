"""Drawing new rows, freely or with some columns fixed."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Unpack, get_args

import numpy as np
import polars as pl

from polvine.calls.model_verbs import Fit, run_model
from polvine.calls.new_rows import range_notes
from polvine.calls.verb import verb
from polvine.errors import PolvineError, quoted
from polvine.intake.arguments import check_choice, whole_number
from polvine.intake.limits import MemoryCost
from polvine.intake.options import (
    Columns,
    ModelOptions,
    Table,
)
from polvine.intake.request import read_request
from polvine.model.draws import drawn_rows
from polvine.model.vine import fitted_transport

ScaleName = Literal["data", "uniform"]
MOST_DRAWS = 2**32 - 1


@verb
def simulate(
    data: Table,
    n: int,
    *columns: Columns,
    fixed: Mapping[str, Any] | None = None,
    scale: ScaleName = "data",
    **options: Unpack[ModelOptions],
) -> pl.DataFrame:
    """Draw new rows from a vine that is fitted to the data, with no family chosen.

    TreeColumns are empirical, so no draw lies outside the observed range of its column.

    Parameters
    ----------
    {data}
    n : int
        How many rows; with `by`, how many for each group.
    fixed : dict of column: value, optional
        A scenario, on the data's scale. The other columns are drawn given these values.
    scale : {"data", "uniform"}
        The data's values and dtypes, or shares between 0 and 1.
    {options}

    Returns
    -------
    polars.DataFrame
        `n` rows, with the columns' names, order and dtypes.

    References
    ----------
    Rosenblatt, M. (1952). Remarks on a multivariate transformation. Annals of Mathematical
    Statistics 23, 470-472.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> stressed = simulate(pl.DataFrame({"x": x, "y": x + noise}), 10_000, fixed={"x": -2.0})
    >>> round(stressed["y"].mean())
    -2
    """
    n = whole_number("n", n, 0, most=MOST_DRAWS)
    check_choice("scale", scale, get_args(ScaleName))
    if not (
        fixed is None or (isinstance(fixed, Mapping) and all(isinstance(k, str) for k in fixed))
    ):
        raise PolvineError(f"fixed must be a dict of column: value, not {fixed!r}.")
    scenario = dict(fixed or {})
    request = read_request(data, columns, options, also=() if columns else list(scenario))
    if strangers := [name for name in scenario if name not in request.series]:
        raise PolvineError(
            f"fixed= names {quoted(strangers)}, which is not among the chosen columns."
        )
    values = {name: _one_value(name, value) for name, value in scenario.items()}
    groups, width = request.bounds.size - 1, len(request.series) + len(request.keys)
    cost = MemoryCost(
        8.5 * n * groups * width, f"n={n:,} rows of {width} columns", "Draw fewer at a time."
    )
    draw = partial(_draw, n, values, list(request.series), scale == "uniform")
    parts = run_model(request, draw, cost)
    request.warn()
    if request.groups is None:
        return parts[0][1]
    keys = request.groups.keys[np.repeat([group for group, _ in parts], n).astype(np.uint32)]
    return keys.hstack(pl.concat([part for _, part in parts], how="diagonal", rechunk=False))


def _one_value(name: str, value: Any) -> pl.Series:
    try:
        series = pl.Series([value.item() if isinstance(value, np.number | np.bool_) else value])
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        series = pl.Series([None])
    if series.dtype.is_nested() or series.dtype in (pl.Null, pl.Object) or value != value:
        raise PolvineError(f"fixed= needs one value for {name!r}, not {value!r}.")
    return series


def _draw(
    n: int, fixed: dict[str, pl.Series], columns: list[str], is_uniform: bool, fit: Fit
) -> pl.DataFrame:
    sample, scales = fit.sample, fit.sample.scales
    if absent := [name for name in fixed if name not in scales]:
        raise PolvineError(f"fixed= names {quoted(absent)}, which is not in this vine.")
    numbers = {name: scales[name].numbers_of(value) for name, value in fixed.items()}
    shown = (
        {} if is_uniform else {k: _in_dtype(k, v, scales[k].sorted.dtype) for k, v in fixed.items()}
    )
    fit.notes.extend(range_notes(sample, numbers))
    vine = fitted_transport(sample.scores, fit.trees, list(fixed), sample.workers)
    return drawn_rows(
        sample, vine, n, numbers, shown, [k for k in columns if k in scales], is_uniform
    )


def _in_dtype(name: str, value: pl.Series, dtype: pl.DataType) -> pl.Series:
    cast = value.cast(dtype, strict=False)
    if cast.null_count() or ((dtype.is_integer() or dtype == pl.Boolean) and cast[0] != value[0]):
        raise PolvineError(f"fixed= gives {value[0]!r} for {name!r}, which holds {dtype} values.")
    return cast.alias(name)
