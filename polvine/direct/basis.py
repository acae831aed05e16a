"""The functions of the conditioning columns that are regressed out.

The noise of a fit is harmless, since x's and y's are independent under the null; only its bias
harms. So the basis is far larger than a good prediction would want. See docs/conditioning.md.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.cells import FEW_LEVELS, Covariate, absorbed_cells, as_they_act
from polvine.direct.kernels.nearest import farthest_first
from polvine.direct.kernels.terms import OTHER_LEVEL, ROUNDING, fill_distances, fill_hinges
from polvine.direct.splines import knots_of, splines_of
from polvine.vine.ranks import refine_order, reorder

# These numbers were chosen on the designs of examples/studies/conditional.py, with other draws.
#: Time grows with the square of the terms.
MOST_TERMS = 320
# From so many knots on, a column is quicker as hat functions than as a hinge for each knot.
_KNOTS_FOR_HATS = 12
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

    def __init__(
        self, covariates: Sequence[Covariate], targets: Floats, effective_rows: int
    ) -> None:
        n = covariates[0].codes.size
        budget = self.budget = term_budget(effective_rows)
        as_given, covariates = covariates, as_they_act(covariates, targets, budget)
        #: The scores of the columns that are taken as categories, although they have an order.
        self.code_scores = [
            a.scores
            for a, b in zip(as_given, covariates, strict=True)
            if a.scores is not None and b.scores is None
        ]
        self.covariates = covariates
        self.cells, crossed = absorbed_cells(covariates, budget)
        left = [] if len(crossed) == len(covariates) else covariates
        ordered = [c for c in left if c.scores is not None]
        #: The ordered columns' scores, one a row.
        self.scores: Floats = np.array([c.scores for c in ordered]).reshape(-1, n)
        self._indicated = [c for k, c in enumerate(left) if c.scores is None and k not in crossed]
        near = [c for c in left if c.scores is None and c.levels <= FEW_LEVELS]
        self._labels, k = _codes_of(self._indicated, n), len(ordered)
        #: The fewest terms that stand for every column at all.
        self.least = k + sum(c.levels - 1 for c in self._indicated)

        strength, interactions = _screened(self.scores, self.cells, targets)
        #: The ordered columns from the most telling to the least.
        self.ranking: Ints = np.argsort(-strength, kind="stable")
        telling = max(int((strength > _TELLING).sum()), 2)
        self._close = np.sort(self.ranking[:telling]) if k > 3 else np.arange(k)
        # Each column that acts brings the error of its scores, which only its own knots take out.
        knots = knots_of(ordered, self._close, budget * max(4, min(telling, 7)) // 10)
        many = [j for j in range(k) if knots[j].size >= _KNOTS_FOR_HATS]
        #: The columns with many knots. `block` has all other terms.
        self.splines = splines_of([ordered[j] for j in many], [knots[j] for j in many], n)
        # A hinge at the lowest score is the column itself.
        few = [(j, t) for j in range(k) if j not in many for t in (self.scores[j].min(), *knots[j])]
        self._hinges = np.array([j for j, _ in few], np.int64), np.array([t for _, t in few], float)
        room = budget - k - sum(own.size for own in knots)
        self._pairs = interactions[:, : max(room // 6, min(room // 3, 1))].T.copy()
        room -= 3 * len(self._pairs)

        # A trend that differs between cells.
        smooth = [j for j in self.ranking[:telling] if ordered[j].levels > 2]
        afford = 0 if self.cells.levels == 1 else max(room - 8, 0) // self.cells.levels
        self._sloped = smooth[: min(afford, max(afford // 2, 1))]
        room -= len(self._sloped) * self.cells.levels
        wanted = max(room, 0) if len(self._close) + len(near) > 1 else 0
        self.acting_codes = [ordered[j].codes for j in self._close]
        centres = _spread_rows(self.acting, near, self.even_rows(3 * wanted * (k > 0)))
        self._points, self._levels = self.acting.astype(np.float32), _codes_of(near, n)
        self._centres = self._points.take(centres, axis=1), self._levels.take(centres, axis=1)
        #: The number of terms, and how many of them `block` has.
        self.size = budget - room + centres.size + self.least - k
        self.in_block = self.size - self.splines.size + len(many)

    @property
    def acting(self) -> Floats:
        """The scores of the ordered columns that plainly act on the targets."""
        return self.scores[self._close]

    @cached_property
    def order(self) -> Ints:
        """The rows, sorted by the conditioning columns alone."""
        n = self.cells.codes.size
        places = np.arange(1, n + 1, dtype=np.int32)
        ordered = [c for c in self.covariates if c.scores is not None]
        # The last sort decides first, and it is by the column that acts most.
        by_strength = [ordered[k] for k in self.ranking[::-1]]
        for covariate in [c for c in self.covariates if c.scores is None] + by_strength:
            places = refine_order(covariate.codes, places)
        return reorder(np.arange(n, dtype=np.int32), places).astype(np.int64)

    def even_rows(self, count: int) -> Ints:
        """Up to so many rows, evenly spaced in that order."""
        n = self.cells.codes.size
        places = np.linspace(0, n - 1, min(n, count)).astype(np.int64)
        return self.order[places] if count else places

    def on_rows(self, rows: Ints) -> "Basis":
        """The same terms, at only some of the rows."""
        part = copy(self)
        part.covariates = [c.on_rows(rows) for c in self.covariates]
        part.scores, part._points = self.scores.take(rows, 1), self._points.take(rows, 1)
        part._labels, part._levels = self._labels.take(rows, 1), self._levels.take(rows, 1)
        part.cells, part.splines = self.cells.on_rows(rows), self.splines.on_rows(rows)
        return part

    def without_distances(self, count: int) -> "Basis":
        """With up to so many terms fewer. The centres that were chosen last lie closest."""
        kept, smaller = max(self._centres[0].shape[1] - count, 0), copy(self)
        smaller._centres = self._centres[0][:, :kept].copy(), self._centres[1][:, :kept].copy()
        dropped = self._centres[0].shape[1] - kept
        smaller.size, smaller.in_block = self.size - dropped, self.in_block - dropped
        return smaller

    def block(self, rows: slice, spare: int = 0) -> Floats:
        """The terms at some rows, one term a row, and so many `spare` rows after them."""
        t = np.ascontiguousarray(self.scores[:, rows])
        terms = np.empty((self.in_block + spare, t.shape[1]))
        fill_hinges(t, *self._hinges, self._pairs, terms)
        used = self._hinges[0].size + 3 * len(self._pairs)

        def place(count: int) -> Floats:
            nonlocal used
            used += count
            return terms[used - count : used]

        for category, codes in zip(self._indicated, self._labels, strict=True):
            place(category.levels - 1)[:] = codes[rows] == np.arange(1, category.levels)[:, None]
        for column in self._sloped:
            cells = np.arange(self.cells.levels)[:, None]
            np.multiply(self.cells.codes[rows] == cells, t[column], out=place(cells.size))
        points, levels = self._points[:, rows].copy(), self._levels[:, rows].copy()
        fill_distances(points, levels, *self._centres, ROUNDING, terms[used : self.in_block])
        return terms


def _codes_of(covariates: Sequence[Covariate], n: int) -> Ranks:
    return np.array([c.codes for c in covariates], np.int32).reshape(-1, n)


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


def _spread_rows(points: Floats, categories: Sequence[Covariate], pool: Ints) -> Ints:
    """A third of the rows of the `pool`, each the farthest from those before it."""
    if not pool.size:
        return pool
    own = points[:, pool]
    squares = (own**2).sum(axis=0)
    apart = squares + squares[:, None] - 2 * own.T @ own
    for category in categories:
        apart += OTHER_LEVEL * (category.codes[pool] != category.codes[pool, None])
    return pool[farthest_first(apart.round(6), -(-pool.size // 3))]
