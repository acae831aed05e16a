"""Pictures of the conditional ranks behind each edge."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, NamedTuple, Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Ints
from polvine.checks.bias import BIAS
from polvine.checks.conditioning import LITTLE_LEFT
from polvine.checks.notes import Note
from polvine.frames.arguments import check_choice
from polvine.frames.options import Columns, EdgeOptions, Table
from polvine.frames.request import read_request
from polvine.frames.results import KEYS, ResultRows, build_table
from polvine.inference.rho import rho_and_influence
from polvine.plots.arguments import Labels, TreeChoice, labelled, tree_numbers
from polvine.plots.legible import legible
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

# More points would only make a blot.
MOST_POINTS = 3_000
# A block of ties shows as a band if it holds this share of the rows, and at least so many.
_WIDE_BLOCK_SHARE = 0.04
_WIDE_BLOCK_ROWS = 3


class _Picture(NamedTuple):
    """What is drawn of one edge. The fields are columns of the table that the figure reads."""

    rho: float | None
    #: Whether ties of the data have been spread at random in a lower tree.
    is_coarse: bool
    #: The points, between 0 and 1.
    u1: pl.Series
    u2: pl.Series
    #: The two ends of each wide block of ties, one after the other.
    ties1: pl.Series
    ties2: pl.Series
    #: For each wide block of ties, one row of the input that lies in it.
    rows1: pl.Series
    rows2: pl.Series


_SCHEMA = {
    **KEYS,
    "n": pl.Int64,
    "trees": pl.Int64,
    "pruned": pl.Boolean,
    "rho": pl.Float64,
    "is_coarse": pl.Boolean,
    **dict.fromkeys(["u1", "u2", "ties1", "ties2"], pl.List(pl.Float64)),
    **dict.fromkeys(["rows1", "rows2"], pl.List(pl.Int64)),
}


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
    # An edge's points take about as much memory as so many rows of a result.
    memory = EdgeMemory(rows_per_edge=MOST_POINTS // 6, sized_by="trees")
    edge_verb = EdgeVerb(_SCHEMA, _tabulate, memory, reads_ranks=True, dependent_rows="harmless")
    request = read_request(data, columns, options)
    plan, is_direct = edge_verb.planned(request, Selected(selection))
    table = with_keys(request, edge_verb.on_groups(request, plan, is_direct))

    key_names = [name for name in table.columns if name not in _SCHEMA]
    table, keys = labelled(_with_levels(table, request.series), key_names, labels)
    figure, highest_tree = pair_figure(
        table, by=keys or [], trees=wanted, is_contour=kind == "contour", ax=ax
    )
    request.notes = [_for_a_picture(note) for note in request.notes if note.tree <= highest_tree]
    request.warn()
    return figure


def _with_levels(table: pl.DataFrame, series: dict[str, pl.Series]) -> pl.DataFrame:
    """With the columns levels1 and levels2: the value of each wide block of ties, as text."""
    for side in (1, 2):
        levels = [
            [_level_text(level) for level in series[name][rows]]
            for name, rows in zip(table[f"var{side}"], table[f"rows{side}"], strict=True)
        ]
        table = table.with_columns(pl.Series(f"levels{side}", levels, pl.List(pl.String)))
    return table


def _level_text(level: object) -> str:
    return f"{level:g}" if isinstance(level, float) else legible(str(level))


def _for_a_picture(note: Note) -> Note:
    """Reword a note on bias for a figure, which has no p-values and takes other arguments."""
    message = (
        f"From tree {note.tree} on, the errors of lower trees add up, so a panel may show "
        f"dependence that is not there. To leave those out, pass trees={note.tree - 1}."
    )
    return note._replace(message=message) if note.check in (BIAS, LITTLE_LEFT) else note


def _tabulate(walk: Walk) -> ResultRows:
    edges, results = walk.each(partial(_picture_of, walk))
    pictures = [_empty_picture() if picture is None else picture for picture in results]
    columns = {name: [getattr(picture, name) for picture in pictures] for name in _Picture._fields}
    # A vine that is selected here stops at the trees that are drawn, but the caption counts all.
    is_cut_short = walk.plan.given_trees() is None and edges.layers[0].tree == 1
    trees_in_vine = len(walk.batch.names) - 1 if is_cut_short else len(edges.layers)
    return build_table(_SCHEMA, edges, trees=[trees_in_vine] * len(pictures), **columns)


def _picture_of(walk: Walk, pair: Pair) -> _Picture:
    """What is drawn of one pair: its rho, a sample of its ranks, and its wide blocks of ties."""
    first, second = pair.first, pair.second
    generator = stream(walk.seed_of(pair.group), "plot")
    drawn_rows = generator.choice(pair.n, min(pair.n, MOST_POINTS), replace=False)
    return _Picture(
        rho=rho_and_influence(pair, walk.estimator.tie_share)[0],
        is_coarse=any(
            column.depth > 0 and column.heavy_ties is not None for column in (first, second)
        ),
        u1=pl.Series(first.ranks[drawn_rows] / (pair.n + 1)),
        u2=pl.Series(second.ranks[drawn_rows] / (pair.n + 1)),
        ties1=_ends_of_wide_blocks(first),
        ties2=_ends_of_wide_blocks(second),
        rows1=_row_in_each_wide_block(walk.batch, pair, first),
        rows2=_row_in_each_wide_block(walk.batch, pair, second),
    )


def _empty_picture() -> _Picture:
    """The picture of an edge with too few rows: no points and no rho."""
    no_numbers = pl.Series(dtype=pl.Float64)
    no_rows = pl.Series(dtype=pl.Int64)
    return _Picture(
        rho=None,
        is_coarse=False,
        u1=no_numbers,
        u2=no_numbers,
        ties1=no_numbers,
        ties2=no_numbers,
        rows1=no_rows,
        rows2=no_rows,
    )


def _wide_blocks(column: RankColumn) -> tuple[Ints, Ints]:
    """The highest rank and the size of each wide block of a data column's ties."""
    if column.mid_ranks is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    rows_with_rank = np.bincount(column.highest)
    least_size = max(_WIDE_BLOCK_SHARE * column.ranks.size, _WIDE_BLOCK_ROWS)
    highest_ranks = np.flatnonzero(rows_with_rank >= least_size)
    return highest_ranks, rows_with_rank[highest_ranks]


def _ends_of_wide_blocks(column: RankColumn) -> pl.Series:
    """On the scale of the points. A block reaches half a rank beyond its outermost rows."""
    highest_ranks, sizes = _wide_blocks(column)
    ends = np.column_stack([highest_ranks - sizes, highest_ranks]).ravel() + 0.5
    return pl.Series(ends / (column.ranks.size + 1))


def _row_in_each_wide_block(batch: Batch, pair: Pair, column: RankColumn) -> pl.Series:
    """One row per wide block of ties, as a position in the input, where its value can be read."""
    in_group = batch.rows(pair.group)
    # In the order in which the column holds its rows.
    input_rows = batch.input_rows[in_group][np.argsort(batch.places[in_group])]
    if pair.rows is not None:
        input_rows = input_rows[pair.rows]
    highest_ranks, _ = _wide_blocks(column)
    first_in_block = [np.argmax(column.highest == rank) for rank in highest_ranks]
    return pl.Series([input_rows[row] for row in first_in_block], dtype=pl.Int64)
