"""Plots of an edge table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from polvine.arguments import whole_number
from polvine.errors import PolvineError
from polvine.intake.columns import Columns, resolve
from polvine.intake.frames import Table, as_eager

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Trees: TypeAlias = int | Iterable[int] | None
Positions: TypeAlias = "Mapping[str, Sequence[float]] | Table"


def plot(
    edges: Table,
    trees: Trees = None,
    ax: "Axes | Iterable[Axes] | None" = None,
    positions: "Positions | None" = None,
    *,
    by: "Columns | None" = None,
) -> "Figure":
    """Draw the trees of an edge table: width by the size of rho, colour by its sign.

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
    edges: Table,
    ax: "Axes | Iterable[Axes] | None" = None,
    *,
    trees: Trees = None,
    by: "Columns | None" = None,
) -> "Figure":
    """Draw each edge's rho with its interval, grouped by tree. The arguments are as for `plot`.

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


def tree_numbers(trees: Trees) -> Sequence[int] | None:
    """The trees that a `trees=` argument asks for."""
    if trees is None:
        return None
    if isinstance(trees, Iterable) and (numbers := list(trees)):
        return [whole_number("Each of trees", tree, 1) for tree in numbers]
    return range(1, whole_number("trees", trees, 1, " or a list of them") + 1)


def _keys(table: pl.DataFrame, by: "Columns | None") -> list[str] | None:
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
