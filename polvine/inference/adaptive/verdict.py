"""The adaptive test of one edge or of many, in the form that suits their columns and rows."""

import math
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.adaptive.judging import Finding, free_rows_of, strongest
from polvine.inference.adaptive.parts import CATEGORY_PARTS, FEWEST_ROWS, LAYOUT, SHARES, Pattern
from polvine.inference.adaptive.trials import ordered_trials, varying_trials
from polvine.inference.categories import from_categories
from polvine.inference.independence import evidence_of, plain_evidence
from polvine.inference.kernels.adaptive import log_hazard, strongest_of_edges
from polvine.inference.null import SMALLEST_P, tabulated_p_by_size
from polvine.runtime.kernels.shapes import SCORE
from polvine.runtime.scratch import Scratch
from polvine.vine.pair import Pair, Residuals
from polvine.vine.shapes import series_as_shapes

# Whether a category's effect varies is asked of so many of its largest levels.
_VARYING_LEVELS = 3
# A feature with a smaller mean square is only rounding: nothing is left of its column.
_NOTHING_LEFT = 1e-12


class Verdict(NamedTuple):
    """One edge's result. The `pattern` is a number of `Pattern`."""

    pattern: float
    p_value: float


_NO_VERDICT = Verdict(math.nan, math.nan)
_NO_FINDING = Finding(math.inf, Pattern.MONOTONE)


def verdict_of(pair: Pair) -> Verdict:
    """The test of one edge. Those of tree 1 with no ties, gaps or design go to `plain_verdicts`."""
    if pair.residuals is not None:
        if any(np.mean(side**2) < _NOTHING_LEFT for side in _leading(pair, pair.residuals)):
            return _NO_VERDICT
        if not pair.has_order:
            return _verdict(_against_a_category(pair, pair.residuals))
    elif pair.units is None:
        if pair.n < FEWEST_ROWS or _is_two_by_two(pair):
            return _by_exact_null(pair)
        if not pair.edge.given:
            return _of_exchangeable_rows(pair)
    trials = ordered_trials(pair, free_rows_of(pair))
    all_shares = sum(trial.share for trial in trials)
    return _verdict(strongest(pair, trials, all_shares, _NO_FINDING))


def plain_verdicts(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
    """The `Verdict` of many edges of tree 1 whose columns are permutations: shape (edges, 2).

    `spans` has shape (edges, 3): where the two columns start in `ranks`, and their n.
    """
    n = spans[:, 2]
    verdicts = np.zeros((n.size, 2))
    by_size = np.argsort(n, kind="stable")
    found = strongest_of_edges(ranks, spans[by_size], True, LAYOUT, SHARES)
    verdicts[by_size, 0] = found[:, 1]
    verdicts[by_size, 1] = _p_values(found[:, 0])
    is_short = n < FEWEST_ROWS
    if is_short.any():
        statistics = plain_evidence(ranks, spans[is_short], freedom[is_short], scratch)[:, 0]
        verdicts[is_short, 1] = tabulated_p_by_size(statistics, n[is_short], "centred")
    return verdicts


def _p_values(log_hazards: Floats) -> Floats:
    return np.maximum(-np.expm1(-np.exp(log_hazards)), SMALLEST_P)


def _verdict(finding: Finding) -> Verdict:
    if finding.log_hazard == math.inf:
        return _NO_VERDICT
    return Verdict(finding.pattern, float(_p_values(np.array(finding.log_hazard))))


def _is_two_by_two(pair: Pair) -> bool:
    """Whether both are data columns of two values, which can depend in one way only."""
    columns = pair.first.mid_ranks, pair.second.mid_ranks
    return not pair.edge.given and all(
        ranks is not None and np.count_nonzero(np.bincount(ranks)) == 2 for ranks in columns
    )


def _by_exact_null(pair: Pair) -> Verdict:
    """Where only a monotone relation could show, the Cramér-von Mises test is one of that."""
    evidence = evidence_of(pair, "centred")
    if math.isnan(evidence.statistic):
        return _NO_VERDICT
    if not math.isnan(evidence.p_value):
        return Verdict(Pattern.MONOTONE, evidence.p_value)
    p_value = tabulated_p_by_size(np.array([evidence.discounted]), np.array([pair.n]), "centred")
    return Verdict(Pattern.MONOTONE, float(p_value[0]))


def _of_exchangeable_rows(pair: Pair) -> Verdict:
    """Two data columns with ties or gaps. One that is constant on their shared rows has no test."""
    ranks = np.concatenate([pair.first.highest, pair.second.highest])
    spans = np.array([[0, pair.n, pair.n]])
    ((hazard, pattern),) = strongest_of_edges(ranks, spans, False, LAYOUT, SHARES).tolist()
    return _verdict(Finding(hazard, int(pattern)))


def _leading(pair: Pair, residuals: Residuals) -> list[Floats]:
    """For each column, the series whose products may vary: its score, or its largest levels."""
    return [
        features.T[:_VARYING_LEVELS] if is_category else features.T[SCORE : SCORE + 1]
        for features, is_category in zip(residuals.features, residuals.are_categories, strict=True)
    ]


def _against_a_category(pair: Pair, residuals: Residuals) -> Finding:
    """The first column is a category, and the second may be one too."""
    dummies, others = residuals.features
    if residuals.are_categories[1]:
        parts = [(Pattern.LEVELS, others, sum(share for _, _, share in CATEGORY_PARTS))]
    else:
        shapes = series_as_shapes(others.T)
        parts = [
            (pattern, shapes.between(which.start, which.stop).table.T.copy(), share)
            for pattern, which, share in CATEGORY_PARTS
        ]
        parts = [(pattern, features, share) for pattern, features, share in parts if features.size]

    first, second = _leading(pair, residuals)
    products = [one * other for one in first for other in second]
    trials = varying_trials(pair, products, free_rows_of(pair))
    all_shares = sum(share for _, _, share in parts) + sum(trial.share for trial in trials)

    best = _NO_FINDING
    for pattern, features, share in parts:
        p_value = from_categories(pair, residuals._replace(features=(dummies, features))).p_value
        if not math.isnan(p_value):
            best = min(best, Finding(log_hazard(math.log(p_value), share / all_shares), pattern))
    return strongest(pair, trials, all_shares, best)
