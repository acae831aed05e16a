"""Pictures of the conditional ranks behind each edge."""

from collections.abc import Iterable
from typing import Any, Literal, Unpack, get_args

import numpy as np
import polars as pl

from polvine.calls.edge_verbs import EdgeVerb, with_keys
from polvine.calls.memory import EdgeMemory
from polvine.calls.verb import verb
from polvine.inference.rho import influence_of
from polvine.intake.arguments import check_choice
from polvine.intake.options import Columns, EdgeOptions, Table
from polvine.intake.request import read_request
from polvine.notes import Note
from polvine.ranked.pair import Pair, RankColumn
from polvine.runtime import lazy
from polvine.runtime.randomness import stream
from polvine.tables.results import KEYS, ResultRows, build_table
from polvine.verbs.plot import TreeChoice, tree_numbers
from polvine.walk.selection import Selection
from polvine.walk.walk import Walk

PairKind = Literal["scatter", "contour"]

# More points would only make a blot; a narrower block of ties would not show as a band.
MOST_POINTS = 3_000
_WIDE_BLOCK = 0.04
_LISTS = dict.fromkeys(["u1", "u2", "ties1", "ties2"], pl.List(pl.Float64))
_OWN = {"rho": pl.Float64, "is_coarse": pl.Boolean, **_LISTS}
_SCHEMA = {**KEYS, "n": pl.Int64, "trees": pl.Int64, "pruned": pl.Boolean, **_OWN}


@verb
def plot_pairs(
    data: Table,
    *columns: Columns,
    trees: TreeChoice = None,
    kind: PairKind = "scatter",
    ax: "lazy.axes.Axes | Iterable[lazy.axes.Axes] | None" = None,
    **options: Unpack[EdgeOptions],
) -> "lazy.figure.Figure":
    """Draw each edge's two conditional ranks against each other: the shape of its copula.

    Parameters
    ----------
    {data}
    trees : int or list of int, optional
        The first so many trees, or the trees listed. Default: as many as stay readable.
    kind : {"scatter", "contour"}
        The ranks as points, or density contours on their normal scores.
    ax : matplotlib Axes, or one for each panel, optional
        Default: a new figure.
    {options}

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(plot_pairs(pl.DataFrame(np.random.default_rng(0).random((99, 3))), trees=1).axes)
    2
    """
    from polvine.plots.pairs import DEFAULT_TREES, pair_figure

    check_choice("kind", kind, get_args(PairKind))
    wanted = tree_numbers(trees)
    selection = Selection(truncate=DEFAULT_TREES if wanted is None else wanted[-1])
    memory = EdgeMemory(rows_an_edge=MOST_POINTS // 6, sized_by="trees")
    own = EdgeVerb(_SCHEMA, _table, memory, reads_ranks=True, takes_time=None)
    request = read_request(data, columns, options)
    table = with_keys(request, own.on_groups(request, *own.planned(request, selection)))
    figure, top = pair_figure(table, table.columns[: -len(_SCHEMA)], wanted, kind == "contour", ax)
    request.notes = [_for_a_picture(note) for note in request.notes if note.tree <= top]
    request.warn()
    return figure


def _for_a_picture(note: Note) -> Note:
    """The other verbs warn of p-values, and advise arguments that this one lacks."""
    message = (
        f"From tree {note.tree} on, the errors of lower trees add up, so a panel may show "
        f"dependence that is not there. To leave those out, pass trees={note.tree - 1}."
    )
    return note._replace(message=message) if note.kind in ("bias", "little left") else note


def _table(walk: Walk) -> ResultRows:
    def points(pair: Pair) -> tuple[Any, ...]:
        n, columns = pair.n, (pair.first, pair.second)
        generator = stream(walk.seed_of(pair.group), "plot")
        rows = generator.choice(n, min(n, MOST_POINTS), replace=False)
        return (
            influence_of(pair, walk.estimator.tie_share)[0],
            any(column.depth and column.heavy_ties for column in columns),
            *(pl.Series(column.ranks[rows] / (n + 1)) for column in columns),
            *map(_wide_blocks, columns),
        )

    edges, results = walk.each(points)
    nothing = (None, False, *[pl.Series(dtype=pl.Float64)] * len(_LISTS))
    values = zip(*(own or nothing for own in results), strict=True)
    columns = zip(_OWN, map(list, values), strict=True)
    is_cut_short = walk.plan.given_trees() is None and edges.layers[0].tree == 1
    total = len(walk.batch.names) - 1 if is_cut_short else len(edges.layers)
    return build_table(_SCHEMA, edges, trees=[total] * len(results), **dict(columns))


def _wide_blocks(column: RankColumn) -> pl.Series:
    """The two ends of each wide block of a data column's ties, one after the other."""
    n, sizes = column.ranks.size, np.bincount(column.highest) * (column.mid_ranks is not None)
    ends = np.flatnonzero(sizes >= max(_WIDE_BLOCK * n, 3))
    return pl.Series((np.column_stack([ends - sizes[ends], ends]).ravel() + 0.5) / (n + 1))
