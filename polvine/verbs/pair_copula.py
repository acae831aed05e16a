"""The empirical pair-copula of every edge."""

from functools import partial
from numbers import Integral
from typing import Unpack, get_args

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
from polvine.inference.intervals import Method, bootstrap_spread, multiplier_draw, normal_spread
from polvine.inference.resampling import purpose_of, resample
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair

MOST_GRID = 2_000
_COLUMNS = ("se", "d_u", "d_v", "copula", "ci_low", "ci_high")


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
        tree, var1, var2, given, n, se, d_u, d_v, u, v, copula, ci_low, ci_high: one row an edge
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
    is_dependent = options.get("time") is not None or options.get("cluster") is not None
    size, points = (40.0 + 1_960 * is_dependent) * u.size, f"the {u.size:,} points of at="
    costs = [MemoryCost(size, points, "Ask for fewer points.")]
    if method != "plugin":
        size, cause = resample_cost("n_boot", n_boot, u.size)[:2]
        remedy = "Ask for fewer of either, or for method='plugin'."
        costs.append(MemoryCost(size, f"{cause} resamples at {points}", remedy))
    is_symmetric = np.array_equal(np.sort(u + 1j * v), np.sort(v + 1j * u))
    own = EdgeVerb(
        PAIR_COPULA,
        partial(_table, u, v, confidence, method, n_boot),
        EdgeMemory(48, u.size, "at", costs),
        reads_ranks=True,
        resamples=method != "plugin",
        minds_order=lambda _: not is_symmetric,
    )
    return own.run(data, columns, options)


def _points(at: int | ArrayLike) -> tuple[Floats, Floats]:
    if isinstance(at, Integral):
        size = whole_number("at", at, 1, " or a list of points")
        if size > MOST_GRID:
            raise PolvineError(f"at={size} is too fine a grid; the limit is {MOST_GRID} a side.")
        ticks = np.arange(1, size + 1) / (size + 1)
        return np.repeat(ticks, size), np.tile(ticks, size)
    try:
        points = np.atleast_2d(np.asarray(at, float))
    except (TypeError, ValueError):
        points = np.empty(0)
    if len(points) > MOST_GRID**2:
        raise PolvineError(f"at has {len(points):,} points; the limit is {MOST_GRID**2:,}.")
    if points.shape[1:] != (2,) or not points.size or not ((points >= 0) & (points <= 1)).all():
        raise PolvineError(
            "at must be a grid size, or points with both coordinates in [0, 1], such as "
            f"[(0.4, 0.2)]; not {at!r}."
        )
    return points[:, 0], points[:, 1]


def _table(
    u: Floats, v: Floats, confidence: float, method: Method, n_boot: int, walk: Walk
) -> ResultRows:
    def estimate(pair: Pair) -> list[Floats]:
        h = walk.ground.bandwidth(pair.n)
        copula = EmpiricalCopula(pair.first.ranks, pair.second.ranks, u, v, h)
        parts = pair.units and copula.error_components(pair.units)
        if method == "plugin":
            se = parts.standard_deviations if parts else copula.plugin_se()
            spread = normal_spread(se, confidence)
        else:
            draw = multiplier_draw(parts, pair) if parts else copula.multiplier_errors
            seed, purpose = walk.seed_of(pair.group), purpose_of("copula", pair.edge)
            errors = resample(draw, n_boot, pair.n, seed, purpose, walk.workers, edges=1)
            spread = bootstrap_spread(errors, method, confidence)
        spread = spread.widened(parts.degrees, confidence) if parts else spread
        low, high = copula.value - spread.below, copula.value + spread.above
        if walk.estimator.corrects_intervals:
            corner_low, corner_high = copula.corner_limits(confidence)
            low, high = np.fmin(low, corner_low), np.fmax(high, corner_high)
        return [spread.se, copula.d_u, copula.d_v, copula.value, *np.clip([low, high], 0.0, 1.0)]

    edges, results = walk.each(estimate, in_turn=method != "plugin")
    values = np.concatenate([own or np.full((6, u.size), np.nan) for own in results], axis=1)
    points = {"u": np.tile(u, len(results)), "v": np.tile(v, len(results))}
    columns = dict(zip(_COLUMNS, values, strict=True))
    return build_table(PAIR_COPULA, edges, u.size, **points, **columns)
