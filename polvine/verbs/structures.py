"""Edge tables from an order or a matrix, and back."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from polvine.arrays import Floats, Ints
from polvine.errors import PolvineError, quoted
from polvine.frames.arguments import check_choice
from polvine.frames.conversion import as_eager
from polvine.frames.edge_tables import read_edges
from polvine.frames.limits import MemoryCost, check_memory
from polvine.frames.options import Table
from polvine.frames.results import KEYS, build_table, structure_table
from polvine.runtime import lazy
from polvine.vine.structure.edges import variables_of
from polvine.vine.structure.layers import Layer, Reported
from polvine.vine.structure.matrix import decode, encode
from polvine.vine.structure.rules import as_vine

Convention = Literal["vinecopulib", "VineCopula"]

# What one name in `given` is taken to cost while the table is built.
_BYTES_PER_GIVEN_NAME = 36


def dvine(order: Iterable[str]) -> pl.DataFrame:
    """The D-vine whose first tree is the path through `order`.

    Examples
    --------
    >>> dvine(["a", "b", "c"]).rows()
    [(1, 'a', 'b', []), (1, 'b', 'c', []), (2, 'a', 'c', ['b'])]
    """
    names = _checked_names("order", order)
    _check_memory_for_whole_vine(len(names))
    variables = np.arange(len(names))
    layers = []
    for tree in range(1, len(names)):
        # An edge joins the two ends of a stretch of the path, given all that lies between them.
        stretches = sliding_window_view(variables, tree + 1)
        layers.append(_layer(var1=stretches[:, 0], var2=stretches[:, -1], given=stretches[:, 1:-1]))
    return build_table(KEYS, Reported(names, layers)).table


def cvine(order: Iterable[str]) -> pl.DataFrame:
    """The C-vine whose tree k is a star around the k-th name of `order`.

    Examples
    --------
    >>> cvine(["a", "b", "c"]).rows()
    [(1, 'a', 'b', []), (1, 'a', 'c', []), (2, 'b', 'c', ['a'])]
    """
    names = _checked_names("order", order)
    _check_memory_for_whole_vine(len(names))
    variables = np.arange(len(names))
    layers = []
    for hub in range(len(names) - 1):
        # An edge joins the hub to a later variable, given all the earlier hubs.
        later = variables[hub + 1 :]
        earlier_hubs = np.tile(variables[:hub], (later.size, 1))
        layers.append(_layer(var1=np.full_like(later, hub), var2=later, given=earlier_hubs))
    return build_table(KEYS, Reported(names, layers)).table


def from_matrix(
    matrix: ArrayLike, names: Iterable[str], convention: Convention = "vinecopulib"
) -> pl.DataFrame:
    """The edge table of an R-vine matrix in which `names[k]` is labelled k + 1.

    `var1` is the copula's first argument in that library: the variable on the diagonal in
    "vinecopulib", and the one off it in "VineCopula". See `to_matrix` for the conventions.

    Examples
    --------
    >>> from_matrix([[2, 3, 3], [3, 2, 0], [1, 0, 0]], ["a", "b", "c"]).rows()
    [(1, 'a', 'b', []), (1, 'b', 'c', []), (2, 'a', 'c', ['b'])]
    """
    check_choice("convention", convention, get_args(Convention))
    variables = _checked_names("names", names)
    labels = _checked_matrix(matrix, len(variables))
    if convention == "VineCopula":
        labels = labels[::-1]
    edges = [edge for tree in decode(labels.astype(np.int64), variables) for edge in tree]
    if convention == "VineCopula":
        swapped = [edge._replace(var1=edge.var2, var2=edge.var1) for edge in edges]
        edges = sorted(swapped, key=lambda edge: (edge.tree, edge))
    return structure_table(edges)


def to_matrix(
    edges: Table, names: Iterable[str], convention: Convention = "vinecopulib"
) -> NDArray[np.uint64]:
    """The R-vine matrix of an edge table, with `names[k]` labelled k + 1.

    In the "vinecopulib" convention, with tree t and column e from 0, the edge is
    M[d-1-e, e], M[t, e] | M[:t, e]. "VineCopula" is that matrix with its rows reversed. The trees
    that a truncated vine lacks are zeros. A matrix keeps neither `pruned` nor which of an edge's
    two variables is `var1`.

    Examples
    --------
    >>> to_matrix(dvine(["a", "b", "c"]), ["a", "b", "c"]).tolist()
    [[2, 3, 3], [3, 2, 0], [1, 0, 0]]
    """
    check_choice("convention", convention, get_args(Convention))
    variables = _checked_names("names", names)
    trees = as_vine(read_edges(as_eager(edges, "edges")))
    if unmatched := sorted(set(variables).symmetric_difference(variables_of(trees))):
        raise PolvineError(
            "names must be the vine's variables, in the order of the data's columns; "
            f"{quoted(unmatched)} is in only one of the two."
        )
    matrix = encode(trees, variables)
    return np.asfortranarray(matrix[::-1]) if convention == "VineCopula" else matrix


def to_pyvinecopulib(edges: Table, names: Iterable[str]) -> "lazy.pyvinecopulib.RVineStructure":
    """The `pyvinecopulib.RVineStructure` of an edge table, for data with columns `names`.

    Examples
    --------
    >>> to_pyvinecopulib(dvine(["a", "b", "c"]), ["a", "b", "c"]).dim
    3
    """
    try:
        import pyvinecopulib
    except ImportError as error:
        raise ImportError("to_pyvinecopulib needs a package: pip install pyvinecopulib") from error
    return pyvinecopulib.RVineStructure.from_matrix(to_matrix(edges, names))


def _layer(var1: Ints, var2: Ints, given: Ints) -> Layer:
    """The edges of one tree, in a single group and with none pruned."""
    return Layer(
        group=np.zeros_like(var1),
        var1=var1,
        var2=var2,
        given=given,
        pruned=np.zeros(var1.size, bool),
    )


def _check_memory_for_whole_vine(d: int) -> None:
    """A whole vine on d variables lists about d^3 / 6 conditioning names."""
    cost = MemoryCost(
        size=_BYTES_PER_GIVEN_NAME * d**3 / 6,
        cause=f"a whole vine on the {d:,} names of order",
        remedy="Use fewer names, or select(truncate=2) for a vine of few trees.",
    )
    check_memory([cost])


def _checked_matrix(matrix: ArrayLike, d: int) -> Floats:
    """The matrix, if it has the shape and the labels of one for d variables."""
    try:
        labels = np.asarray(matrix, float)
    except (TypeError, ValueError):
        labels = None
    if labels is None or labels.shape != (d, d) or not np.isin(labels, np.arange(d + 1)).all():
        raise PolvineError(
            f"For {d} names, matrix must be {d} x {d}, of whole numbers from 0 to {d}."
        )
    return labels


def _checked_names(argument: str, value: Iterable[str]) -> tuple[str, ...]:
    """At least two distinct names, as plain strings. A set is refused, since it has no order."""
    is_ordered = isinstance(value, Iterable) and not isinstance(value, str | set | frozenset)
    names = tuple(value) if is_ordered else ()
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise PolvineError(f"{argument} must be a list of at least 2 column names, not {value!r}.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise PolvineError(f"{argument} names {quoted(repeated)} more than once.")
    return tuple(str(name) for name in names)
