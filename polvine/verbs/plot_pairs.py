"""Pictures of the conditional ranks behind each edge."""

from collections.abc import Iterable
from typing import Any, Literal, Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.notes import Note
from polvine.frames.arguments import check_choice
from polvine.frames.options import Columns, EdgeOptions, Table
from polvine.frames.request import read_request
from polvine.frames.results import KEYS, ResultRows, build_table
from polvine.inference.rho import rho_and_influence
from polvine.plots.arguments import Labels, TreeChoice, labelled, tree_numbers
from polvine.runner.edge_verbs import EdgeVerb, with_keys
from polvine.runner.memory import EdgeMemory
from polvine.runner.plans import Selected
from polvine.runner.walk import Walk
from polvine.runtime import lazy
from polvine.runtime.randomness import stream
from polvine.verbs.decorator import verb
from polvine.vine.batch import Batch
from polvine.vine.pair import Pair, RankColumn
from polvine.vine.selection import Selection

PairKind = Literal["scatter", "contour"]

# More points would only make a blot; a narrower block of ties would not show as a band.
MOST_POINTS = 3_000
_WIDE_BLOCK = 0.04
_LISTS = dict.fromkeys(["u1", "u2", "ties1", "ties2"], pl.List(pl.Float64))
# For each wide block of ties, one row of the input that lies in it.
_EXAMPLES = dict.fromkeys(["rows1", "rows2"], pl.List(pl.Int64))
_OWN = {"rho": pl.Float64, "is_coarse": pl.Boolean, **_LISTS, **_EXAMPLES}
_SCHEMA = {**KEYS, "n": pl.Int64, "trees": pl.Int64, "pruned": pl.Boolean, **_OWN}


@verb
def plot_pairs(
    data: Table,
    *columns: Columns,
    trees: TreeChoice = None,
    kind: PairKind = "scatter",
    ax: "lazy.axes.Axes | Iterable[lazy.axes.Axes] | None" = None,
    labels: Labels | None = None,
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
    labels : dict of column name: text, optional
        What to show in place of the names.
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
    own = EdgeVerb(_SCHEMA, _table, memory, reads_ranks=True, dependent_rows="harmless")
    request = read_request(data, columns, options)
    table = with_keys(request, own.on_groups(request, *own.planned(request, Selected(selection))))
    table, keys = labelled(
        _with_levels(table, request.series), table.columns[: -len(_SCHEMA)], labels
    )
    figure, top = pair_figure(table, keys or [], wanted, kind == "contour", ax)
    request.notes = [_for_a_picture(note) for note in request.notes if note.tree <= top]
    request.warn()
    return figure


def _with_levels(table: pl.DataFrame, series: dict[str, pl.Series]) -> pl.DataFrame:
    """With the value of each wide block of ties, as text."""
    for side in "12":
        levels = [
            [
                f"{value:g}" if isinstance(value, float) else str(value)
                for value in series[name][rows]
            ]
            for name, rows in zip(table[f"var{side}"], table[f"rows{side}"], strict=True)
        ]
        table = table.with_columns(pl.Series(f"levels{side}", levels, pl.List(pl.String)))
    return table


def _for_a_picture(note: Note) -> Note:
    """The other verbs warn of p-values, and advise arguments that this one lacks."""
    message = (
        f"From tree {note.tree} on, the errors of lower trees add up, so a panel may show "
        f"dependence that is not there. To leave those out, pass trees={note.tree - 1}."
    )
    return note._replace(message=message) if note.check.name in ("bias", "little left") else note


def _table(walk: Walk) -> ResultRows:
    def points(pair: Pair) -> tuple[Any, ...]:
        n, columns = pair.n, (pair.first, pair.second)
        generator = stream(walk.seed_of(pair.group), "plot")
        rows = generator.choice(n, min(n, MOST_POINTS), replace=False)
        return (
            rho_and_influence(pair, walk.estimator.tie_share)[0],
            any(column.depth and column.heavy_ties for column in columns),
            *(pl.Series(column.ranks[rows] / (n + 1)) for column in columns),
            *map(_wide_blocks, columns),
            *(_example_rows(walk.batch, pair, column) for column in columns),
        )

    edges, results = walk.each(points)
    nothing = (
        None,
        False,
        *[pl.Series(dtype=pl.Float64)] * len(_LISTS),
        *[pl.Series(dtype=pl.Int64)] * 2,
    )
    values = zip(*(own or nothing for own in results), strict=True)
    columns = zip(_OWN, map(list, values), strict=True)
    is_cut_short = walk.plan.given_trees() is None and edges.layers[0].tree == 1
    total = len(walk.batch.names) - 1 if is_cut_short else len(edges.layers)
    return build_table(_SCHEMA, edges, trees=[total] * len(results), **dict(columns))


def _wide_ties(column: RankColumn) -> tuple[Ints, Ints]:
    """The highest rank and the size of each wide block of a data column's ties."""
    sizes = np.bincount(column.highest) * (column.mid_ranks is not None)
    ends = np.flatnonzero(sizes >= max(_WIDE_BLOCK * column.ranks.size, 3))
    return ends, sizes[ends]


def _wide_blocks(column: RankColumn) -> pl.Series:
    """The two ends of each wide block, one after the other."""
    ends, sizes = _wide_ties(column)
    return pl.Series(
        (np.column_stack([ends - sizes, ends]).ravel() + 0.5) / (column.ranks.size + 1)
    )


def _example_rows(batch: Batch, pair: Pair, column: RankColumn) -> pl.Series:
    own, highest = batch.rows(pair.group), column.highest
    rows = batch.input_rows[own][np.argsort(batch.places[own])]
    rows = rows if pair.rows is None else rows[pair.rows]
    return pl.Series(
        [rows[np.argmax(highest == end)] for end in _wide_ties(column)[0]], dtype=pl.Int64
    )
