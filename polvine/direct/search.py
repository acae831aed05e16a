"""Adds terms that suit one pair to the smooth basis: jumps, and curves in an index.

A basis that is fixed beforehand cannot hold a jump, such as a pension age. What it leaves of the
jump stays in both columns, and passes for dependence. So each round of the search proposes some
terms, and keeps those that take enough off the two columns' residuals. Taking a term that only
fits noise does no harm, since the noise of x says nothing of the noise of y.

An *index* is a combination of conditioning columns; see `indexes.py`. A term's *gain* is what it
takes off the residuals' sum of squares, and its *price* is the gain that it needs to be kept.
`kernels/cuts.py` defines a jump's *contrast*.
"""

import math
from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Ranks, Singles
from polvine.direct.basis import Basis
from polvine.direct.indexes import Rows
from polvine.direct.projection import MOST_ADDED, NOTHING_NEW, Projection, Trial
from polvine.direct.proposals import Curve, Proposer, Term
from polvine.direct.selection import Candidates, forward_selection
from polvine.direct.spikes import damping
from polvine.runtime.workers import Workers

# These numbers were chosen on the designs of examples/studies/thresholds.py, with other draws.
# Each round costs two passes over the basis.
_ROUNDS = 4
# So many of a round's jumps are followed up in the next.
_FOLLOWED_PER_ROUND = 3
# A curve must take so many residual variances off the pair, which noise gives one time in 20.
_CURVE_PRICE = 6.0
# A jump must take 2 log n and so many more, since it is the best of about n cuts.
_JUMP_PRICE = 3.0
# Each target beyond two adds a chi-square's mean and spread to what noise would gain.
_PRICE_OF_A_TARGET = 2.0
# A contrast is a rough guess at a jump's gain, so one is tried from this share of its price.
_PROMISING = 0.7
# A jump that biases a test by 1/4 standard error shows in so many times sqrt(n) rows. So no more
# are searched, but never fewer than the second number.
_SEARCHED_BY_ROOT_N = 50
_FEWEST_SEARCHED = 10_000
# A search on part of the rows takes a second fit, which pays from so many times as many rows.
_WORTH_A_PART = 2
# Such a search needs a less fine basis than the test does, and goes without so many terms.
_SPARED_IN_A_PART = 60
# The search may use this share of the rows that the basis leaves.
_SHARE_OF_ROWS = 0.1
# With fewer rows left, there is no search.
_FEWEST_FREE_ROWS = 60
# Below this correlation of the two residuals, favouring the noise that they share does no harm.
_RELATED = 0.15
# Nor does it below this z-value of the correlation.
_RELATED_Z = 4.0


def is_searched_in_part(basis: Basis) -> bool:
    """Whether the rows are so many that the search reads only some."""
    n = basis.cells.codes.size
    searched = _rows_to_search(n)
    # Part of the rows would not do where most of them are needed for the means of small cells.
    return n > _WORTH_A_PART * searched and _WORTH_A_PART * basis.cells.levels <= searched


def _rows_to_search(n: int) -> int:
    return max(_FEWEST_SEARCHED, int(_SEARCHED_BY_ROOT_N * math.sqrt(n)))


def search_in_part(
    basis: Basis,
    targets: Floats,
    indexes: Sequence[Ranks],
    weights: Floats | None,
    workers: Workers,
) -> Singles:
    """The terms that a search finds on part of the rows, at all rows: shape (terms, n)."""
    n = targets.shape[1]
    rows = np.sort(basis.even_rows(_rows_to_search(n)))
    part_basis = basis.without_distances(_SPARED_IN_A_PART).on_rows(rows)
    part_targets = targets.take(rows, axis=1)
    part_weights = None if weights is None else weights[rows] / weights[rows].mean()
    part_fit = Projection(part_basis, part_targets, part_weights, workers)
    return np.array(search(basis, rows, part_fit, part_targets, indexes), np.float32).reshape(-1, n)


def search(
    basis: Basis, rows: Rows, projection: Projection, targets: Floats, indexes: Sequence[Ranks]
) -> list[Term]:
    """Search for terms, round by round, and add them to the `projection` in place.

    The `projection` and the `targets` have only the `rows`. `indexes` has the ranks of some that
    are known already. Returns the added terms, at all rows.
    """
    n = targets.shape[1]
    free_rows = n - projection.size - basis.cells.levels
    spare_rows = min(free_rows, basis.effective_rows - projection.size)
    if not len(basis.scores) or spare_rows < _FEWEST_FREE_ROWS:
        return []
    most = min(int(_SHARE_OF_ROWS * spare_rows), MOST_ADDED)
    surcharge = _PRICE_OF_A_TARGET * max(len(targets) - 2, 0)
    curve_price = _CURVE_PRICE + surcharge
    jump_price = 2 * math.log(n) + _JUMP_PRICE + surcharge

    proposer = Proposer(basis, rows, targets, indexes, index_price=jump_price)
    proposals = proposer.first_round()
    residuals = _standardised_residuals(projection, free_rows)
    kept: list[Term] = []
    for _ in range(_ROUNDS):
        plainest = proposer.plainest_jumps(residuals, proposals.subsets, _PROMISING * jump_price)
        jumps = proposals.jumps + plainest
        terms: list[Term | Curve] = [*(jump.rows_above for jump in jumps), *proposals.curves]
        if not terms:
            break
        prices = np.repeat([jump_price, curve_price], [len(jumps), len(proposals.curves)])
        trial = projection.tried(np.array([term[rows] for term in terms], np.float32))
        trial_fit = TrialFit(trial, residuals, prices)
        chosen = forward_selection(trial_fit, most - len(kept))
        if chosen:
            projection.add(trial, np.array(chosen, np.int64))
        kept += [terms[term][:] for term in chosen]

        found = [(jumps[term], trial_fit.slopes[term]) for term in chosen if term < len(jumps)]
        if not found or len(kept) == most:
            break
        residuals = _standardised_residuals(projection, free_rows)
        proposals = proposer.round_after(found[:_FOLLOWED_PER_ROUND], residuals)
    return kept


class TrialFit:
    """The fit of some `residuals` on a trial's terms, for `forward_selection`.

    It works on their sums of products alone, so a step costs no pass over the rows.
    """

    def __init__(self, trial: Trial, residuals: Floats, prices: Floats) -> None:
        self._gram = trial.gram.copy()
        self._products = trial.terms @ residuals.T
        self._negligible = NOTHING_NEW * residuals.shape[1]
        self._prices = prices
        #: For each term that was taken, its slope in each residual when it joined.
        self.slopes: dict[int, Floats] = {}

    def candidates(self) -> Candidates:
        return Candidates(self._gram.diagonal(), self._negligible, self._products, self._prices)

    def take(self, candidate: int) -> None:
        overlaps = self._gram[candidate]
        square = overlaps[candidate]
        self.slopes[candidate] = self._products[candidate] / square
        self._products -= np.outer(overlaps, self.slopes[candidate])
        self._gram -= np.outer(overlaps, overlaps / square)


def _standardised_residuals(projection: Projection, free_rows: int) -> Floats:
    """The weighted residuals, scaled so that a term's gain in them is a chi-square."""
    residuals = projection.weighted(projection.residuals)
    # A column that is wholly explained has only rounding left, and gets no say.
    variances = np.einsum("tr,tr->t", residuals, residuals) / free_rows + 1e-6
    return _uncorrelated(residuals / np.sqrt(variances * damping(residuals))[:, None])


def _uncorrelated(residuals: Floats) -> Floats:
    """Turn two plainly related series into their sum and difference, each over its spread.

    Otherwise the search would favour noise that the two have in common, and draw rho towards 0.
    """
    if len(residuals) > 2:
        return residuals
    x, y = residuals[0], residuals[-1]
    correlation = float(x @ y) / (math.sqrt(float(x @ x) * float(y @ y)) + 1e-300)
    if abs(correlation) < max(_RELATED, _RELATED_Z / math.sqrt(x.size)):
        return residuals
    # For series of variance 1, x + y and x - y have the variances 2 + 2 r and 2 - 2 r.
    spreads = np.sqrt(2 + 2 * np.array([[correlation], [-correlation]]) + 1e-6)
    return np.asarray(np.array([x + y, x - y]) / spreads)
