"""Testing parametric families on every edge."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, NamedTuple, Unpack, get_args

import polars as pl

from polvine.checks.gof import broken_tie_notes, with_broken_ties
from polvine.frames.arguments import check_choice, choices, resample_count
from polvine.frames.options import Columns, EdgeOptions, Table
from polvine.frames.results import GOF_TEST, ResultRows, build_table
from polvine.inference.families import registry
from polvine.inference.families.rotated import ROTATIONS
from polvine.inference.gof import Outcome, Procedure, gof_outcome
from polvine.inference.resampling import purpose_of
from polvine.inference.ties import Ties
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory, resample_cost
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair

FitMethod = Literal["mpl", "itau"]

# The bytes that testing an edge takes for each data row, and what each family adds to them.
_WORKING_BYTES = 130
_BYTES_PER_FAMILY = 30


class _Row(NamedTuple):
    """One family's result on one edge. An edge that cannot be tested has nulls."""

    family: str
    rotation: int | None = None
    par: float | None = None
    par2: float | None = None
    loglik: float | None = None
    aic: float | None = None
    statistic: float | None = None
    p_value: float | None = None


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
        one row per edge and family.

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
    angles = tuple(sorted(map(int, choices("rotations", rotations, ROTATIONS))))
    n_boot = resample_count("n_boot", n_boot, 1)
    memory = EdgeMemory(
        working_bytes=_WORKING_BYTES + _BYTES_PER_FAMILY * len(names),
        rows_per_edge=len(names),
        others=[resample_cost("n_boot", n_boot)],
    )
    edge_verb = EdgeVerb(
        GOF_TEST,
        partial(
            _table, families=names, rotations=angles, by_likelihood=fit == "mpl", n_boot=n_boot
        ),
        memory,
        resamples=True,
        dependent_rows="warned of",
        minds_order=_has_quarter_turn,
    )
    return edge_verb.run(data, columns, options)


def _has_quarter_turn(table: pl.DataFrame) -> bool:
    """Whether any rotation is 90 or 270, which would change places if var1 and var2 did."""
    return bool(table["rotation"].is_in([90, 270]).any())


def _table(
    walk: Walk,
    families: tuple[str, ...],
    rotations: tuple[int, ...],
    by_likelihood: bool,
    n_boot: int,
) -> ResultRows:
    """Test each family on each edge, and build a table with one row per edge and family."""
    heavily_tied: set[str] = set()

    def test(pair: Pair) -> list[_Row] | None:
        """Each family's result on this pair; None if gaps leave a column constant."""
        heavily_tied.update(with_broken_ties(pair))
        # Randomly broken ties would hide the family, so a data column keeps its ties.
        first, second = pair.first.highest, pair.second.highest
        # Gaps can leave a column constant on an edge's rows. All its highest ranks are then n.
        if pair.rows is not None and pair.n in (first.min(), second.min()):
            return None
        is_untied = all(
            column.is_untied and column.mid_ranks is None for column in (pair.first, pair.second)
        )
        ties = None if is_untied else Ties(first, second)
        rows = []
        for family in families:
            outcome = gof_outcome(
                Procedure(family, pair.n, by_likelihood, rotations, ties),
                first,
                second,
                n_boot=n_boot,
                seed=walk.seed_of(pair.group),
                purpose=purpose_of(family, pair.edge),
                workers=walk.workers,
                edges=1 / len(families),
            )
            rows.append(_row_of(family, outcome))
        return rows

    edges, rows_by_edge = walk.each(test, in_turn=True)
    walk.notes.extend(broken_tie_notes(heavily_tied))
    untested = [_Row(family) for family in families]
    all_rows: list[_Row] = []
    for rows in rows_by_edge:
        all_rows += untested if rows is None else rows
    columns = {name: [getattr(row, name) for row in all_rows] for name in _Row._fields}
    return build_table(GOF_TEST, edges, len(families), **columns)


def _row_of(family: str, outcome: Outcome) -> _Row:
    """One family's outcome as a row of the result, with its AIC."""
    parameters = outcome.parameters.tolist()
    return _Row(
        family=family,
        rotation=outcome.rotation,
        par=parameters[0],
        par2=parameters[1] if len(parameters) > 1 else None,
        loglik=outcome.log_likelihood,
        aic=2 * len(parameters) - 2 * outcome.log_likelihood,
        statistic=outcome.statistic,
        p_value=outcome.p_value,
    )
