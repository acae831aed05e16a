"""The empirical pair-copula of every edge."""

from functools import partial
from numbers import Integral
from typing import NamedTuple, Unpack, get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from polvine.arrays import Floats
from polvine.errors import PolvineError
from polvine.frames.arguments import check_choice, fraction, resample_count, whole_number
from polvine.frames.limits import MemoryCost
from polvine.frames.options import Columns, InferenceOptions, Table
from polvine.frames.results import PAIR_COPULA, ResultRows, build_table
from polvine.inference.copula import EmpiricalCopula
from polvine.inference.intervals import (
    Method,
    Spread,
    bootstrap_spread,
    multiplier_draw,
    normal_spread,
)
from polvine.inference.resampling import Draw, purpose_of, resample
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair

MOST_GRID = 2_000
# The bytes that measuring an edge takes for each data row.
_WORKING_BYTES = 48
# The bytes for each point. With time= or cluster=, the components of its error are kept too.
_BYTES_PER_POINT = 40.0
_BYTES_PER_POINT_WITH_UNITS = 2_000.0


class _Estimates(NamedTuple):
    """One edge's result columns, with one entry per point."""

    se: Floats
    d_u: Floats
    d_v: Floats
    copula: Floats
    ci_low: Floats
    ci_high: Floats


@verb
def pair_copula(
    data: Table,
    *columns: Columns,
    at: int | ArrayLike = 9,
    confidence: float = 0.95,
    method: Method = "plugin",
    n_boot: int = 1000,
    **options: Unpack[InferenceOptions],
) -> pl.DataFrame:
    """Evaluate the empirical pair-copula of every edge, with derivatives and pointwise intervals.

    Parameters
    ----------
    {data}
    at : list of (u, v), or int
        Points of the unit square, u for var1 and v for var2; or k for the grid of 1 / (k + 1),
        ..., k / (k + 1) in both.
    {confidence}
    {intervals}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, se, d_u, d_v, u, v, copula, ci_low, ci_high: one row per edge
        and point.

    References
    ----------
    {paper}

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 5000))
    >>> round(pair_copula(pl.DataFrame({"x": x, "y": y}), at=[(0.5, 0.4)])["copula"].item(), 1)
    0.2
    """
    check_choice("method", method, get_args(Method))
    confidence = fraction("confidence", confidence, 0.95)
    n_boot = resample_count("n_boot", n_boot, 2)
    u, v = _points(at)
    has_units = options.get("time") is not None or options.get("cluster") is not None
    memory = EdgeMemory(
        _WORKING_BYTES,
        rows_per_edge=u.size,
        sized_by="at",
        others=_memory_of_points(u.size, has_units, method, n_boot),
    )
    # Whether (v, u) is a point wherever (u, v) is. As complex numbers, points can be sorted.
    is_symmetric = np.array_equal(np.sort(u + 1j * v), np.sort(v + 1j * u))
    edge_verb = EdgeVerb(
        PAIR_COPULA,
        partial(_table, u=u, v=v, confidence=confidence, method=method, n_boot=n_boot),
        memory,
        reads_ranks=True,
        resamples=method != "plugin",
        minds_order=lambda _: not is_symmetric,
    )
    return edge_verb.run(data, columns, options)


def _points(at: int | ArrayLike) -> tuple[Floats, Floats]:
    """The u and the v of each point that at= asks for."""
    if isinstance(at, Integral):
        size = whole_number("at", at, 1, " or a list of points")
        if size > MOST_GRID:
            raise PolvineError(f"at={size} is too fine a grid; the limit is {MOST_GRID} a side.")
        ticks = np.arange(1, size + 1) / (size + 1)
        return np.repeat(ticks, size), np.tile(ticks, size)
    try:
        points = np.atleast_2d(np.asarray(at, float))
    except (TypeError, ValueError):
        points = np.empty(0)  # Refused below.
    if len(points) > MOST_GRID**2:
        raise PolvineError(f"at has {len(points):,} points; the limit is {MOST_GRID**2:,}.")
    are_pairs = points.size > 0 and points.shape[1:] == (2,)
    if not are_pairs or not ((points >= 0) & (points <= 1)).all():
        raise PolvineError(
            "at must be a grid size, or points with both coordinates in [0, 1], such as "
            f"[(0.4, 0.2)]; not {at!r}."
        )
    u, v = points.T
    return u, v


def _memory_of_points(
    points: int, has_units: bool, method: Method, n_boot: int
) -> list[MemoryCost]:
    """What the points take, and the resamples at them."""
    bytes_per_point = _BYTES_PER_POINT_WITH_UNITS if has_units else _BYTES_PER_POINT
    the_points = f"the {points:,} points of at="
    costs = [MemoryCost(bytes_per_point * points, the_points, "Ask for fewer points.")]
    if method != "plugin":
        resamples = resample_cost("n_boot", n_boot, points)
        cause = f"{resamples.cause} resamples at {the_points}"
        remedy = "Ask for fewer of either, or for method='plugin'."
        costs.append(MemoryCost(resamples.size, cause, remedy))
    return costs


def _table(
    walk: Walk, u: Floats, v: Floats, confidence: float, method: Method, n_boot: int
) -> ResultRows:
    """Estimate each edge's copula at the points (u, v), in one table row per edge and point."""

    def bootstrapped(draw: Draw, pair: Pair) -> Spread:
        seed = walk.seed_of(pair.group)
        purpose = purpose_of("copula", pair.edge)
        errors = resample(draw, n_boot, pair.n, seed, purpose, walk.workers, edges=1)
        return bootstrap_spread(errors, method, confidence)

    def spread_of(copula: EmpiricalCopula, pair: Pair) -> Spread:
        """The standard errors and interval widths, by `method`, allowing for dependent rows."""
        if pair.units is None:
            if method == "plugin":
                return normal_spread(copula.plugin_se(), confidence)
            return bootstrapped(copula.multiplier_errors, pair)
        parts = copula.error_components(pair.units)
        if method == "plugin":
            spread = normal_spread(parts.standard_deviations, confidence)
        else:
            spread = bootstrapped(multiplier_draw(parts, pair), pair)
        return spread.widened(parts.degrees, confidence)

    def estimate(pair: Pair) -> _Estimates:
        """One pair's copula, derivatives and intervals at all the points."""
        h = walk.ground.bandwidth(pair.n)
        copula = EmpiricalCopula(pair.first.ranks, pair.second.ranks, u, v, h)
        spread = spread_of(copula, pair)
        low, high = copula.value - spread.below, copula.value + spread.above
        if walk.estimator.corrects_intervals:
            binomial_low, binomial_high = copula.sparse_quadrant_limits(confidence)
            low, high = np.fmin(low, binomial_low), np.fmax(high, binomial_high)
        low, high = np.clip([low, high], 0.0, 1.0)
        return _Estimates(
            se=spread.se,
            d_u=copula.d_u,
            d_v=copula.d_v,
            copula=copula.value,
            ci_low=low,
            ci_high=high,
        )

    edges, results = walk.each(estimate, in_turn=method != "plugin")
    unmeasured = np.broadcast_to(np.nan, (len(_Estimates._fields), u.size))
    by_edge = [unmeasured if estimates is None else estimates for estimates in results]
    columns = dict(zip(_Estimates._fields, np.concatenate(by_edge, axis=1), strict=True))
    u_of_row, v_of_row = np.tile(u, len(results)), np.tile(v, len(results))
    return build_table(PAIR_COPULA, edges, u.size, u=u_of_row, v=v_of_row, **columns)
