"""The Cramér-von Mises test of (conditional) independence. docs/method.md gives each null."""

import math
from functools import partial

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.categories import from_categories
from polvine.inference.evidence import MONOTONE_SHARE, Evidence
from polvine.inference.features import from_features, is_exact
from polvine.inference.null import STATISTICS, Statistic
from polvine.inference.tied_null import draw_tied, tied_p
from polvine.runtime.scratch import Scratch
from polvine.vine.centred import centred_of_edges, statistic_with_ties
from polvine.vine.cramer_von_mises import tied_statistic
from polvine.vine.pair import Pair, RankColumn
from polvine.vine.ranks import reorder


def evidence_of(pair: Pair, kind: Statistic) -> Evidence:
    first, second = pair.first, pair.second
    if pair.residuals is not None and not pair.has_order:
        return from_categories(pair, pair.residuals)
    if pair.residuals is not None or pair.units is not None:
        return from_features(pair)
    if not (first.depth or second.depth) and not (first.mid_ranks is second.mid_ranks is None):
        return _from_tied_data(first, second)
    if (first.heavy_ties or second.heavy_ties) and is_exact(first) and is_exact(second):
        return from_features(pair)
    if first.is_untied and second.is_untied:
        statistic = STATISTICS[kind](reorder(second.ranks, first.ranks)[None])[0]
    else:
        statistic = tied_statistic(first.ranks, second.ranks)
    return Evidence(statistic, statistic * (1 - MONOTONE_SHARE * (1 - pair.freedom)))


def plain_evidence(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
    """`evidence_of` pairs of permutations, whose two starts and n are `spans`."""
    results = np.full((freedom.size, 3), np.nan)
    results[:, 0] = centred_of_edges(ranks, spans, scratch.words(spans[:, 2].max()).view(np.int32))
    results[:, 1] = results[:, 0] * (1 - MONOTONE_SHARE * (1 - freedom))
    return results


def _from_tied_data(*columns: RankColumn) -> Evidence:
    first, second = (2 * m.ranks if m.mid_ranks is None else m.mid_ranks for m in columns)
    if first.min() == first.max() or second.min() == second.max():
        return Evidence(math.nan, math.nan)
    statistic = statistic_with_ties(first, second)
    draw = partial(_draw_sorted, first, second)
    return Evidence(statistic, statistic, tied_p(statistic, first, second), draw, first.size)


def _draw_sorted(first: Ranks, second: Ranks, generator: np.random.Generator, count: int) -> Floats:
    return draw_tied(np.sort(first), np.sort(second), generator, count)
