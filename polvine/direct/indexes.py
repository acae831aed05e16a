"""Finds combinations of the conditioning columns along which a pair changes.

An *index* is a weighted sum of the columns, such as a total income. Only ranks are known, so each
column enters by a few curves of its normal score. Together they give the raw values of a normal,
uniform, skewed or heavy-tailed column closely enough.
"""

from itertools import combinations

import numpy as np
from scipy.special import ndtr

from polvine.arrays import Floats, Ints, Singles

# Only so many of the most telling columns get curves, and only where rows are enough to fit those.
_MOST_CURVED = 6
_ROWS_PER_CURVED = 100
# The link from an index to its target is straight between the means of these parts of the rows.
_PARTS = ndtr(np.linspace(-2.2, 2.2, 12))
# Gauss-Newton steps. More would gain next to nothing.
_STEPS = 2
# A boundary is sought as a slope of these widths in turn, in standard deviations of its index.
_WIDTHS = 0.3 * 0.7 ** np.arange(12)
# The rows within so many widths of the boundary aim it.
_REACH = 3
# The slope narrows for as long as each width holds this many rows for each weight.
_ROWS_PER_WEIGHT = 4
# A prior worth a small part of a row, since the curves of one column are nearly collinear.
_RIDGE = 0.01
# The triples grow with the cube of the columns.
_MOST_IN_TRIPLES = 12

#: The rows that an index is fitted on. Its targets have only these; the index itself has all.
Rows = Ints | slice


def index_terms(scores: Floats, others: Floats) -> Singles:
    """The terms that an index is a weighted sum of: shape (terms, n).

    They are `scores`, `others`, and curves of the first series in `scores`, which must therefore be
    the most telling.
    """
    curved = scores[: min(_MOST_CURVED, scores.shape[1] // _ROWS_PER_CURVED)].astype(np.float32)
    growth = np.exp(curved)
    return np.concatenate([scores, others, np.tanh(curved), growth, 1 / growth], dtype=np.float32)


def index_of(terms: Singles, target: Floats, rows: Rows) -> Singles:
    """The weighted sum of the `terms` of which the `target` is most nearly a function.

    It starts from least squares. Each step fits that function, the *link*, as a broken line, and
    then moves the weights by Gauss-Newton.
    """
    centred = terms[:, rows].astype(float)
    centred -= centred.mean(axis=1, keepdims=True)
    weights = _least_squares(centred, target)
    for _ in range(_STEPS):
        index = weights @ centred
        index_means, target_means = _means_of_parts(index, target)
        if index_means.size < 3 or np.diff(index_means).min() < 1e-9:
            break
        piece = np.searchsorted(index_means[1:-1], index)
        link_slopes = (np.diff(target_means) / np.diff(index_means))[piece]
        residuals = target - target_means[piece] - link_slopes * (index - index_means[piece])
        # The last of these terms shifts the index, which is of no interest.
        step = _least_squares(np.vstack([centred * link_slopes, link_slopes]), residuals)
        weights = weights + step[:-1]
    return np.asarray(weights.astype(np.float32) @ terms)


def _means_of_parts(index: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The means of both, in each of the `_PARTS` of the index that has rows."""
    cuts = np.sort(index)[(_PARTS * index.size).astype(int)]
    parts = np.searchsorted(cuts, index)
    counts = np.bincount(parts)
    has_rows = counts > 0
    index_means = np.bincount(parts, index)[has_rows] / counts[has_rows]
    target_means = np.bincount(parts, target)[has_rows] / counts[has_rows]
    return index_means, target_means


def boundary_near(rough: Singles, terms: Singles, step: Floats, rows: Rows) -> Singles:
    """Refine the index `rough`, so that it crosses 0 where the noisy series `step` goes up.

    A straight-line fit aims a boundary to about 1 / sqrt(n), which leaves enough rows on the wrong
    side to bias a test. The rows beside the boundary aim it far better. So the step is fitted as
    height * tanh(index / width), by one Gauss-Newton step for each narrower width. That shifts the
    index, and adds some of the `terms` to it.
    """
    rough_spread = rough.std() + 1e-12
    index = rough[rows] / rough_spread
    parts = np.vstack([index, np.ones(index.size), terms[:, rows]])
    weights = np.eye(len(parts))[0]
    # The rough index only gives the scale, so its weight is not fitted.
    constant, movable = parts[1], parts[1:]
    for width in _WIDTHS:
        near = np.flatnonzero(np.abs(index) < _REACH * width)
        if near.size < _REACH * _ROWS_PER_WEIGHT * len(terms):
            break
        rise = np.tanh(index[near] / width)
        derivatives = movable[:, near] * (1 - rise**2)
        slopes = _least_squares(np.vstack([constant[near], rise, derivatives]), step[near])
        height, moves = slopes[1], slopes[2:]
        if height <= 0:
            break
        # The derivative of the step in a weight is height / width times its `derivatives`.
        weights[1:] += width / height * moves
        index = weights @ parts
        spread = index.std() + 1e-12
        index = index / spread
        weights = weights / spread
    of_rough, shift, of_terms = weights[0] / rough_spread, weights[1], weights[2:]
    return np.asarray(of_rough * rough + shift + of_terms.astype(np.float32) @ terms, np.float32)


def bent_indexes(
    scores: Floats, targets: Floats, rows: Rows, acting: int, price: float
) -> list[Singles]:
    """Indexes that a straight-line fit cannot see, found in the third moments of what it leaves.

    One is the sum of the first `acting` columns along which the targets bend most. The other is
    the product of three columns that goes best with them. Each needs a squared z-value of `price`.
    """
    scores = scores[:_MOST_IN_TRIPLES]
    columns = len(scores)
    acting = min(acting, _MOST_CURVED)
    moments, whitener = _residual_moments(scores[:, rows], targets)
    indexes = []

    # For each acting column, a row with its moments among the acting columns and the constant.
    among_acting = moments[:, :acting, :acting, [*range(acting), columns]]
    by_column = among_acting.transpose(1, 0, 2, 3).reshape(acting, -1)
    directions, sizes, _ = np.linalg.svd(by_column, full_matrices=False)
    by_chance = by_column.shape[1]
    if acting > 1 and sizes[0] ** 2 > price + by_chance:
        indexes.append(directions[:, 0] @ whitener[:acting, :acting] @ scores[:acting])

    triples = np.array(list(combinations(range(columns), 3)), np.int64).reshape(-1, 3)
    squares = (moments[:, *triples.T] ** 2).sum(axis=0)
    if squares.max(initial=0.0) > price:
        indexes.append(scores[triples[squares.argmax()]].prod(axis=0))
    return [index.astype(np.float32) for index in indexes]


def _residual_moments(scores: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The z-values of the straight-line residuals on products of the whitened `scores`.

    Entry [t, i, j, k] is that of target t on the product of columns i, j and k. One more k, the
    last, stands for the constant. Also returns the matrix that whitens the scores.
    """
    columns, n = scores.shape
    centred = scores - scores.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T / n + _RIDGE * np.eye(columns)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    white = whitener @ centred

    residuals = targets - targets.mean(axis=1, keepdims=True)
    residuals -= residuals @ white.T @ white / n
    residuals /= np.sqrt((residuals**2).sum(axis=1, keepdims=True)) + 1e-12

    pairs = (white[:, None] * white).reshape(columns * columns, n)
    thirds = np.vstack([white, np.ones(n)])
    moments = np.array([pairs @ (thirds * residual).T for residual in residuals])
    return moments.reshape(-1, columns, columns, columns + 1), whitener


def _least_squares(terms: Floats, target: Floats) -> Floats:
    """The slopes of `target` on the `terms`, which have shape (terms, n)."""
    gram = terms @ terms.T + _RIDGE * np.eye(len(terms))
    return np.asarray(np.linalg.solve(gram, terms @ target))
