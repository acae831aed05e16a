"""Finds combinations of the conditioning columns along which a pair changes.

An *index* is a weighted sum of the columns, such as a total income. Only ranks are known, so each
column enters by a few curves of its normal score. Together they give the raw values of a normal,
uniform, skewed or heavy-tailed column closely enough.
"""

from itertools import combinations

import numpy as np
from scipy.special import ndtr

from polvine.arrays import Floats, Ints, Singles

# Only the most telling columns get curves, and only where rows are enough to fit those.
_MOST_CURVED, _ROWS_A_CURVED = 6, 100
# The link from an index to its target is straight between the means of these parts of the rows.
_PARTS = ndtr(np.linspace(-2.2, 2.2, 12))
# Gauss-Newton steps. More would gain next to nothing.
_STEPS = 2
# A boundary is sought as a slope of these widths in turn, in standard deviations of its index, for
# as long as the slope holds this many rows for each weight.
_WIDTHS, _ROWS_A_WEIGHT = 0.3 * 0.7 ** np.arange(12), 4
# A prior worth a small part of a row, since the curves of one column are nearly collinear.
_RIDGE = 0.01
# The triples grow with the cube of the columns.
_MOST_IN_TRIPLES = 12

#: The rows that an index is fitted on. Its targets have only these; the index itself has all.
Rows = Ints | slice


def curves_of(scores: Floats, others: Floats) -> Singles:
    """The terms of an index, one a row. The most telling `scores` come first."""
    curved = scores[: min(_MOST_CURVED, scores.shape[1] // _ROWS_A_CURVED)].astype(np.float32)
    growth = np.exp(curved)
    return np.concatenate([scores, others, np.tanh(curved), growth, 1 / growth], dtype=np.float32)


def index_of(curves: Singles, y: Floats, rows: Rows) -> Singles:
    """The index of which `y` is most nearly a function."""
    terms = curves[:, rows].astype(float)
    terms -= terms.mean(axis=1, keepdims=True)
    weights = _solved(terms, y)
    for _ in range(_STEPS):
        index = weights @ terms
        cuts = np.sort(index)[(_PARTS * index.size).astype(int)]
        parts = np.searchsorted(cuts, index)
        counts = np.bincount(parts)
        x_means, y_means = (
            np.bincount(parts, v)[counts > 0] / counts[counts > 0] for v in (index, y)
        )
        if x_means.size < 3 or np.diff(x_means).min() < 1e-9:
            break
        rises = np.diff(y_means) / np.diff(x_means)
        piece = np.searchsorted(x_means[1:-1], index)
        slopes = rises[piece]
        left = y - y_means[piece] - slopes * (index - x_means[piece])
        weights = weights + _solved(np.vstack([terms * slopes, slopes]), left)[:-1]
    return np.asarray(weights.astype(np.float32) @ curves)


def boundary_near(rough: Singles, curves: Singles, sides: Floats, rows: Rows) -> Singles:
    """An index that crosses 0 where `sides` steps up, starting from one that `rough`ly does.

    A straight-line fit aims a boundary to about 1 / sqrt(n), which leaves enough rows on the wrong
    side to bias a test. The rows beside the boundary aim it far better.
    """
    index, terms = rough[rows] / (rough.std() + 1e-12), curves[:, rows]
    terms = np.vstack([index, np.ones(index.size), terms])
    weights = np.eye(len(terms))[0]
    for width in _WIDTHS:
        near = np.flatnonzero(np.abs(index) < 3 * width)
        if near.size < 3 * _ROWS_A_WEIGHT * len(curves):
            break
        rise = np.tanh(index[near] / width)
        moves = terms[1:, near] * (1 - rise**2)
        slopes = _solved(np.vstack([terms[1, near], rise, moves]), sides[near])
        if slopes[1] <= 0:
            break
        weights[1:] += width / slopes[1] * slopes[2:]
        index = weights @ terms
        spread = index.std() + 1e-12
        index, weights = index / spread, weights / spread
    start, shift, turn = weights[0] / (rough.std() + 1e-12), weights[1], weights[2:]
    return np.asarray(start * rough + shift + turn.astype(np.float32) @ curves, np.float32)


def bent_indexes(
    scores: Floats, targets: Floats, rows: Rows, acting: int, plain: float
) -> list[Singles]:
    """Indexes that a straight-line fit cannot see, found in the third moments of what it leaves.

    One is the sum of the first `acting` columns along which the targets bend most. The other is
    the product of three columns that goes best with them. Each must have a squared z-value `plain`.
    """
    scores = scores[:_MOST_IN_TRIPLES]
    t, left = (own - own.mean(axis=1, keepdims=True) for own in (scores[:, rows], targets))
    (k, n), acting = t.shape, min(acting, _MOST_CURVED)
    whitener = np.linalg.inv(np.linalg.cholesky(t @ t.T / n + _RIDGE * np.eye(k)))
    t = whitener @ t
    left -= left @ t.T @ t / n
    left /= np.sqrt((left**2).sum(axis=1, keepdims=True)) + 1e-12
    pairs = (t[:, None] * t).reshape(k * k, n)
    # z-values of each target with the products of three columns, and last with those of two.
    moments = np.array([pairs @ (np.vstack([t, np.ones(n)]) * own).T for own in left])
    moments, found = moments.reshape(-1, k, k, k + 1), []

    own = moments[:, :acting, :acting, [*range(acting), k]].transpose(1, 0, 2, 3)
    vectors, sizes, _ = np.linalg.svd(own.reshape(acting, -1), full_matrices=False)
    if acting > 1 and sizes[0] ** 2 > plain + own[0].size:
        found.append(vectors[:, 0] @ whitener[:acting, :acting] @ scores[:acting])
    triples = np.array(list(combinations(range(k), 3)), np.int64).reshape(-1, 3)
    squares = (moments[:, *triples.T] ** 2).sum(axis=0)
    if squares.max(initial=0.0) > plain:
        found.append(scores[triples[squares.argmax()]].prod(axis=0))
    return [index.astype(np.float32) for index in found]


def _solved(terms: Floats, target: Floats) -> Floats:
    return np.asarray(
        np.linalg.solve(terms @ terms.T + _RIDGE * np.eye(len(terms)), terms @ target)
    )
