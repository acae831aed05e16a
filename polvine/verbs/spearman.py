"""Spearman's rho on every edge."""

import math
from functools import partial
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine.frames.arguments import check_choice, check_flag, fraction, resample_count
from polvine.frames.options import Columns, Table, WeightedOptions
from polvine.frames.results import DETAILS, EDGES, ResultRows, Schema, build_table
from polvine.inference.intervals import Method, bootstrap_spread, error_components, multiplier_draw
from polvine.inference.measures import CORRELATION, interval_columns, named_numbers, rho_measure
from polvine.inference.resampling import purpose_of, resample
from polvine.inference.rho import rho_and_influence
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair


@verb
def spearman(
    data: Table,
    *columns: Columns,
    confidence: float = 0.95,
    method: Method = "plugin",
    n_boot: int = 1000,
    details: bool = False,
    **options: Unpack[WeightedOptions],
) -> pl.DataFrame:
    """Estimate the (conditional) Spearman correlation of every edge, with an interval.

    With two named columns, either may be text of two levels: 0 and 1, in their sorted order.

    Parameters
    ----------
    {data}
    {confidence}
    {intervals}
    {details}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, rho, ci_low, ci_high: one row per edge.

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
    check_flag("details", details)
    schema = {**EDGES, **DETAILS} if details else EDGES
    if method == "plugin":
        table, memory = partial(plugin_table, schema, confidence), EdgeMemory()
    else:
        table = partial(_bootstrap_table, schema, confidence, method, n_boot)
        memory = EdgeMemory(working_bytes=24, others=[resample_cost("n_boot", n_boot)])
    edge_verb = EdgeVerb(
        schema,
        table,
        memory,
        default_for_several_given="direct",
        resamples=method != "plugin",
        pairs="two levels",
    )
    return edge_verb.run(data, columns, options)


def plugin_table(schema: Schema, confidence: float, walk: Walk) -> ResultRows:
    """The edge table with plug-in intervals."""
    edges, numbers = walk.numbers(rho_measure(walk.estimator))
    columns = interval_columns("rho", numbers, edges.n, confidence, walk.estimator)
    return build_table(schema, edges, **columns, **walk.details(schema, edges))


def _bootstrap_table(
    schema: Schema, confidence: float, method: Method, n_boot: int, walk: Walk
) -> ResultRows:
    """The edge table with intervals from the multiplier bootstrap of the paper's section 3.3."""

    def resampled(pair: Pair) -> list[float] | None:
        """A pair's rho, se, degrees of freedom, and interval widths; None if it has no rho."""
        rho, influence = rho_and_influence(pair, walk.estimator.tie_share)
        if math.isnan(rho):
            return None
        parts = error_components(influence[None], pair)
        draw = multiplier_draw(parts, pair)
        seed, purpose = walk.seed_of(pair.group), purpose_of("rho", pair.edge)
        errors = resample(draw, n_boot, len(parts.values), seed, purpose, walk.workers, edges=1)
        se, below, above = map(float, bootstrap_spread(errors[:, 0], method, confidence))
        return [rho, se, parts.degrees[0], below, above]

    edges, results = walk.each(resampled, in_turn=True)
    fields = (*CORRELATION, "below", "above")
    undefined = [math.nan] * len(fields)
    numbers = named_numbers(fields, np.array([result or undefined for result in results]))
    columns = interval_columns("rho", numbers, edges.n, confidence, walk.estimator)
    return build_table(schema, edges, **columns, **walk.details(schema, edges))
