"""Spearman's rho on every edge."""

import math
from functools import partial
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice, fraction, resample_count
from polvine.arrays import Floats
from polvine.inference.intervals import (
    Method,
    Spread,
    bootstrap_spread,
    correlation_limits,
    error_components,
    multiplier_draw,
    normal_spread,
)
from polvine.inference.resampling import purpose_of, resample
from polvine.inference.rho import influence_of
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.ranked.pair import Pair
from polvine.verbs.needs import resample_need
from polvine.verbs.options import Correlating, checked
from polvine.verbs.run import run
from polvine.verbs.signature import verb
from polvine.verbs.verb import Verb
from polvine.walk.measures import rho_measure
from polvine.walk.walk import Walk


@verb
def spearman(
    data: Table,
    *columns: Columns,
    confidence: float = 0.95,
    method: Method = "plugin",
    n_boot: int = 1000,
    **options: Unpack[Correlating],
) -> pl.DataFrame:
    """Estimate the (conditional) Spearman correlation of every edge, with an interval.

    Parameters
    ----------
    {data}
    {confidence}
    {intervals}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, rho, ci_low, ci_high: one row an edge.

    References
    ----------
    {paper}

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> edge = spearman(pl.DataFrame({"x": z + a, "y": z + b, "z": z}), "x", "y", given="z")
    >>> edge["ci_low"].item() < 0 < edge["ci_high"].item()
    True
    """
    check_choice("method", method, get_args(Method))
    confidence = fraction("confidence", confidence, 0.95)
    n_boot = resample_count("n_boot", n_boot, 2)
    own = Verb(tables.EDGES, partial(plugin_table, confidence), conditioning="direct")
    if method != "plugin":
        table = partial(_bootstrap_table, confidence, method, n_boot)
        needs = [resample_need("n_boot", n_boot)]
        own = own._replace(tabulate=table, working_bytes=24, needs=needs, resamples=True)
    return run(own, data, columns, checked(options))


def plugin_table(confidence: float, walk: Walk) -> tables.Tabled:
    """The edge table with plug-in intervals."""
    edges, numbers = walk.numbers(rho_measure(walk.is_classic))
    return tables.build(tables.EDGES, edges, **interval_columns("rho", numbers, confidence, walk))


def interval_columns(
    name: str, numbers: Floats, confidence: float, walk: Walk
) -> dict[str, Floats]:
    """From each edge's estimate, its standard error and degrees, and any bootstrap's reaches."""
    estimate, se, degrees, *reaches = np.ascontiguousarray(numbers.T)
    spread = Spread(se, *reaches) if reaches else normal_spread(se, confidence)
    n = walk.reported.n
    assert n is not None
    low, high = correlation_limits(estimate, spread, n, degrees, confidence, walk.is_classic)
    return {"se": se, name: estimate, "ci_low": low, "ci_high": high}


def _bootstrap_table(confidence: float, method: Method, n_boot: int, walk: Walk) -> tables.Tabled:
    def resampled(pair: Pair) -> list[float] | None:
        rho, influence = influence_of(pair, walk.is_classic)
        if math.isnan(rho):
            return None
        parts, purpose = error_components(influence[None], pair), purpose_of("rho", pair.edge)
        draw, seed = multiplier_draw(parts, pair), walk.seed_of(pair.group)
        errors = resample(draw, n_boot, len(parts.values), seed, purpose, walk.workers, edges=1)
        se, below, above = map(float, bootstrap_spread(errors[:, 0], method, confidence))
        return [rho, se, parts.degrees[0], below, above]

    edges, results = walk.each(resampled, in_turn=True)
    numbers = np.array([result or [math.nan] * 5 for result in results])
    return tables.build(tables.EDGES, edges, **interval_columns("rho", numbers, confidence, walk))
