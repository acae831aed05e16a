"""Testing every pair of columns, given all the others."""

from typing import Unpack

import polars as pl

from polvine.errors import PolvineError
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.options import Columns, NetworkOptions, Table
from polvine.frames.request import read_request
from polvine.inference.adjust import Adjustment
from polvine.inference.measures import Test
from polvine.runner.edge_verbs import with_keys
from polvine.runner.plans import every_pair
from polvine.verbs.decorator import verb
from polvine.verbs.indep_test import check_test, independence_verb


@verb
def network(
    data: Table,
    *columns: Columns,
    given: Columns | None = None,
    of: str | None = None,
    confidence: float = 0.95,
    adjust: Adjustment = "holm",
    test: Test | None = None,
    details: bool = False,
    **options: Unpack[NetworkOptions],
) -> pl.DataFrame:
    """Test every pair of columns for a direct relation, by direct conditioning.

    With `of`, it answers "which columns matter for this one". Named columns may be categories, such
    as text; `pl.all()` takes them all. A category of more than two levels has a null `rho`.

    Parameters
    ----------
    {data}
    given : names, selectors or expressions, optional
        Default: each pair is given all the other columns. `[]` tests plain pairs, and a list tests
        the pairs outside it given just these, which may be categories.
    of : name, optional
        Test only the pairs of this column, and adjust for those alone.
    confidence : float
        The level of the intervals for rho.
    adjust : {"holm", "bh"}
        How `p_adjusted` allows for the many pairs.
    test : {"adaptive", "cvm"}, optional
        Default: "adaptive", which also finds curves, shared tails and interactions. The paper's
        Cramér-von Mises test finds mostly rising or falling relations.
    {test_details}
    {options}

    Returns
    -------
    polars.DataFrame
        The columns of `indep_test`: one row per pair.

    References
    ----------
    Shah, R. D. and Peters, J. (2020). The hardness of conditional independence testing and the
    generalised covariance measure. Annals of Statistics 48, 1514-1538.

    Examples
    --------
    >>> import numpy as np
    >>> a, b, c = np.random.default_rng(0).normal(size=(3, 500)).cumsum(axis=0)
    >>> pairs = network(pl.DataFrame({"a": a, "b": b, "c": c}))
    >>> pairs.filter(pl.col("p_adjusted") < 0.01).select("var1", "var2").rows()
    [('a', 'b'), ('b', 'c')]
    """
    test = "adaptive" if test is None else test
    check_test(test, is_classic=False)
    edge_verb = independence_verb(confidence, None, adjust, test, details)
    if not isinstance(of, str | None):
        raise PolvineError(f"of must be the name of one column, not {type(of).__name__}.")
    required = [] if of is None else [of]
    arguments = {**options, "given": given}
    request = read_request(data, columns, arguments, "direct", also=required, pairs="network")
    names = sorted(request.series)
    _check_size(len(names), request.given, of)
    result = edge_verb.on_groups(request, every_pair(names, request.given, of), is_direct=True)
    request.warn()
    return with_keys(request, result)


def _check_size(columns: int, given: list[str] | None, of: str | None) -> None:
    """There must be a pair, and the list of all pairs must fit in memory."""
    free = columns - len(given or ())
    if free < 2:
        raise PolvineError(f"network() needs at least 2 columns outside given=; found {free}.")
    pairs = free * (free - 1) // 2 if of is None else free - 1
    given_per_pair = columns - 2 if given is None else len(given)
    size = pairs * (300.0 + 40 * given_per_pair)
    cause = f"the {pairs:,} pairs of {free:,} columns"
    check_memory([MemoryCost(size, cause, "Use fewer columns.")])
