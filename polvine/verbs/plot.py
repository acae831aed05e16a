"""Plots of an edge table."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from polvine.errors import PolvineError
from polvine.intake.arguments import fraction, whole_number
from polvine.intake.columns import resolve
from polvine.intake.frames import as_eager
from polvine.intake.limits import MOST_COLUMNS
from polvine.intake.options import Columns, Table
from polvine.runtime import lazy

AxesChoice: TypeAlias = "lazy.axes.Axes | Iterable[lazy.axes.Axes] | None"
TreeChoice: TypeAlias = int | Iterable[int] | None
Positions: TypeAlias = Mapping[str, Sequence[float]] | Table


def plot(
    edges: Table,
    trees: TreeChoice = None,
    ax: AxesChoice = None,
    positions: Positions | None = None,
    *,
    by: Columns | None = None,
) -> "lazy.figure.Figure":
    """Draw the trees of an edge table: width by the size of rho, colour by its sign.

    Values stand on the edges while there is room, and an edge that is not significant is dotted.

    Parameters
    ----------
    edges : edge table
        Whole or filtered, with or without `rho` and `pruned`.
    trees : int or list of int, optional
        The first so many trees, or the trees listed. Default: as many as stay readable.
    ax : matplotlib Axes, or one for each panel, optional
        Default: a new figure of the size that the labels need.
    positions : dict of name: (x, y), or a table of three columns (name, x, y), optional
        Where the variables lie, as on a map. Each edge then joins its var1 and var2.
    by : names, optional
        The columns that tell groups apart. Default: those before `tree`.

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

    table = as_eager(edges, "edges")
    places = None if positions is None else _places(positions)
    return tree_figure(table, tree_numbers(trees), ax, places, _keys(table, by))


def plot_intervals(
    edges: Table, ax: AxesChoice = None, *, trees: TreeChoice = None, by: Columns | None = None
) -> "lazy.figure.Figure":
    """Draw each edge's rho or tau with its interval. The arguments are as for `plot`.

    Groups share their rows: in one Axes, or side by side if `ax` holds one for each. A filled
    marker is significant.

    Examples
    --------
    >>> import polvine
    >>> edges = polvine.select(pl.DataFrame(np.random.default_rng(0).random((99, 3))))
    >>> len(plot_intervals(edges).axes[0].get_yticklabels())
    3
    """
    from polvine.plots.intervals import interval_figure

    table = as_eager(edges, "edges")
    return interval_figure(table, ax, tree_numbers(trees), _keys(table, by))


def plot_network(
    edges: Table,
    level: float = 0.05,
    positions: Positions | None = None,
    ax: AxesChoice = None,
    *,
    by: Columns | None = None,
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

    table, level = as_eager(edges, "edges"), fraction("level", level, 0.05)
    places = None if positions is None else _places(positions)
    return network_figure(table, level, places, ax, _keys(table, by))


def plot_matrix(
    edges: Table, ax: AxesChoice = None, *, by: Columns | None = None
) -> "lazy.figure.Figure":
    """Draw each pair's rho or tau as a heat map, with related columns side by side.

    A dot marks a significant pair. The arguments are as for `plot`.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame(np.random.default_rng(0).random((200, 3)).cumsum(axis=1))
    >>> plot_matrix(polvine.network(data, given=[])).axes[0].images[0].get_size()
    (3, 3)
    """
    from polvine.plots.matrix import matrix_figure

    table = as_eager(edges, "edges")
    return matrix_figure(table, ax, _keys(table, by))


def plot_series(
    edges: Table, ax: AxesChoice = None, *, by: Columns | None = None
) -> "lazy.figure.Figure":
    """Draw each edge's rho or tau, with its interval, against an ordered key such as a date.

    Each edge gets a panel, or all share the one Axes in `ax`. `by` names the key; by default it is
    the one column before `tree`.

    Examples
    --------
    >>> import polvine
    >>> data = pl.DataFrame(np.random.default_rng(0).random((200, 3)).cumsum(axis=1))
    >>> years = data.with_columns(year=2000 + pl.int_range(200) // 50)
    >>> len(plot_series(polvine.spearman(years, by="year", structure=polvine.select(data))).axes)
    3
    """
    from polvine.plots.series import series_figure

    table = as_eager(edges, "edges")
    return series_figure(table, ax, _keys(table, by))


def plot_tails(
    tails: Table, ax: AxesChoice = None, *, by: Columns | None = None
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

    table = as_eager(tails, "tails")
    return tails_figure(table, ax, _keys(table, by))


def tree_numbers(trees: TreeChoice) -> Sequence[int] | None:
    """The trees that a `trees=` argument asks for, in order. No vine has more than the limit."""
    if trees is None:
        return None
    if isinstance(trees, Iterable) and (numbers := list(islice(trees, MOST_COLUMNS))):
        return sorted(whole_number("Each of trees", tree, 1) for tree in numbers)
    return range(1, min(whole_number("trees", trees, 1, " or a list of them"), MOST_COLUMNS) + 1)


def _keys(table: pl.DataFrame, by: Columns | None) -> list[str] | None:
    return None if by is None else [key.name for key in resolve(table, table.columns, by)]


def _places(positions: Positions) -> dict[str, tuple[float, float]]:
    items: Iterable[tuple[Any, Any]]
    if isinstance(positions, Mapping):
        items = positions.items()
    else:
        items = ((row[0], row[1:]) for row in as_eager(positions, "positions").rows())
    places = {}
    for name, place in items:
        try:
            x, y = map(float, place)
        except (TypeError, ValueError):
            x = y = np.nan
        if not np.isfinite([x, y]).all():
            raise PolvineError(
                f"positions= gives {place!r} for {name!r}. It needs two finite numbers for each "
                "name: a dict of name: (x, y), or a table of just the columns name, x and y."
            )
        places[name] = (x, y)
    return places
