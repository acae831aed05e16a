"""Testing every edge for (conditional) independence."""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple, Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.errors import PolvineError
from polvine.frames.arguments import check_choice, check_flag, fraction, resample_count
from polvine.frames.options import Columns, Table, WeightedOptions
from polvine.frames.results import INDEP_TEST, TEST_DETAILS, ResultRows, Schema, build_table
from polvine.inference.adaptive.parts import Pattern
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.independence import evidence_of
from polvine.inference.measures import (
    CORRELATION,
    Numbers,
    Test,
    independence_measure,
    interval_columns,
    named_numbers,
    p_values,
    rho_measure,
)
from polvine.inference.null import draw_statistics
from polvine.inference.resampling import Draw, monte_carlo_p, purpose_of, resample
from polvine.inference.rho import plugin_rho
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair
from polvine.vine.structure.layers import Reported

# What the adaptive test takes for each row of an edge: both columns' shapes, and a part's products.
_ADAPTIVE_BYTES = 200


@verb
def indep_test(
    data: Table,
    *columns: Columns,
    confidence: float = 0.95,
    n_sim: int | None = None,
    adjust: Adjustment = "holm",
    test: Test | None = None,
    details: bool = False,
    **options: Unpack[WeightedOptions],
) -> pl.DataFrame:
    """Test every edge for (conditional) independence.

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
    test : {"cvm", "adaptive"}, optional
        The paper's Cramér-von Mises test, which finds mostly rising or falling relations; or one
        that also finds curves, shared tails and interactions. Default: "adaptive" with `given`,
        unless `n_sim`, `bandwidth` or the classic estimator is asked for; else "cvm".
    {test_details}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, pruned, se, statistic, p_adjusted, rho, ci_low, ci_high,
        p_value: one row per edge.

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
    is_classic = options.get("estimator") == "classic"
    if test is None:
        asks_for_the_papers = (
            is_classic or n_sim is not None or options.get("bandwidth") is not None
        )
        is_one_pair = options.get("given") is not None
        test = "adaptive" if is_one_pair and not asks_for_the_papers else "cvm"
    check_test(test, is_classic)
    if test == "adaptive" and n_sim is not None:
        raise PolvineError("n_sim= simulates the null of test='cvm', and not of test='adaptive'.")
    return independence_verb(confidence, n_sim, adjust, test, details).run(data, columns, options)


def check_test(test: Test, is_classic: bool) -> None:
    check_choice("test", test, get_args(Test))
    if test == "adaptive" and is_classic:
        raise PolvineError(
            "estimator='classic' has the paper's test, and cannot take test='adaptive'."
        )


def independence_verb(
    confidence: float, n_sim: int | None, adjust: Adjustment, test: Test, details: bool
) -> EdgeVerb:
    """Checks these arguments, and says what `indep_test` and `network` compute."""
    check_choice("adjust", adjust, get_args(Adjustment))
    n_sim = None if n_sim is None else resample_count("n_sim", n_sim, 1)
    check_flag("details", details)
    schema = {**INDEP_TEST, **TEST_DETAILS} if details else INDEP_TEST
    table = partial(_table, schema, fraction("confidence", confidence, 0.95), n_sim, adjust, test)
    memory = EdgeMemory(
        working_bytes=_ADAPTIVE_BYTES if test == "adaptive" else 0,
        others=[resample_cost("n_sim", n_sim or 0)],
    )
    return EdgeVerb(
        schema,
        table,
        memory,
        default_for_several_given="direct",
        resamples=n_sim is not None,
        pairs="categories",
        test=test,
    )


def _table(
    schema: Schema, confidence: float, n_sim: int | None, adjust: Adjustment, test: Test, walk: Walk
) -> ResultRows:
    """Test each edge and build the result table. With `n_sim`, the p-values are simulated."""
    estimator = walk.estimator
    if n_sim is None:
        measure = rho_measure(estimator).followed_by(independence_measure(estimator, test))
        edges, numbers = walk.numbers(measure)
        p_value = p_values(numbers, edges.n, estimator)
    else:
        edges, numbers, p_value = _simulated(n_sim, walk)
    details = walk.details(schema, edges)
    if "pattern" in schema:
        details["pattern"] = _patterns(edges, numbers)
    return build_table(
        schema,
        edges,
        # Subtracting from 0.0 keeps a p-value of 1 from giving -0.0.
        statistic=numbers["statistic"] if test == "cvm" else 0.0 - 2 * np.log(p_value),
        p_value=p_value,
        p_adjusted=adjusted(p_value, adjust, walk.hypotheses(edges)),
        **interval_columns("rho", numbers, edges.n, confidence, estimator),
        **details,
    )


def _patterns(edges: Reported, numbers: Numbers) -> list[str | None]:
    """The name of each edge's strongest kind of evidence. Only the adaptive test has one."""
    if "pattern" not in numbers:
        return [None] * edges.n.size
    names: list[str | None] = []
    for index, pattern in enumerate(numbers["pattern"].tolist()):
        if math.isnan(pattern):
            names.append(None)
        elif pattern >= Pattern.VARIES:
            names.append(f"varies with {edges.edge(index).given[int(pattern) - Pattern.VARIES]}")
        else:
            names.append(Pattern(int(pattern)).name.lower())
    return names


class _Null(NamedTuple):
    """One simulation of a statistic's null, which several edges may share."""

    group: int
    #: Names its random stream.
    purpose: tuple[int | str, ...]
    #: None for the null of untied columns.
    draw: Draw | None
    draw_size: int


def _simulated(n_sim: int, walk: Walk) -> tuple[Reported, Numbers, Floats]:
    """The Monte Carlo p-values of the paper's section 4.3."""
    estimator = walk.estimator
    fields = (*CORRELATION, "statistic", "discounted")

    def observe(pair: Pair) -> tuple[list[float], _Null] | None:
        """A pair's numbers, in the order of `fields`, and its null; None without a statistic."""
        evidence = evidence_of(pair, estimator.statistic)
        if math.isnan(evidence.statistic):
            return None
        if evidence.draw is None:  # Untied edges with one n have the same null.
            null = _Null(pair.group, ("null",), None, pair.n)
        else:
            purpose = purpose_of("null", pair.edge)
            null = _Null(pair.group, purpose, evidence.draw, evidence.draw_size)
        rho = plugin_rho(pair, estimator.tie_share)
        return [*rho, evidence.statistic, evidence.discounted], null

    edges, results = walk.each(observe, advances=False)
    table = np.full((len(results), len(fields)), math.nan)
    edges_of: dict[_Null, list[int]] = defaultdict(list)
    for index, result in enumerate(results):
        if result is not None:
            table[index], null = result
            edges_of[null].append(index)
    numbers = named_numbers(fields, table)

    p_value = np.full(len(results), math.nan)
    for null, sharing in edges_of.items():
        draw = null.draw or partial(draw_statistics, null.draw_size, estimator.statistic)
        seed = walk.seed_of(null.group)
        simulated = resample(
            draw, n_sim, null.draw_size, seed, null.purpose, walk.workers, edges=len(sharing)
        )
        p_value[sharing] = monte_carlo_p(numbers["discounted"][sharing], simulated)
    return edges, numbers, p_value
