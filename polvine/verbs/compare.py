"""Testing whether each edge's rho differs between groups."""

from dataclasses import replace
from typing import Unpack, get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice
from polvine.errors import PolvineError
from polvine.inference.adjust import Adjustment, adjusted
from polvine.inference.homogeneity import homogeneity
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.limits import Need, check_memory
from polvine.intake.values import Values
from polvine.notes import warn_of
from polvine.structure.rules import as_vine
from polvine.verbs.options import Correlating, checked
from polvine.verbs.request import Request
from polvine.verbs.run import WHOLE_VINE, planned, prepared, tabulated
from polvine.verbs.signature import verb
from polvine.verbs.verb import Verb
from polvine.verbs.vines import GivenVines
from polvine.walk.measures import rho_measure
from polvine.walk.plans import Fixed
from polvine.walk.walk import Walk

# No by= column can have these names, which stay inside this verb.
_NUMBERS = [f"\0{name}" for name in ("rho", "se", "degrees", "n")]


@verb
def compare(
    data: Table, *columns: Columns, adjust: Adjustment = "holm", **options: Unpack[Correlating]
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
    own = Verb({}, _table, conditioning="direct")
    request = prepared(own, data, columns, checked(options))
    if request.groups is None or request.groups.keys.height < 2:
        raise PolvineError("compare() needs by=, with at least 2 groups, such as by='period'.")
    if request.vines and len({id(plan) for plan in request.vines.plans.values()}) > 1:
        raise PolvineError("compare() needs one vine for all groups; structure= holds several.")
    plan, conditioning = planned(own, request, WHOLE_VINE)
    if request.vines is None and request.given is None:
        request.vines = _common_vine(request)
        if conditioning == "direct":  # The window has served the selection, and has no other use.
            request.options = request.options._replace(bandwidth=None)
    table, groups = tabulated(own, request, plan, conditioning)
    warn_of(request.notes, request.groups.label)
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
    series = [pl.Series(k, v, tables.COMPARE[k], nan_to_null=True) for k, v in results.items()]
    return table.head(p_value.size).select(*tables.KEYS).hstack(series)


def _table(walk: Walk) -> tables.Tabled:
    edges, numbers = walk.numbers(rho_measure(walk.is_classic))
    columns = dict(zip(_NUMBERS, [*numbers.T.copy(), edges.n], strict=True))
    return tables.build({**tables.KEYS, **dict.fromkeys(_NUMBERS, pl.Float64)}, edges, **columns)


def _common_vine(request: Request) -> GivenVines:
    """The vine that is selected on all rows, each ranked within its group."""
    split, columns = request.groups, request.rows.columns
    assert split is not None
    size = split.rows.size * (180.0 + 40 * len(columns))
    check_memory([Need(size, "selecting one vine for all groups", "Pass one as structure=.")])
    group = np.empty(split.rows.size, np.int64)
    group[split.rows] = np.repeat(np.arange(split.keys.height), np.diff(split.bounds))
    masks = [values.missing for values in columns.values() if values.missing is not None]
    is_dropped = np.logical_or.reduce(masks) & (request.options.missing != "pairwise")

    def within_groups(values: Values) -> Values:
        is_absent = np.zeros(group.size, bool) | is_dropped
        is_absent |= False if values.missing is None else values.missing
        frame = pl.DataFrame({"value": values.array, "group": group, "is_absent": is_absent})
        value = pl.when(~pl.col("is_absent")).then("value")
        shares = frame.select(((value.rank() - 0.5) / value.count()).over("group"))
        return Values(shares.to_series().to_numpy(), is_absent)

    rows = request.rows._replace(
        columns={k: within_groups(v) for k, v in columns.items()}, units=None
    )
    pooled = replace(request, rows=rows, groups=None, notes=[])
    pooled.options = pooled.options._replace(executor=None, progress=False)
    table = tabulated(Verb({}, _table, takes_time=None), pooled, WHOLE_VINE, "vine").table
    return GivenVines([], {(): Fixed(as_vine(tables.read_edges(table)), False)})
