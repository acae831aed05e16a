"""Adds terms that suit one pair to the smooth basis: jumps, and curves in an index.

A basis that is fixed beforehand cannot hold a jump, such as a pension age. What it leaves of the
jump stays in both columns, and passes for dependence. So each round of the search proposes some
terms, and keeps those that take enough off the two columns' residuals. Taking a term that only
fits noise does no harm, since the noise of x says nothing of the noise of y.
"""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks, Singles
from polvine.direct.basis import Basis
from polvine.direct.indexes import Rows, bent_indexes, boundary_near, curves_of, index_of
from polvine.direct.kernels.cuts import sharpest_cuts
from polvine.direct.projection import MOST_ADDED, Projection, Trial
from polvine.direct.spikes import damping
from polvine.runtime.workers import Workers
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import mid_scores

# These numbers were chosen on the designs of examples/studies/thresholds.py, with other draws.
# Each round costs two passes over the basis.
_ROUNDS, _CUTS_A_ROUND, _FOLLOWED_A_ROUND = 4, 8, 3
# A term must take so many residual variances off the pair: a curve this many, which noise gives
# one time in 20, and a jump 2 log n and these more, since it is the best of about n cuts.
_CURVE_PRICE, _JUMP_PRICE = 6.0, 3.0
# A jump that biases a test by 1/4 standard error shows in 50 sqrt(n) rows. So no more are searched,
# beyond the first 10,000, and once the rest would be worth a fit of their own.
_ALL_SEARCHED, _SEARCHED_BY_ROOT_N, _WORTH_A_PART = 10_000, 50, 2
# A search on part of the rows needs a less fine basis than the test does.
_SPARED_IN_A_PART = 60
# A contrast is a rough guess at a jump's gain, so one is tried from this share of its price.
_PROMISING = 0.7
# Cuts lie between bins of the scores, this many a unit for each root of n. A bin then holds at most
# sqrt(n) / 32 rows, too few to matter on the wrong side.
_BINS_BY_ROOT_N = 12.8
# A boundary is known only roughly, so it may get ramps too. These are their widths times sqrt(n).
_BLURS = (0.5, 2.0)
_KNOTS = np.linspace(-2.4, 2.4, 9, dtype=np.float32)
# The search may use this share of the rows that the basis leaves, and needs this many.
_SHARE_OF_ROWS, _FEWEST_ROWS = 0.1, 60
# So many levels of the columns with fewest may have cuts of their own, as a pension age by sex.
_MOST_LEVELS = 10
# Below this correlation, or this z-value of it, that favour does no harm.
_RELATED, _RELATED_Z = 0.15, 4.0
# A term of which the fit leaves less than this share is in it already.
_NEW = 1e-7

Term = Singles | Flags


class _Jump(NamedTuple):
    """A step in a column or an index, perhaps only within some rows."""

    #: Positive above the step.
    across: Singles
    within: Flags | None = None

    @property
    def rows_above(self) -> Flags:
        return self.across > 0 if self.within is None else (self.across > 0) & self.within


def adapted_fit(
    basis: Basis, targets: Floats, weights: Floats | None, workers: Workers
) -> Projection:
    """The fit of each row of `targets` on the basis, and on terms that are found for them."""
    n = targets.shape[1]
    searched = max(_ALL_SEARCHED, int(_SEARCHED_BY_ROOT_N * math.sqrt(n)))
    # Part of the rows would not do where most of them are needed for the means of small cells.
    if n <= _WORTH_A_PART * searched or _WORTH_A_PART * basis.cells.levels > searched:
        projection = Projection(basis, targets, weights, workers)
        _search(basis, slice(None), projection, targets)
        return projection
    rows = np.sort(basis.even_rows(searched))
    part, own = basis.without_distances(_SPARED_IN_A_PART).on_rows(rows), targets.take(rows, 1)
    own_weights = None if weights is None else weights[rows] / weights[rows].mean()
    terms = _search(basis, rows, Projection(part, own, own_weights, workers), own)
    added = np.array(terms, np.float32).reshape(-1, n)
    del terms
    return Projection(basis, targets, weights, workers, added)


def _search(basis: Basis, rows: Rows, projection: Projection, targets: Floats) -> list[Term]:
    """Add terms to the `projection` of some `rows`. Returns those terms, at all rows."""
    n, kept = targets.shape[1], list[Term]()
    free = n - projection.size - basis.cells.levels
    if not len(basis.scores) or free < _FEWEST_ROWS:
        return kept

    def standardised() -> Floats:
        residuals = projection.weighted(projection.left)
        # A column that is wholly explained has only rounding left, and gets no say.
        variances = np.einsum("tr,tr->t", residuals, residuals) / free + 1e-6
        return _uncorrelated(residuals / np.sqrt(variances * damping(residuals))[:, None])

    # Each target beyond two adds a chi-square's mean and spread to what noise would gain.
    extra = 2.0 * max(len(targets) - 2, 0)
    curve_price, jump_price = _CURVE_PRICE + extra, 2 * math.log(n) + _JUMP_PRICE + extra
    space, scaled = _Space(basis, rows, targets, jump_price), standardised()
    curves, jumps, subsets = space.hinges(), list[_Jump](), _first_subsets(basis)
    most = min(int(_SHARE_OF_ROWS * free), MOST_ADDED)
    for _ in range(_ROUNDS):
        jumps += space.jumps(scaled, subsets, _PROMISING * jump_price)
        terms: list[Term] = [*(jump.rows_above for jump in jumps), *curves]
        if not terms:
            break
        trial = projection.tried(np.array([term[rows] for term in terms], np.float32))
        prices = np.repeat([jump_price, curve_price], [len(jumps), len(curves)])
        chosen, heights = _worth_adding(trial, scaled, prices, most - len(kept))
        if chosen.size:
            projection.add(trial, chosen)
        kept += [terms[k] for k in chosen]
        found = [(jumps[k], own) for k, own in zip(chosen, heights, strict=True) if k < len(jumps)]
        if not found or len(kept) == most:
            break
        scaled, curves, jumps, subsets = standardised(), [], [], []
        for jump, height in found[:_FOLLOWED_A_ROUND]:
            above = jump.rows_above
            subsets += [above, ~above]
            if jump.within is not None:
                subsets += [jump.across > 0, jump.across <= 0]
            curves += [above * index for index in space.indexes]
            if jump.within is None and len(basis.scores) > 1:
                sides = height @ scaled / (height @ height) + above[rows]
                index = boundary_near(jump.across, space.curves, sides, rows)
                jumps.append(_Jump(index))
                curves += [np.tanh(index * (math.sqrt(n) / width)) for width in _BLURS]
    return kept


class _Space:
    """The columns and the indexes in which terms are sought. `targets` has only the `rows`."""

    def __init__(self, basis: Basis, rows: Rows, targets: Floats, plain: float) -> None:
        scores, acting, cells = basis.scores[basis.ranking], len(basis.acting), basis.cells
        effects = np.zeros((0, scores.shape[1]))
        if cells.levels > 1:
            codes = cells.codes[rows]
            counts = np.maximum(np.bincount(codes, minlength=cells.levels), 1)
            means = [np.bincount(codes, own, cells.levels) / counts for own in targets]
            effects = np.array(means)[:, cells.codes]
        self._rows, self.curves, found = rows, curves_of(scores[:acting], effects), []
        if len(scores) + len(effects) > 1:
            found += [index_of(self.curves, target, rows) for target in targets[:2]]
        if len(scores) > 1:
            found += bent_indexes(scores, targets, rows, acting, plain)
        #: The normal scores of each index.
        self.indexes = [_scores_of(index) for index in found]
        # A jump can make ages look like codes, and they may still jump elsewhere for each sex.
        columns = [*scores, *self.indexes, *basis.code_scores]
        self._bins: Ranks = np.empty((len(columns), scores.shape[1]), np.int32)
        for bins, column in zip(self._bins, columns, strict=True):
            bins[:] = (column - column.min()) * (_BINS_BY_ROOT_N * math.sqrt(targets.shape[1]))
        self._searched = np.ascontiguousarray(self._bins[:, rows])

    def hinges(self) -> list[Term]:
        """Terms that bend the fit along each index, towards its nearer end."""
        signs = np.where(_KNOTS < 0, np.float32(-1), np.float32(1))[:, None]
        bends = (np.maximum(signs * (index - _KNOTS[:, None]), 0) for index in self.indexes)
        return [*self.indexes, *(term for own in bends for term in own)]

    def jumps(self, residuals: Floats, subsets: list[Flags], least: float) -> list[_Jump]:
        """The plainest steps in the residuals: in all rows, or within one of the `subsets`."""
        found, everywhere = [], np.arange(residuals.shape[1])
        for within in (None, *subsets):
            places = everywhere if within is None else everywhere[within[self._rows]]
            contrasts, cuts = sharpest_cuts(self._searched, residuals, places)
            found += [(contrasts[k], k, cuts[k], within) for k in np.flatnonzero(contrasts > least)]
        found.sort(key=lambda own: -round(own[0], 6))
        return [
            _Jump(self._bins[k].astype(np.float32) - np.float32(cut), within)
            for _, k, cut, within in found[:_CUTS_A_ROUND]
        ]


def _first_subsets(basis: Basis) -> list[Flags]:
    """The levels of short categories; and the halves of the column that acts most, since a jump
    that goes up in some rows and down in others shows in no mean over all."""
    upper = basis.scores[basis.ranking[0]] > 0
    halves = [upper, ~upper] * (len(basis.scores) > 1)
    few = sorted((c for c in basis.covariates if c.levels > 1), key=lambda c: c.levels)
    fitting = np.searchsorted(np.cumsum([c.levels for c in few]), _MOST_LEVELS, "right")
    return halves + [c.codes == level for c in few[:fitting] for level in range(c.levels)]


def _uncorrelated(residuals: Floats) -> Floats:
    """Two plainly related series as their sum and their difference, each of their own spread.

    Otherwise the search would favour noise that the two have in common, and draw rho towards 0.
    """
    x, y, n = residuals[0], residuals[-1], residuals.shape[1]
    correlation = float(x @ y) / (math.sqrt(float(x @ x) * float(y @ y)) + 1e-300)
    if len(residuals) > 2 or abs(correlation) < max(_RELATED, _RELATED_Z / math.sqrt(n)):
        return residuals
    spreads = np.sqrt(2 + 2 * np.array([[correlation], [-correlation]]) + 1e-6)
    return np.asarray(np.array([x + y, x - y]) / spreads)


def _scores_of(index: Singles) -> Singles:
    return mid_scores(max_ranks(index.astype(float))[0]).astype(np.float32)


def _worth_adding(
    trial: Trial, residuals: Floats, prices: Floats, most: int
) -> tuple[Ints, list[Floats]]:
    """Forward selection: the terms that pay their price, and each one's slopes when it joined."""
    gram, products = trial.gram.copy(), trial.terms @ residuals.T
    least, chosen, slopes = _NEW * residuals.shape[1], list[int](), []
    while len(chosen) < most:
        lengths = gram.diagonal()
        gains = (products**2).sum(axis=1) / np.maximum(lengths, least) * (lengths > least)
        best = int((gains - prices).round(6).argmax())
        if gains[best] <= prices[best]:
            break
        chosen.append(best)
        slopes.append(products[best] / lengths[best])
        products -= np.outer(gram[best], slopes[-1])
        gram -= np.outer(gram[best], gram[best] / lengths[best])
    return np.array(chosen, np.int64), slopes
