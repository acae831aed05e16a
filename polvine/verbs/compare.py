"""Testing whether each edge's rho differs between groups."""

from dataclasses import replace
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine.errors import PolvineError
from polvine.frames.arguments import check_choice
from polvine.frames.codec import Values
from polvine.frames.edge_tables import read_edges
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.options import Columns, Table, WeightedOptions
from polvine.frames.request import Request, read_request
from polvine.frames.results import COMPARE, KEYS, ResultRows, build_table
from polvine.frames.structures import GivenVine, GivenVines
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.homogeneity import homogeneity
from polvine.inference.measures import rho_measure
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.plans import WHOLE_VINE
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.structure.rules import as_vine

# No by= column can have these names, which stay inside this verb.
_NUMBERS = [f"\0{name}" for name in ("rho", "se", "degrees", "n")]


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
    own = EdgeVerb({}, _table, conditioning="direct")
    request = read_request(data, columns, options, "direct")
    if request.groups is None or request.groups.keys.height < 2:
        raise PolvineError("compare() needs by=, with at least 2 groups, such as by='period'.")
    if request.vines and len(set(map(id, request.vines.vines))) > 1:
        raise PolvineError("compare() needs one vine for all groups; structure= holds several.")
    plan, is_direct = own.planned(request, WHOLE_VINE)
    if request.vines is None and request.given is None:
        request.vines = _common_vine(request)
        if is_direct:  # The window has served the selection, and has no other use.
            request.options = request.options._replace(bandwidth=None)
    table, groups = own.on_groups(request, plan, is_direct)
    request.warn()
    count = np.unique(groups).size
    if count < 2:
        raise PolvineError("compare() needs at least 2 groups of by= that can be analysed.")
    rho, se, degrees, n = (table[name].to_numpy().reshape(count, -1) for name in _NUMBERS)
    if request.options.time is not None:
        # There a standard error is the larger of two estimates, which allows for its noise already.
        degrees = n
    statistic, p_value = homogeneity(rho, se, degrees, n)
    is_there = ~np.isnan(rho + se)
    results = {
        "n": (n * is_there).sum(axis=0).astype(np.int64),
        "groups": is_there.sum(axis=0),
        "statistic": statistic,
        "p_adjusted": adjusted(p_value, adjust, np.array([p_value.size])),
        "rho_min": np.fmin.reduce(rho),
        "rho_max": np.fmax.reduce(rho),
        "p_value": p_value,
    }
    series = [pl.Series(k, v, COMPARE[k], nan_to_null=True) for k, v in results.items()]
    return table.head(p_value.size).select(*KEYS).hstack(series)


def _table(walk: Walk) -> ResultRows:
    edges, numbers = walk.numbers(rho_measure(walk.estimator))
    columns = dict(zip(_NUMBERS, [*numbers.values(), edges.n], strict=True))
    return build_table({**KEYS, **dict.fromkeys(_NUMBERS, pl.Float64)}, edges, **columns)


def _common_vine(request: Request) -> GivenVines:
    """The vine that is selected on all rows, each ranked within its group."""
    split, columns = request.groups, request.rows.columns
    assert split is not None
    size = split.rows.size * (180.0 + 40 * len(columns))
    check_memory([MemoryCost(size, "selecting one vine for all groups", "Pass one as structure=.")])
    group = np.empty(split.rows.size, np.int64)
    group[split.rows] = np.repeat(np.arange(split.keys.height), np.diff(split.bounds))
    masks = [values.missing for values in columns.values() if values.missing is not None]
    is_dropped = np.logical_or.reduce(masks) & (request.options.missing != "pairwise")
    if (weights := request.rows.weights) is not None:
        is_dropped = is_dropped | weights.missing

    def within_groups(values: Values) -> Values:
        is_absent = np.zeros(group.size, bool) | is_dropped
        is_absent |= False if values.missing is None else values.missing
        frame = pl.DataFrame({"value": values.array, "group": group, "is_absent": is_absent})
        value = pl.when(~pl.col("is_absent")).then("value")
        shares = frame.select(((value.rank() - 0.5) / value.count()).over("group"))
        return Values(shares.to_series().to_numpy(), is_absent)

    rows = request.rows._replace(
        columns={k: within_groups(v) for k, v in columns.items()}, units=(), weights=None
    )
    pooled = replace(request, rows=rows, groups=None, notes=[])
    pooled.options = pooled.options._replace(time=None, executor=None, progress=False)
    table = (
        EdgeVerb({}, _table, dependent_rows="harmless").on_groups(pooled, WHOLE_VINE, False).table
    )
    return GivenVines(pl.DataFrame(), [GivenVine(as_vine(read_edges(table)), False)])
