"""R-vine matrices in vinecopulib's convention.

With tree t and column e from 0, the edge is M[d-1-e, e], M[t, e] | M[:t, e]. Variables are
labelled from 1, and the trees that a truncated vine lacks are rows of zeros.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from polvine.errors import PolvineError
from polvine.vine.structure.edges import Edge, Trees
from polvine.vine.structure.rules import as_vine


def encode(trees: Trees, names: Sequence[str]) -> NDArray[np.uint64]:
    """The matrix of a vine.

    Each column peels off a variable that only one edge of the top tree involves, with its edge
    in every tree.
    """
    d = len(names)
    label = {name: position + 1 for position, name in enumerate(names)}
    # For each tree, the edges that are not yet in the matrix, by all the variables they involve.
    left = [{frozenset((e.var1, e.var2, *e.given)): e for e in tree} for tree in trees]
    matrix = np.zeros((d, d), np.uint64, order="F")
    for column in range(d - 1):
        top = min(len(trees), d - 1 - column)
        involved = Counter(name for members in left[top - 1] for name in members)
        members, variable = next(
            (members, name)
            for members, edge in left[top - 1].items()
            for name in (edge.var1, edge.var2)
            if involved[name] == 1
        )
        matrix[d - 1 - column, column] = label[variable]
        for tree in reversed(range(top)):
            edge = left[tree].pop(members)
            partner = edge.var2 if edge.var1 == variable else edge.var1
            matrix[tree, column] = label[partner]
            members -= {partner}
    matrix[0, d - 1] = matrix[0, d - 2]
    return matrix


def decode(matrix: NDArray[np.int64], names: Sequence[str]) -> Trees:
    """The vine in a square matrix of labels from 0 to len(names)."""
    d = len(names)
    rows, columns = np.indices(matrix.shape)
    diagonal = matrix[::-1].diagonal()
    if matrix[rows + columns >= d].any() or sorted(diagonal) != list(range(1, d + 1)):
        raise PolvineError(
            "matrix is not an R-vine matrix in this convention. 'vinecopulib' has each label once "
            "on the antidiagonal and zeros below it; 'VineCopula' has each label once on the "
            "diagonal and zeros above it. Check convention=."
        )
    edges = []
    for column in range(d - 1):
        labels = np.trim_zeros(matrix[: d - 1 - column, column], "b")
        if not labels.size or not labels.all():
            raise PolvineError(
                f"matrix has a 0 among the edges of column {column} (counting from 0). "
                "Only whole trees at the top may be left out."
            )
        partners = [names[label - 1] for label in labels]
        edges += [
            Edge(names[diagonal[column] - 1], partner, tuple(partners[:tree]))
            for tree, partner in enumerate(partners)
        ]
    return as_vine(edges)
