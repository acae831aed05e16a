"""Testing parametric families on every edge."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, Unpack, get_args

import polars as pl

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, quoted
from polvine.frames.arguments import check_choice, choices, resample_count
from polvine.frames.options import Columns, EdgeOptions, Table
from polvine.frames.results import GOF_TEST, ResultRows, build_table
from polvine.inference.families import registry
from polvine.inference.families.rotated import ROTATIONS
from polvine.inference.gof import Procedure, gof_outcome
from polvine.inference.resampling import purpose_of
from polvine.inference.ties import Ties
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair

FitMethod = Literal["mpl", "itau"]
_COLUMNS = ("rotation", "par", "par2", "loglik", "family", "aic", "statistic", "p_value")


@verb
def gof_test(
    data: Table,
    *columns: Columns,
    families: str | Iterable[str] | None = None,
    rotations: int | Iterable[int] = ROTATIONS,
    fit: FitMethod = "mpl",
    n_boot: int = 1000,
    **options: Unpack[EdgeOptions],
) -> pl.DataFrame:
    """Test whether each edge's copula is of a given family, trusting no family in lower trees.

    Parameters
    ----------
    {data}
    families : names, optional
        Of "gaussian", "student", "clayton", "gumbel", "frank" and "joe". Default: all.
    rotations : degrees
        The rotations among which a one-sided family takes the one with the best likelihood.
    fit : {"mpl", "itau"}
        Maximum pseudo-likelihood, or inversion of Kendall's tau.
    n_boot : int
        Resamples of the parametric bootstrap. The smallest p-value is 1 / (n_boot + 1).
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, rotation, par, par2, loglik, family, aic, statistic, p_value:
        one row an edge and family.

    References
    ----------
    Genest, C. and Rémillard, B. (2008). Validity of the parametric bootstrap for goodness-of-fit
    testing in semiparametric models. Annales de l'Institut Henri Poincaré 44, 1096-1127.

    Examples
    --------
    >>> import numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> data = pl.DataFrame({"x": x, "y": x + noise})
    >>> (gof_test(data, families=["gaussian", "joe"], n_boot=199)["p_value"] > 0.01).to_list()
    [True, False]
    """
    check_choice("fit", fit, get_args(FitMethod))
    names = choices("families", registry() if families is None else families, registry())
    turns = tuple(sorted(map(int, choices("rotations", rotations, ROTATIONS))))
    n_boot = resample_count("n_boot", n_boot, 1)
    own = EdgeVerb(
        GOF_TEST,
        partial(_table, names, turns, fit == "mpl", n_boot),
        EdgeMemory(130 + 30 * len(names), len(names), others=[resample_cost("n_boot", n_boot)]),
        resamples=True,
        dependent_rows="warned of",
        minds_order=lambda table: bool(table["rotation"].is_in([90, 270]).any()),
    )
    return own.run(data, columns, options)


def _table(
    families: tuple[str, ...],
    rotations: tuple[int, ...],
    by_likelihood: bool,
    n_boot: int,
    walk: Walk,
) -> ResultRows:
    coarse: set[str] = set()

    def test(pair: Pair) -> list[tuple[Any, ...]] | None:
        sides = pair.first, pair.second
        coarse.update(column.variable for column in sides if column.depth and column.heavy_ties)
        # Randomly broken ties would hide the family, so a data column keeps its own.
        first, second = (column.highest for column in sides)
        if pair.rows is not None and pair.n in (first.min(), second.min()):
            return None
        is_untied = all(m.is_untied and m.mid_ranks is None for m in sides)
        ties, rows = None if is_untied else Ties(first, second), []
        for family in families:
            procedure = Procedure(family, pair.n, by_likelihood, rotations, ties)
            seed, purpose = walk.seed_of(pair.group), purpose_of(family, pair.edge)
            rotation, parameters, loglik, statistic, p_value = gof_outcome(
                procedure, first, second, n_boot, seed, purpose, walk.workers, 1 / len(families)
            )
            par, par2 = [*parameters.tolist(), None][:2]
            aic = 2 * parameters.size - 2 * loglik
            rows.append((rotation, par, par2, loglik, family, aic, statistic, p_value))
        return rows

    edges, results = walk.each(test, in_turn=True)
    if coarse:
        message = (
            f"Column {quoted(sorted(coarse))} is heavily tied, so above tree 1 gof_test sees the "
            "copula of randomly broken ties, and rejects a true family too often. Rely on tree 1, "
            "or keep only rows without the common values (wet days, say)."
        )
        walk.notes.append(Note(Check("coarse", AccuracyWarning), message, 0))
    untested = [(None, None, None, None, family, None, None, None) for family in families]
    values = zip(*(row for rows in results for row in rows or untested), strict=True)
    columns = dict(zip(_COLUMNS, map(list, values), strict=True))
    return build_table(GOF_TEST, edges, len(families), **columns)
