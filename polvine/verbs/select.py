"""Selecting a vine."""

from functools import partial
from typing import Literal, Unpack, get_args

import polars as pl

from polvine.errors import PolvineError
from polvine.frames.arguments import check_choice, fraction, whole_number
from polvine.frames.options import Columns, SelectOptions, Table
from polvine.frames.results import EDGES
from polvine.inference.measures import Test
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.plans import Selected
from polvine.verbs.decorator import verb
from polvine.verbs.indep_test import check_test
from polvine.verbs.spearman import plugin_table
from polvine.vine.association import Criterion
from polvine.vine.selection import Kind, Selection


@verb
def select(
    data: Table,
    *columns: Columns,
    kind: Kind = "R",
    criterion: Criterion = "rho",
    truncate: int | Literal["auto"] | None = None,
    prune: float | None = None,
    confidence: float = 0.95,
    test: Test | None = None,
    **options: Unpack[SelectOptions],
) -> pl.DataFrame:
    """Select a vine, tree by tree, and estimate Spearman's rho on every edge.

    This is section 4.2 of the paper below. By default its window counts are corrected for trends;
    `estimator="classic"` follows it to the letter.

    Parameters
    ----------
    {data}
    kind : {"R", "C", "D"}
        Any regular vine, a star in every tree, or a path in every tree.
    criterion : {"rho", "tau", "cvm"}
        Each tree maximises the sum of the absolute values of this rank correlation, or of the root
        of the independence statistic, which sees a U shape too.
    truncate : int or "auto", optional
        The last tree. "auto" ends with the first tree whose edges all pass as independent.
    prune : float, optional
        A test level. An edge that passes as independent is marked `pruned`, and hands its two
        inputs up unchanged.
    {confidence}
    test : {"cvm", "adaptive"}, optional
        The test behind `prune` and `truncate="auto"`. Default: "cvm", the paper's. "adaptive" also
        keeps an edge with a curve, shared tails or an interaction.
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
    >>> import numpy as np
    >>> z, a, b = np.random.default_rng(0).normal(size=(3, 500))
    >>> edges = select(pl.DataFrame({"x": z + a, "y": z + b, "z": z}))
    >>> edges.select("var1", "var2", "given").rows()
    [('x', 'z', []), ('y', 'z', []), ('x', 'y', ['z'])]
    """
    check_choice("kind", kind, get_args(Kind))
    check_choice("criterion", criterion, get_args(Criterion))
    if truncate is not None and truncate != "auto":
        truncate = whole_number("truncate", truncate, 1, " or 'auto'")
    level = None if prune is None else fraction("prune", prune, 0.05)
    table = partial(plugin_table, EDGES, fraction("confidence", confidence, 0.95))
    selection = Selection(kind, criterion, truncate, prune=level)
    if test is not None:
        check_test(test, is_classic=options.get("estimator") == "classic")
        if not selection.prunes:
            raise PolvineError(
                "test= is the test behind prune= and truncate='auto'; pass one of those too. For "
                "p-values, call indep_test()."
            )
    return EdgeVerb(EDGES, table, test=test or "cvm").run(
        data, columns, options, Selected(selection)
    )
