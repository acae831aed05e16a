"""Drawing new rows, freely or with some columns fixed."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Literal, Unpack, cast, get_args

import numpy as np
import polars as pl

from polvine.calls.model_verbs import Fit, run_model
from polvine.calls.new_rows import range_notes
from polvine.calls.verb import verb
from polvine.errors import PolvineError, quoted
from polvine.intake.arguments import check_choice, whole_number
from polvine.intake.codec import Codec
from polvine.intake.limits import MemoryCost
from polvine.intake.options import Columns, ModelOptions, Table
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

    Margins are empirical, so no draw lies outside the observed range of its column.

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
    kept = [*request.series.values(), *(request.groups.keys if request.groups else ())]
    # A group's keys are gathered through an index, and uniform shares are floats.
    width = sum(max(Codec("", own).width, 8 * (scale == "uniform")) for own in kept)
    size = n * (request.bounds.size - 1) * (1.06 * width + 4 * bool(request.keys))
    cost = MemoryCost(size, f"n={n:,} rows of {len(kept)} columns", "Draw fewer at a time.")
    draw = partial(_draw, n, values, list(request.series), scale == "uniform")
    parts = run_model(request, draw, cost)
    request.warn()
    if request.groups is None:
        return parts[0][1]
    keys = request.groups.keys[np.array([group for group, _ in parts], np.uint32).repeat(n)]
    return keys.hstack(pl.concat([part for _, part in parts], how="diagonal", rechunk=False))


def _has_nanoseconds(time: datetime | timedelta) -> bool:
    """Whether it is a pandas time that is finer than Python's. NaT's are NaN."""
    return bool(getattr(time, "nanosecond", getattr(time, "nanoseconds", 0)) > 0)


def _one_value(name: str, value: Any) -> pl.Series:
    # Older polars reads a pandas time to the microsecond only.
    if isinstance(value, datetime | timedelta) and _has_nanoseconds(value):
        exact = pl.Series(np.array([cast("Any", value).to_numpy()]))
        return exact.dt.replace_time_zone("UTC") if getattr(value, "tzinfo", None) else exact
    try:
        series = pl.Series(np.array([value]) if isinstance(value, np.generic) else [value])
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        series = pl.Series([None])
    if series.dtype.is_nested() or series.dtype in (pl.Null, pl.Object) or value != value:
        raise PolvineError(f"fixed= needs one value for {name!r}, not {value!r}.")
    return series


def _draw(
    n: int, fixed: dict[str, pl.Series], columns: list[str], is_uniform: bool, fit: Fit
) -> pl.DataFrame:
    sample, margins = fit.sample, fit.sample.margins
    if absent := [name for name in fixed if name not in margins]:
        raise PolvineError(f"fixed= names {quoted(absent)}, which is not in this vine.")
    located = {name: margins[name].codec.locate(value) for name, value in fixed.items()}
    shown = {k: _in_dtype(margins[k].codec, own) for k, own in fixed.items() if not is_uniform}
    fit.notes.extend(range_notes(sample, located))
    vine = fitted_transport(sample.scores, fit.trees, list(fixed), sample.workers)
    drawn = [name for name in columns if name in margins]
    return drawn_rows(sample, vine, n, located, shown, drawn, is_uniform)


def _in_dtype(codec: Codec, value: pl.Series) -> pl.Series:
    (below,), (is_seen,), _ = codec.locate(value)
    if is_seen:
        return codec.sorted.slice(codec.bounds[below], 1)
    dtype, cast = codec.dtype, codec.conformed(value).cast(codec.dtype, strict=False)
    if cast.null_count() or ((dtype.is_integer() or dtype == pl.Boolean) and cast[0] != value[0]):
        raise PolvineError(f"fixed= gives {value[0]!r} for {codec.name!r}, which holds {dtype}.")
    return cast
