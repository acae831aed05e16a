"""Testing every edge for (conditional) independence."""

import math
from collections import defaultdict
from functools import partial
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.frames.arguments import check_choice, fraction, resample_count
from polvine.frames.options import Columns, Table, WeightedOptions
from polvine.frames.results import INDEP_TEST, ResultRows, build_table
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.independence import evidence_of
from polvine.inference.null import draw_statistics
from polvine.inference.resampling import monte_carlo_p, purpose_of, resample
from polvine.inference.rho import plugin_rho
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair
from polvine.vine.structure.layers import Reported


@verb
def indep_test(
    data: Table,
    *columns: Columns,
    confidence: float = 0.95,
    n_sim: int | None = None,
    adjust: Adjustment = "holm",
    **options: Unpack[WeightedOptions],
) -> pl.DataFrame:
    """Test every edge for (conditional) independence, by a Cramér-von Mises statistic.

    With two named columns, either may be a category, such as text. Its `rho`, `se` and interval are
    null, unless it has two levels: those count as 0 and 1, in the sorted order of their labels.

    Parameters
    ----------
    {data}
    confidence : float
        The level of the intervals for rho.
    n_sim : int, optional
        Simulate the null this many times. Default: a tabulated or computed null for the actual n.
    adjust : {"holm", "bh"}
        How `p_adjusted` allows for the many edges, and for every pair that selection compared.
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, statistic, p_adjusted, rho, ci_low, ci_high,
        p_value: one row an edge.

    References
    ----------
    {paper}

    Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal
    of Statistics 6, 65-70.

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> tested = indep_test(pl.DataFrame({"x": z + a, "y": z + b, "z": z}))
    >>> (tested["p_adjusted"] < 0.01).to_list()
    [True, True, False]
    """
    return test_verb(confidence, n_sim, adjust).run(data, columns, options)


def test_verb(confidence: float, n_sim: int | None, adjust: Adjustment) -> EdgeVerb:
    check_choice("adjust", adjust, get_args(Adjustment))
    n_sim = None if n_sim is None else resample_count("n_sim", n_sim, 1)
    table = partial(_table, fraction("confidence", confidence, 0.95), n_sim, adjust)
    memory = EdgeMemory(others=[resample_cost("n_sim", n_sim or 0)])
    return EdgeVerb(INDEP_TEST, table, memory, "direct", resamples=bool(n_sim), pairs="categories")


def _table(confidence: float, n_sim: int | None, adjust: Adjustment, walk: Walk) -> ResultRows:
    estimator = walk.estimator
    if n_sim is None:
        edges, numbers = walk.numbers(estimator.rho_measure().followed_by(estimator.test_measure()))
        p_value = estimator.p_values(numbers[:, 3:], edges.n)
    else:
        edges, numbers, p_value = _simulated(n_sim, walk)
    return build_table(
        INDEP_TEST,
        edges,
        statistic=numbers[:, 3].copy(),
        p_value=p_value,
        p_adjusted=adjusted(p_value, adjust, walk.hypotheses(edges)),
        **estimator.interval_columns("rho", numbers[:, :3], edges.n, confidence),
    )


def _simulated(n_sim: int, walk: Walk) -> tuple[Reported, Floats, Floats]:
    """The paper's Monte Carlo p-values. Untied edges with one n share their simulation."""
    tie_share, kind = walk.estimator.tie_share, walk.estimator.statistic
    edges, results = walk.each(
        lambda pair: (plugin_rho(pair, tie_share), evidence_of(pair, kind), _key(pair)),
        advances=False,
    )
    numbers, sharing = np.full((len(results), 5), math.nan), defaultdict(list)
    for k, result in enumerate(results):
        if result is None or math.isnan(result[1].statistic):
            continue
        rho, (statistic, comparable, _, draw, size), (group, n, purpose) = result
        numbers[k] = *rho, statistic, comparable
        sharing[(group, purpose, draw, size) if draw else (group, ("null",), None, n)].append(k)
    p_value = np.full(len(results), math.nan)
    for (group, purpose, draw, size), own in sharing.items():
        draw = draw or partial(draw_statistics, size, kind)
        simulated = resample(
            draw, n_sim, size, walk.seed_of(group), purpose, walk.workers, len(own)
        )
        p_value[own] = monte_carlo_p(numbers[own, 4], simulated)
    return edges, numbers, p_value


def _key(pair: Pair) -> tuple[int, int, tuple[int | str, ...]]:
    return pair.group, pair.n, purpose_of("null", pair.edge)
