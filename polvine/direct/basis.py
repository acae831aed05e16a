"""The functions of the conditioning columns that are regressed out.

The noise of a fit is harmless, since x's and y's are independent under the null; only its bias
harms. So the basis is far larger than a good prediction would want. See docs/conditioning.md.
"""

from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.direct.cells import FEW_LEVELS, Covariate, absorbed_cells, as_they_act
from polvine.kernels.spanning import farthest_first

# These numbers were chosen on the designs of examples/studies/conditional.py, with other draws.
#: Time grows with the square of the terms.
MOST_TERMS = 320
# A test sees a bias of 1 / sqrt(n), so beyond the usual, knots grow with the cube root of n.
_USUAL_KNOTS, _KNOTS_BY_CUBE_ROOT = 14, 1.4
# In a distance, another level of a category counts as 2 standard deviations, squared. Each column
# adds a little, which rounds off the tip of the cone.
_OTHER_LEVEL, _ROUNDING = 4.0, 0.05
# These rows are enough to tell which columns act.
_MOST_SCREENED = 20_000
# A chi-square on three degrees that noise seldom passes.
_TELLING = 11.0


def term_budget(n: int) -> int:
    return int(min(2 * n ** (2 / 3), n / 3, MOST_TERMS))


class Basis:
    """The regressors that stand for the conditioning columns.

    `targets` has the scores of the columns to be conditioned, one a row. Where not every
    interaction fits, they decide which do.
    """

    def __init__(self, covariates: Sequence[Covariate], targets: Floats) -> None:
        n = covariates[0].codes.size
        budget = term_budget(n)
        covariates = as_they_act(covariates, targets, budget)
        self.cells, crossed = absorbed_cells(covariates, budget)
        left = [] if len(crossed) == len(covariates) else covariates
        ordered = [c for c in left if c.scores is not None]
        #: The ordered columns' scores, one a row.
        self.scores: Floats = np.array([c.scores for c in ordered]).reshape(-1, n)
        self._indicated = [c for k, c in enumerate(left) if c.scores is None and k not in crossed]
        self._near = [c for c in left if c.scores is None and c.levels <= FEW_LEVELS]
        k = len(ordered)
        #: The fewest terms that stand for every column at all.
        self.least = k + sum(c.levels - 1 for c in self._indicated)

        strength, interactions = _screened(self.scores, self.cells, targets)
        #: The ordered columns from the most telling to the least.
        self.ranking: Ints = np.argsort(-strength, kind="stable")
        telling = max(int((strength > _TELLING).sum()), 2)
        self._close = np.sort(self.ranking[:telling]) if k > 3 else np.arange(k)
        # Each column that acts brings the error of its scores, which only its own knots take out.
        self._hinges = _hinges(ordered, self._close, budget * max(4, min(telling, 7)) // 10)
        room = budget - k - self._hinges[0].size
        self._pairs = interactions[:, : max(room // 6, min(room // 3, 1))]
        room -= 3 * self._pairs.shape[1]

        # A trend that differs between cells.
        smooth = [j for j in self.ranking[:telling] if ordered[j].levels > 2]
        afford = 0 if self.cells.levels == 1 else max(room - 8, 0) // self.cells.levels
        self._sloped = smooth[: min(afford, max(afford // 2, 1))]
        room -= len(self._sloped) * self.cells.levels
        wanted = max(room, 0) if len(self._close) + len(self._near) > 1 else 0
        self._centres = _spread_rows(self.scores[self._close], self._near, wanted if k else 0)
        self.size = budget - room + self._centres.size + self.least - k

    @property
    def acting(self) -> Floats:
        """The scores of the ordered columns that plainly act on the targets."""
        return self.scores[self._close]

    def block(self, rows: slice) -> Floats:
        """The terms at some rows, one term a row."""
        t = self.scores[:, rows]
        terms, used = np.empty((self.size, t.shape[1])), 0

        def place(count: int) -> Floats:
            nonlocal used
            used += count
            return terms[used - count : used]

        place(len(t))[:] = t
        columns, knots = self._hinges
        hinges = np.subtract(t[columns], knots[:, None], out=place(knots.size))
        np.abs(hinges, out=hinges)
        a, b = t[self._pairs[0]], t[self._pairs[1]]
        np.multiply(a, b, out=place(len(a)))
        np.abs(a + b, out=place(len(a)))
        np.abs(a - b, out=place(len(a)))
        for category in self._indicated:
            levels = np.arange(1, category.levels)[:, None]
            place(levels.size)[:] = category.codes[rows] == levels
        for column in self._sloped:
            cells = np.arange(self.cells.levels)[:, None]
            np.multiply(self.cells.codes[rows] == cells, t[column], out=place(cells.size))
        self._distances(rows, place(self._centres.size))
        return terms

    def _distances(self, rows: slice, out: Floats) -> None:
        points = self.scores[self._close, rows]
        centres = self.scores[np.ix_(self._close, self._centres)]
        rounding = _ROUNDING * len(points)
        left = np.vstack([-2 * centres, (centres**2).sum(axis=0) + rounding, np.ones(len(out))])
        right = np.vstack([points, np.ones(out.shape[1]), (points**2).sum(axis=0)])
        np.matmul(left.T, right, out=out)
        for category in self._near:
            out += _OTHER_LEVEL * (category.codes[rows] != category.codes[self._centres, None])
        np.sqrt(out, out=out)


def _screened(scores: Floats, cells: Covariate, targets: Floats) -> tuple[Floats, Ints]:
    """How plainly each column acts on the targets, and the pairs of columns by how they do."""
    k, pairs = len(scores), np.array(np.triu_indices(len(scores), 1))
    if k < 3:
        return np.full(k, np.inf), pairs
    step = slice(None, None, -(-scores.shape[1] // _MOST_SCREENED))
    t, codes = scores[:, step], cells.codes[step]
    counts = np.maximum(np.bincount(codes), 1)

    def centred(rows: Floats) -> Floats:
        if cells.levels == 1:
            return np.asarray(rows - rows.mean(axis=1, keepdims=True))
        return np.array([row - (np.bincount(codes, row) / counts)[codes] for row in rows])

    terms, y = centred(np.vstack([t, t * t, np.sin(2 * t)])), centred(targets[:, step])
    inverse = np.linalg.inv(terms @ terms.T + 1e-3 * np.eye(3 * k))
    slopes = y @ terms.T @ inverse
    residuals = y - slopes @ terms
    variances = (residuals**2).sum(axis=1) / max(codes.size - 3 * k, 1) + 1e-12
    blocks = np.arange(3 * k).reshape(3, k).T
    own = slopes[:, blocks]
    precision = np.linalg.inv(inverse[blocks[:, :, None], blocks[:, None]])
    strength = (np.einsum("tki,kij,tkj->tk", own, precision, own) / variances[:, None]).max(axis=0)
    joint = np.zeros((k, k))
    for residual in residuals:
        weighted = t * residual
        joint = np.maximum(joint, (weighted @ t.T) ** 2 / (weighted**2 @ (t * t).T + 1e-12))
    np.fill_diagonal(joint, 0.0)
    strength = np.maximum(strength, joint.max(axis=1) - 2 * np.log(k))
    # Two columns that both act are likely to interact, once the target's ranks have bent their sum.
    both = np.minimum(np.minimum.outer(strength, strength), _TELLING)
    order = np.argsort(-(joint + both)[pairs[0], pairs[1]].round(6), kind="stable")
    return strength.round(6), pairs[:, order]


def _hinges(ordered: Sequence[Covariate], close: Ints, budget: int) -> tuple[Ints, Floats]:
    """The column and the knot of each hinge. Knots are evenly spaced, right into the tails."""
    if not ordered:
        return np.zeros(0, np.int64), np.zeros(0)
    shares = np.ones(len(ordered))
    shares[close] = 3.0
    counts = (max(budget - len(ordered), 0) * shares / shares.sum()).astype(int)
    most = max(int(_KNOTS_BY_CUBE_ROOT * ordered[0].codes.size ** (1 / 3)), _USUAL_KNOTS)
    most = most if len(ordered) > 1 else max(most, 3 * _USUAL_KNOTS)
    knots = []
    for (_, levels, scores), count in zip(ordered, counts, strict=True):
        assert scores is not None
        if levels - 2 <= min(count, most):
            knots.append(np.unique(scores)[1:-1])
        else:
            knots.append(np.linspace(scores.min(), scores.max(), min(count, most) + 2)[1:-1])
    return np.repeat(np.arange(len(knots)), [k.size for k in knots]), np.concatenate(knots)


def _spread_rows(points: Floats, categories: Sequence[Covariate], count: int) -> Ints:
    """Rows that lie far apart, each the farthest from those before. They hang on no draw."""
    if not count:
        return np.zeros(0, np.int64)
    n = points.shape[1]
    order = np.lexsort([*(c.codes for c in categories), *points])
    pool = order[np.linspace(0, n - 1, min(n, 3 * count)).astype(np.int64)]
    own = points[:, pool]
    squares = (own**2).sum(axis=0)
    apart = squares + squares[:, None] - 2 * own.T @ own
    for category in categories:
        apart += _OTHER_LEVEL * (category.codes[pool] != category.codes[pool, None])
    return pool[farthest_first(apart.round(6), count)]
