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
from polvine.inference.homogeneity import homogeneity
from polvine.inference.measures import rho_measure
from polvine.runner.common_vine import common_vine
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.plans import WHOLE_VINE
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb


@verb
def compare(
    data: Table, *columns: Columns, adjust: Adjustment = "holm", **options: Unpack[WeightedOptions]
) -> pl.DataFrame:
    """Test, on each edge of one common vine, whether rho is the same in every group of `by`.

    Each group is ranked by itself, so its margins do not matter. Groups are taken to be independent
    of each other, as separate periods or samples are.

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
    request = read_request(data, columns, options, "direct")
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
    estimates = estimating.on_groups(request, plan, is_direct)
    request.warn()
    return _compared(estimates, adjust, is_serial=request.options.time is not None)


def _estimates(walk: Walk) -> ResultRows:
    """Each group's rho on each edge, with its standard error."""
    edges, numbers = walk.numbers(rho_measure(walk.estimator))
    schema = {**KEYS, "n": pl.Float64, **dict.fromkeys(numbers, pl.Float64)}
    return build_table(schema, edges, n=edges.n, **numbers)


def _compared(estimates: ResultRows, adjust: Adjustment, is_serial: bool) -> pl.DataFrame:
    """Test each edge's rho for equality across the groups, and build the result table."""
    groups = np.unique(estimates.groups).size
    if groups < 2:
        raise PolvineError("compare() needs at least 2 groups of by= that can be analysed.")

    def by_group_and_edge(name: str) -> Floats:
        return estimates.table[name].to_numpy().reshape(groups, -1)

    rho, se, n = by_group_and_edge("estimate"), by_group_and_edge("se"), by_group_and_edge("n")
    # With time=, a standard error is the larger of two estimates, which allows for its noise.
    degrees = n if is_serial else by_group_and_edge("degrees")
    statistic, p_value = homogeneity(rho, se, degrees, n)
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
    first_groups_edges = estimates.table.head(p_value.size).select(*KEYS)
    return first_groups_edges.hstack(columns)
