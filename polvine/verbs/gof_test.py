"""Testing parametric families on every edge."""

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import polars as pl

from polvine import tables
from polvine.arguments import check_choice, whole_number
from polvine.errors import quoted
from polvine.families import registry
from polvine.families.rotated import ROTATIONS
from polvine.inference.gof import Procedure, gof_outcome
from polvine.inference.resampling import purpose_of
from polvine.inference.ties import Ties
from polvine.intake.columns import Columns
from polvine.intake.frames import Table
from polvine.intake.sample import Missing
from polvine.notes import Note
from polvine.verbs.docs import documented
from polvine.verbs.request import Options, Source
from polvine.verbs.run import Verb, run
from polvine.walk.margins import Pair
from polvine.walk.walk import EstimatorName, Walk

FitMethod = Literal["mpl", "itau"]

MOST_TIED = 0.05


@documented
def gof_test(
    data: Table,
    *columns: Columns,
    structure: "Table | None" = None,
    given: "Columns | None" = None,
    families: str | Iterable[str] | None = None,
    rotations: int | Iterable[int] = ROTATIONS,
    fit: FitMethod = "mpl",
    n_boot: int = 1000,
    by: "Columns | None" = None,
    estimator: EstimatorName = "corrected",
    bandwidth: float | None = None,
    missing: Missing = "drop",
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Test whether each edge's copula is of a given family, trusting no family in lower trees.

    Parameters
    ----------
    {data}
    {vine}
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

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> data = pl.DataFrame({"x": x, "y": x + noise})
    >>> (gof_test(data, families=["gaussian", "joe"], n_boot=199)["p_value"] > 0.01).to_list()
    [True, False]
    """
    check_choice("fit", fit, get_args(FitMethod))
    names = _choices("families", registry() if families is None else families, registry())
    turns = tuple(sorted(map(int, _choices("rotations", rotations, ROTATIONS))))
    table = partial(_table, names, turns, fit == "mpl", whole_number("n_boot", n_boot, 1))
    verb = Verb(tables.GOF_TEST, table, len(names))
    options = Options(estimator, bandwidth, missing, seed, threads, executor, progress)
    return run(verb, Source(data, columns, structure, given, by), options)


def _choices(argument: str, value: object, allowed: Iterable[Any]) -> tuple[Any, ...]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for item in items or [items]:
        check_choice(f"Each of {argument}", item, tuple(allowed))
    return tuple(dict.fromkeys(items))


def _table(
    families: tuple[str, ...],
    rotations: tuple[int, ...],
    by_likelihood: bool,
    n_boot: int,
    walk: Walk,
) -> pl.DataFrame:
    coarse: set[str] = set()

    def test(pair: Pair) -> list[tuple[Any, ...]]:
        margins = pair.first, pair.second
        coarse.update(m.variable for m in margins if m.depth and _is_coarse(walk, m.variable))
        # Randomly broken ties would hide the family, so a data column keeps its own.
        first, second = (m.ranks if m.depth else walk.sample.ranks[m.variable] for m in margins)
        is_untied = all(m.is_untied and m.mid_ranks is None for m in margins)
        ties, rows = None if is_untied else Ties(first, second), []
        for family in families:
            rotation, parameters, loglik, statistic, p_value = gof_outcome(
                Procedure(family, pair.n, by_likelihood, rotations, ties),
                first,
                second,
                n_boot,
                walk.sample_seed,
                purpose_of(family, pair.edge),
                walk.workers,
                edges=1 / len(families),
            )
            par, par2 = [*parameters.tolist(), None][:2]
            aic = 2 * parameters.size - 2 * loglik
            rows.append((rotation, par, par2, loglik, family, aic, statistic, p_value))
        return rows

    edges, results = walk.in_turn(test)
    if coarse:
        message = (
            f"Column {quoted(sorted(coarse))} is heavily tied, so above tree 1 gof_test sees the "
            "copula of randomly broken ties, and rejects a true family too often. Rely on tree 1, "
            "or keep only rows without the common values (wet days, say)."
        )
        walk.notes.append(Note("coarse", message))
    names = ("rotation", "par", "par2", "loglik", "family", "aic", "statistic", "p_value")
    values = zip(*(row for rows in results for row in rows), strict=True)
    columns = dict(zip(names, map(list, values), strict=True))
    return tables.build(tables.GOF_TEST, edges, len(families), n=walk.sample.n, **columns)


def _is_coarse(walk: Walk, name: str) -> bool:
    """Whether two rows taken at random are tied more often than `MOST_TIED`."""
    sizes, n = np.bincount(walk.sample.ranks[name]), walk.sample.n
    return bool(sizes @ (sizes - 1) > MOST_TIED * n * (n - 1))
