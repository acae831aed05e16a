"""Plots of an edge table.

Each imports its drawing code when it is called, since matplotlib is slow to load.
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import polars as pl

from polvine.frames.arguments import fraction
from polvine.frames.columns import resolve_columns
from polvine.frames.conversion import as_eager
from polvine.frames.options import Columns, Table
from polvine.plots.arguments import (
    Labels,
    Positions,
    TreeChoice,
    labelled,
    read_positions,
    tree_numbers,
)
from polvine.runtime import lazy

AxesChoice: TypeAlias = "lazy.axes.Axes | Iterable[lazy.axes.Axes] | None"


def plot(
    edges: Table,
    trees: TreeChoice = None,
    ax: AxesChoice = None,
    positions: Positions | None = None,
    *,
    by: Columns | None = None,
    labels: Labels | None = None,
) -> "lazy.figure.Figure":
    """Draw the trees of an edge table: width by the size of rho, colour by its sign.

    A negative edge is dashed, and one that is not significant is dotted. Values and names are
    written while they fit in 6 points or more; a caption says what is left out.

    Parameters
    ----------
    edges : edge table
        Whole or filtered, with or without `rho` and `pruned`.
    trees : int or list of int, optional
        The first so many trees, or the trees listed. Default: as many as stay readable.
    ax : matplotlib Axes, or one for each panel, optional
        Default: a new figure of the size that the labels need.
    positions : dict of name: (x, y), or a table, optional
        Where the variables lie, as on a map. Each edge then joins its var1 and var2. A table has
        the names first, and then x and y; columns such as `lon` and `lat` are found by name.
    by : names, optional
        The columns that tell groups apart. Default: those before `tree`.
    labels : dict of column name: text, optional
        What to show in place of the names of variables, and of the columns in `by`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import polvine
    >>> [ax.get_title() for ax in plot(polvine.dvine(["a", "b", "c"])).axes]
    ['Tree 1', 'Tree 2']
    """
    from polvine.plots.trees import tree_figure

    table, keys = _labelled_table(edges, by, labels)
    places = read_positions(positions, labels)
    return tree_figure(table, tree_numbers(trees), ax, places, keys)


def plot_intervals(
    edges: Table,
    ax: AxesChoice = None,
    *,
    trees: TreeChoice = None,
    by: Columns | None = None,
    labels: Labels | None = None,
) -> "lazy.figure.Figure":
    """Draw each edge's rho or tau with its interval. The arguments are as for `plot`.

    Each edge has one line, with a marker for each group; or the groups stand side by side, if `ax`
    holds one Axes for each. A marker is filled if its adjusted p-value is significant, or, in a
    table without one, if its interval excludes 0.

    Examples
    --------
    >>> import polvine
    >>> edges = polvine.select(pl.DataFrame(np.random.default_rng(0).random((99, 3))))
    >>> len(plot_intervals(edges).axes[0].get_yticklabels())
    3
    """
    from polvine.plots.intervals import interval_figure

    table, keys = _labelled_table(edges, by, labels)
    return interval_figure(table, ax, tree_numbers(trees), keys)


def plot_network(
    edges: Table,
    level: float = 0.05,
    positions: Positions | None = None,
    ax: AxesChoice = None,
    *,
    by: Columns | None = None,
    labels: Labels | None = None,
) -> "lazy.figure.Figure":
    """Draw the columns as one graph, with the pairs whose `p_adjusted` is below `level`.

    The other arguments are as for `plot`.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame(np.random.default_rng(0).random((200, 3)).cumsum(axis=1))
    >>> len(plot_network(polvine.network(data)).axes[0].lines)
    2
    """
    from polvine.plots.trees import network_figure

    table, keys = _labelled_table(edges, by, labels)
    level = fraction("level", level, 0.05)
    places = read_positions(positions, labels)
    return network_figure(table, level, places, ax, keys)


def plot_matrix(
    edges: Table, ax: AxesChoice = None, *, by: Columns | None = None, labels: Labels | None = None
) -> "lazy.figure.Figure":
    """Draw each pair's rho or tau as a heat map, with related columns side by side.

    A dot marks a significant pair. If most pairs of over 30 columns are significant, a cross marks
    the others instead. The arguments are as for `plot`.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame(np.random.default_rng(0).random((200, 3)).cumsum(axis=1))
    >>> plot_matrix(polvine.network(data, given=[])).axes[0].images[0].get_size()
    (3, 3)
    """
    from polvine.plots.matrix import matrix_figure

    table, keys = _labelled_table(edges, by, labels)
    return matrix_figure(table, ax, keys)


def plot_series(
    edges: Table, ax: AxesChoice = None, *, by: Columns | None = None, labels: Labels | None = None
) -> "lazy.figure.Figure":
    """Draw each edge's rho or tau, with its interval, against an ordered key such as a date.

    Each edge gets a panel, or all share the one Axes in `ax`. `by` names the key; by default it is
    the one column before `tree`. `labels` is as for `plot`.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame(np.random.default_rng(0).random((200, 3)).cumsum(axis=1))
    >>> years = data.with_columns(year=2000 + pl.int_range(200) // 50)
    >>> len(plot_series(polvine.spearman(years, by="year", structure=polvine.select(data))).axes)
    3
    """
    from polvine.plots.series import series_figure

    table, keys = _labelled_table(edges, by, labels)
    return series_figure(table, ax, keys)


def plot_tails(
    tails: Table, ax: AxesChoice = None, *, by: Columns | None = None, labels: Labels | None = None
) -> "lazy.figure.Figure":
    """Draw the result of `tail_dependence`: probability against level, a panel for each edge.

    Beside it runs the Gaussian copula that is as strong at the widest level, or that has the same
    `rho`, if that column has been joined on. Points above it at small levels mean that extremes
    come together more often than it allows. The arguments are as for `plot`.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame(np.random.default_rng(0).random((200, 3)).cumsum(axis=1))
    >>> len(plot_tails(polvine.tail_dependence(data)).axes)
    3
    """
    from polvine.plots.tails import tails_figure

    table, keys = _labelled_table(tails, by, labels, argument="tails")
    return tails_figure(table, ax, keys)


def _labelled_table(
    edges: Table, by: Columns | None, labels: Labels | None, argument: str = "edges"
) -> tuple[pl.DataFrame, Sequence[str] | None]:
    """The table and its key columns, as they are to be shown. Errors call it `argument`."""
    table = as_eager(edges, argument)
    keys = None if by is None else [key.name for key in resolve_columns(table, table.columns, by)]
    return labelled(table, keys, labels)
