"""The Cramér-von Mises test of (conditional) independence. docs/method.md gives each null.

This is section 4.3 of the paper (Hobæk Haff and Segers): an edge's conditional ranks are tested as
if they were the ranks of data. The "classic" statistic is the paper's, the sum over rows of
(C(U, V) - U V)^2 for the empirical pair-copula (12). The "centred" one has the same limit law, and
does not change when a column is negated. Ties, categories, direct conditioning and dependent rows
go beyond the paper, and each has its form of the test.
"""

from functools import partial

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.categories import from_categories
from polvine.inference.evidence import NO_EVIDENCE, Evidence, freedom_discount
from polvine.inference.features import from_features, is_exact
from polvine.inference.null import STATISTICS, Statistic
from polvine.inference.rho import doubled_ranks
from polvine.inference.tied_null import draw_tied, tied_p
from polvine.runtime.scratch import Scratch
from polvine.vine.centred import centred_of_edges, centred_of_mid_ranks
from polvine.vine.cramer_von_mises import cramer_von_mises_statistic
from polvine.vine.pair import Pair
from polvine.vine.ranks import reorder


def evidence_of(pair: Pair, kind: Statistic) -> Evidence:
    """The test of one edge, in the form that suits its columns and rows.

    The default estimator's edges without ties, gaps or dependent rows go to `plain_evidence`.
    """
    if pair.residuals is not None and not pair.has_order:
        return from_categories(pair, pair.residuals)
    if pair.residuals is not None or pair.units is not None:
        return from_features(pair)

    first, second = pair.first, pair.second
    are_data = first.depth == 0 and second.depth == 0
    has_mid_ranks = first.mid_ranks is not None or second.mid_ranks is not None
    if are_data and has_mid_ranks:
        return _from_tied_data(pair)
    has_heavy_ties = first.heavy_ties is not None or second.heavy_ties is not None
    if has_heavy_ties and is_exact(first) and is_exact(second):
        return from_features(pair)
    return _from_ranks(pair, kind)


def _from_ranks(pair: Pair, kind: Statistic) -> Evidence:
    """The statistic of section 4.3, whose p-value is left to the tabulated null."""
    first, second = pair.first, pair.second
    if first.is_untied and second.is_untied:
        permutation = reorder(second.ranks, first.ranks)
        statistic = STATISTICS[kind](permutation[None])[0]
    else:
        statistic = cramer_von_mises_statistic(first.ranks, second.ranks)
    return Evidence(statistic, discounted=statistic * freedom_discount(pair.freedom))


def plain_evidence(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
    """The centred test of many edges whose columns are permutations.

    `spans` has shape (edges, 3): where the two columns start in `ranks`, and their n. The result
    has shape (edges, 3) too: the `statistic`, the `discounted` one, and a `p_value` of NaN.
    """
    largest_n = spans[:, 2].max()
    statistics = centred_of_edges(ranks, spans, scratch.words(largest_n).view(np.int32))
    evidence = np.full((statistics.size, 3), np.nan)
    evidence[:, 0] = statistics
    evidence[:, 1] = statistics * freedom_discount(freedom)
    return evidence


def _from_tied_data(pair: Pair) -> Evidence:
    """The centred statistic of two data columns' mid-ranks, with the null of those very ties."""
    first, second = doubled_ranks(pair)
    if first.min() == first.max() or second.min() == second.max():
        return NO_EVIDENCE
    statistic = centred_of_mid_ranks(first, second)
    p_value = tied_p(statistic, first, second)
    draw = partial(draw_tied, first, second)
    return Evidence(statistic, statistic, p_value, draw, draw_size=first.size)
