"""Testing whether each edge's rho differs between groups."""

from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.errors import PolvineError
from polvine.frames.arguments import check_choice
from polvine.frames.options import Columns, Table, WeightedOptions
from polvine.frames.request import read_request
from polvine.frames.results import COMPARE, KEYS, ResultRows, build_table
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.homogeneity import Estimates, NullLaw, homogeneity, on_fishers_scale
from polvine.inference.measures import rho_measure
from polvine.runner.common_vine import common_vine
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.paired_groups import null_law
from polvine.runner.plans import WHOLE_VINE
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb


@verb
def compare(
    data: Table, *columns: Columns, adjust: Adjustment = "holm", **options: Unpack[WeightedOptions]
) -> pl.DataFrame:
    """Test, on each edge of one common vine, whether rho is the same in every group of `by`.

    Each group is ranked by itself, so its margins do not matter. Groups are taken to be independent
    of each other, as separate periods or samples are, except for the clusters that they share. So
    for the same people in several waves, pass their id as `cluster`.

    With two named columns, either may be text of two levels: 0 and 1, in their sorted order.

    Parameters
    ----------
    {data}
    adjust : {"holm", "bh"}
        How `p_adjusted` allows for the many edges.
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, groups, statistic, p_adjusted, rho_min, rho_max, p_value: one
        row an edge.

    References
    ----------
    Welch, B. L. (1951). On the comparison of several mean values: an alternative approach.
    Biometrika 38, 330-336.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 600))
    >>> is_late = np.arange(600) >= 300
    >>> data = pl.DataFrame({"x": x, "y": is_late * x + noise, "is_late": is_late})
    >>> compare(data, by="is_late")["p_value"].item() < 0.001
    True
    """
    check_choice("adjust", adjust, get_args(Adjustment))
    request = read_request(data, columns, options, "direct", pairs="two levels")
    if request.groups is None or request.groups.keys.height < 2:
        raise PolvineError("compare() needs by=, with at least 2 groups, such as by='period'.")
    if request.vines and len(set(map(id, request.vines.vines))) > 1:
        raise PolvineError("compare() needs one vine for all groups; structure= holds several.")
    estimating = EdgeVerb({}, _estimates, default_for_several_given="direct")
    plan, is_direct = estimating.planned(request, WHOLE_VINE)
    if request.vines is None and request.given is None:
        request.vines = common_vine(request)
        if is_direct:  # The window has served the selection, and has no other use.
            request.options = request.options._replace(bandwidth=None)
    by_group = estimating.on_groups(request, plan, is_direct)
    if np.unique(by_group.groups).size < 2:
        request.warn()  # This says why the others failed.
        raise PolvineError("compare() needs at least 2 groups of by= that can be analysed.")
    estimates = _for_the_test(by_group, is_serial=request.options.time is not None)
    law = null_law(request, plan, is_direct, by_group, estimates)
    request.warn()
    return _compared(by_group, estimates, law, adjust)


def _estimates(walk: Walk) -> ResultRows:
    """Each group's rho on each edge, with its standard error."""
    edges, numbers = walk.numbers(rho_measure(walk.estimator))
    schema = {**KEYS, "n": pl.Float64, **dict.fromkeys(numbers, pl.Float64)}
    return build_table(schema, edges, n=edges.n, **numbers)


def _by_group_and_edge(by_group: ResultRows, name: str) -> Floats:
    return by_group.table[name].to_numpy().reshape(np.unique(by_group.groups).size, -1)


def _for_the_test(by_group: ResultRows, is_serial: bool) -> Estimates:
    rho, se, n = (_by_group_and_edge(by_group, name) for name in ("estimate", "se", "n"))
    # With time=, a standard error is the larger of two estimates, which allows for its noise.
    degrees = n if is_serial else _by_group_and_edge(by_group, "degrees")
    return on_fishers_scale(rho, se, degrees, n)


def _compared(
    by_group: ResultRows, estimates: Estimates, law: NullLaw, adjust: Adjustment
) -> pl.DataFrame:
    """Test each edge's rho for equality across the groups, and build the result table."""
    rho, se, n = (_by_group_and_edge(by_group, name) for name in ("estimate", "se", "n"))
    statistic, p_value = homogeneity(estimates, law)
    has_estimate = ~np.isnan(rho + se)
    results = {
        "n": n.sum(axis=0, where=has_estimate).astype(np.int64),
        "groups": has_estimate.sum(axis=0),
        "statistic": statistic,
        "p_adjusted": adjusted(p_value, adjust, np.array([p_value.size])),
        "rho_min": np.fmin.reduce(rho),
        "rho_max": np.fmax.reduce(rho),
        "p_value": p_value,
    }
    columns = [
        pl.Series(name, values, COMPARE[name], nan_to_null=True) for name, values in results.items()
    ]
    first_groups_edges = by_group.table.head(p_value.size).select(*KEYS)
    return first_groups_edges.hstack(columns)
