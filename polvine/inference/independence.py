"""The Cramér-von Mises test of (conditional) independence. docs/method.md gives each null."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.quadratic import law_of, law_of_units
from polvine.inference.resampling import Draw
from polvine.inference.tied_null import draw_tied, tied_p
from polvine.kernels.centred import centred_of_edges, centred_statistics, centred_with_ties
from polvine.kernels.dominance import permutation_statistics, tied_statistic
from polvine.kernels.products import product_moments, products_by_unit, untied_products_by_unit
from polvine.kernels.ranks import refine_order, reorder
from polvine.kernels.waves import remove_tie_noise, wave_rows
from polvine.ranked.pair import Margin, Pair
from polvine.scratch import Scratch

# Near its critical values, about this much of the statistic is its monotone component, whose
# variance grows as fitted trends use up degrees of freedom.
MONOTONE_SHARE = 0.7
_MOST_REMEMBERED = 2**17


class Evidence(NamedTuple):
    """Without a null of its own, `comparable` meets the tabulated one of n untied rows."""

    statistic: float
    comparable: float
    p_value: float = math.nan
    #: Simulates its own null, and the values that one draw takes.
    draw: Draw | None = None
    draw_size: int = 0


def evidence_of(pair: Pair, is_classic: bool) -> Evidence:
    first, second = pair.first, pair.second
    if pair.residuals is not None or pair.units is not None:
        return _from_features(pair)
    if not (first.depth or second.depth) and not (first.mid_ranks is second.mid_ranks is None):
        return _from_tied_data(first, second)
    if (first.heavy_ties or second.heavy_ties) and _is_exact(first) and _is_exact(second):
        return _from_features(pair)
    if first.is_untied and second.is_untied:
        statistics = permutation_statistics if is_classic else centred_statistics
        statistic = statistics(reorder(second.ranks, first.ranks)[None])[0]
    else:
        statistic = tied_statistic(first.ranks, second.ranks)
    return Evidence(statistic, statistic * (1 - MONOTONE_SHARE * (1 - pair.freedom)))


def plain_evidence(ranks: Ranks, spans: Ints, freedom: Floats, scratch: Scratch) -> Floats:
    """`evidence_of` pairs of permutations, whose two starts and n are `spans`."""
    results = np.full((freedom.size, 3), np.nan)
    results[:, 0] = centred_of_edges(ranks, spans, scratch.words(spans[:, 2].max()).view(np.int32))
    results[:, 1] = results[:, 0] * (1 - MONOTONE_SHARE * (1 - freedom))
    return results


def statistic_with_ties(first: Ranks, second: Ranks) -> float:
    """The centred statistic of two columns of doubled mid-ranks."""
    order = refine_order((first + 1) // 2, np.arange(1, first.size + 1, dtype=np.int32))
    return float(centred_with_ties(reorder(first, order), reorder(second, order)[None])[0])


def _from_tied_data(*margins: Margin) -> Evidence:
    first, second = (2 * m.ranks if m.mid_ranks is None else m.mid_ranks for m in margins)
    if first.min() == first.max() or second.min() == second.max():
        return Evidence(math.nan, math.nan)
    statistic = statistic_with_ties(first, second)
    draw = partial(_draw_sorted, first, second)
    return Evidence(statistic, statistic, tied_p(statistic, first, second), draw, first.size)


def _draw_sorted(first: Ranks, second: Ranks, generator: np.random.Generator, count: int) -> Floats:
    return draw_tied(np.sort(first), np.sort(second), generator, count)


def _from_features(pair: Pair) -> Evidence:
    n, units = pair.n, pair.units
    sums, spread, apart = _products(pair)
    if np.trace(apart) < 1e-14 * n:
        return Evidence(math.nan, math.nan)
    # The products' own spread is noisy, and far too small where a few rows carry them. So the null
    # must also hold against the spread that two wholly independent columns would give.
    if units is None:
        laws = [law_of(apart / n), law_of(spread / n)]
    else:
        laws = [law_of(apart * (units.inflation / n)), law_of_units(spread / math.sqrt(n), units)]
    statistic = float(sums @ sums) / n
    p_values = [law.p(statistic) for law in laws]
    safest = int(np.argmax(p_values))
    if math.isnan(p_values[safest]):
        return Evidence(math.nan, math.nan)
    return Evidence(statistic, statistic, p_values[safest], laws[safest].draw, sums.size)


def _products(pair: Pair) -> tuple[Floats, Floats, Floats]:
    """The features' products: their sums; their sums by unit, or else their covariance; and the
    covariance that wholly independent columns would give them."""
    n, units, margins = pair.n, pair.units, (pair.first, pair.second)
    scale = (1 - MONOTONE_SHARE * (1 - pair.freedom)) ** -0.5
    if pair.residuals is not None:
        (first, second), scales = pair.residuals.waves, pair.residuals.scales
    elif units is None or any(m.heavy_ties or m.mid_ranks is not None for m in margins):
        first, second, scales = _features(pair.first), _features(pair.second), np.full(n, scale)
    else:
        by_rank, apart = _untied_features(n)
        by_unit = untied_products_by_unit(
            pair.first.ranks, pair.second.ranks, by_rank, units.codes, units.sizes.size
        )
        return np.einsum("up->p", by_unit), by_unit * scale, apart * scale**2
    sums, joint, apart = product_moments(first, second, scales, units is None)
    if units is None:
        return sums, joint, apart
    return sums, products_by_unit(first, second, scales, units.codes, units.sizes.size), apart


def _untied_features(n: int) -> tuple[Floats, Floats]:
    return (_remembered if n <= _MOST_REMEMBERED else _remembered.__wrapped__)(n)


@lru_cache(maxsize=4)
def _remembered(n: int) -> tuple[Floats, Floats]:
    by_rank = wave_rows(np.arange(1, n + 1, dtype=np.int32))
    return by_rank, product_moments(by_rank, by_rank, np.ones(n), False)[2]


def _is_exact(margin: Margin) -> bool:
    """Whether the column rests on no simplifying assumption, which heavy ties would break.

    Where it does, the noise of broken ties is left in: taking it out would lay that bias bare.
    """
    return margin.depth <= 1 or bool(margin.cells and margin.cells.is_flat[1:].all())


def _features(margin: Margin) -> Floats:
    features = wave_rows(margin.correlated)
    if margin.depth and margin.heavy_ties and _is_exact(margin):
        remove_tie_noise(features, *margin.heavy_ties)
    return features
