"""The lean fit: straight lines and a few slight curves, for a pair that needs no more.

Each term costs the test one row. With a few hundred rows the whole basis takes a third of them,
which is wasted where it finds nothing that lines do not. Only a misfit that both columns share
passes for dependence, so that is what the lean fit is searched for. At any sign of one, it is
given up.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ranks, Singles
from polvine.direct.projection import NOTHING_NEW, Projection, Trial
from polvine.direct.sides import Side
from polvine.runtime.kernels.shapes import SIZE, WAVES
from polvine.runtime.workers import Workers
from polvine.vine.ranks import max_ranks
from polvine.vine.scores import mid_scores
from polvine.vine.shapes import shapes_of

# Terms that take a smaller share of the rows cost too little power to be worth any risk.
_NOTICEABLE = 0.05
# A fit with this F ratio is mostly signal. A curve in a noisier one would fit each row's own noise.
_MOSTLY_SIGNAL = 8.0
# An index bends by its shapes after the score, up to this one.
_BENDS = WAVES + 1
# The products of so many columns are 16, and they grow with the cube of that number.
_MOST_IN_PRODUCTS = 3
# Further terms that take so many times what noise would give them predict better (Akaike's rule).
_PAYS_FOR_ITSELF = 2.0

# The rest were chosen on the designs of examples/studies/conditional.py, thresholds.py and
# adaptive.py, with other draws. They are low, since a misfit that escapes is a false finding, and a
# needless term is only a row lost.
# A term acts on both columns if the product of its two z-values exceeds this.
_ACTS_ON_BOTH = 5.0
# Beyond this, what a few such terms would leave of the pattern could bias the test by itself.
_FAR_FROM_SLIGHT = 10.0
# The z-values of a `_Misfit` that are a sign of one.
_SIGN_OF_SHARING = 1.5
_SIGN_OF_OVERSTATING = 1.0
# This one serves where less is at stake: for a misfit that hides dependence, or lies in the spread,
# or adds to a dependence that has the next z-value under the whole fit too.
_PLAIN = 2.0
_RELATED_ANYWAY = 3.5


class _Misfit(NamedTuple):
    """What the whole fit finds in two series that the lean fit has left."""

    #: The larger of the two series' gains, over what noise would give.
    gain_ratio: float
    #: The z-value by which the two are more alike in what is found than in what is left then. It is
    #: positive if that makes the lean fit overstate their correlation.
    overstating: float
    #: The z-value of the gain in their sum or difference, where a shared misfit is twice as plain.
    sharing: float
    #: The size of the z-value of their correlation, in what the whole fit leaves.
    dependence: float


def lean_fit(
    whole: Projection,
    sides: Sequence[Side],
    targets: Floats,
    indexes: Sequence[Ranks],
    workers: Workers,
) -> Projection | None:
    """The lean fit of the `targets`; None if it would gain little, or the `whole` one finds more.

    `indexes` has the ranks of the straight indexes.
    """
    basis, lines = whole.basis, whole.basis.only_lines()
    spared = basis.size + basis.cells.levels - lines.size - lines.cells.levels
    if spared <= _NOTICEABLE * targets.shape[1]:
        return None
    lean = Projection(lines, targets, whole.weights, workers)
    if _took_slight_curves(lean, sides, targets, indexes) and _will_do(lean, whole, sides):
        return lean
    return None


def misses_any(lean: Projection, terms: Singles, sides: Sequence[Side]) -> bool:
    """Whether any of the `terms` acts on both columns, beside the `lean` fit."""
    return len(terms) > 0 and bool(_in_both(lean, lean.tried(terms), sides).max() > _ACTS_ON_BOTH)


def _took_slight_curves(
    lean: Projection, sides: Sequence[Side], targets: Floats, indexes: Sequence[Ranks]
) -> bool:
    """Add a few simple curves to a fit on lines. Returns False if any is far from slight.

    Ranks and ties bend even a straight relation, and they do so along its index. A product of two
    or three columns joins if it acts on both of the pair, since one such term would be lost among
    all those of the whole basis.
    """
    followed = _indexes_followed(lean, targets, indexes)
    if followed:
        straight = np.array([mid_scores(ranks) for ranks in followed], np.float32)
        lean.add_what_is_new(lean.tried(straight), np.arange(len(straight)))

    bends = [bend for ranks in followed for bend in shapes_of(ranks, None, _BENDS).by_row()[SIZE:]]
    scores = lean.basis.scores[lean.basis.ranking[:_MOST_IN_PRODUCTS]]
    factors = [*combinations_with_replacement(scores, 2), *combinations_with_replacement(scores, 3)]
    trial = lean.tried(np.array([*bends, *map(math.prod, factors)], np.float32))
    in_both = _in_both(lean, trial, sides)
    if in_both.max() > _FAR_FROM_SLIGHT:
        return False
    is_wanted = in_both > _ACTS_ON_BOTH
    is_wanted[: len(bends)] = True
    lean.add_what_is_new(trial, np.flatnonzero(is_wanted))
    return True


def _indexes_followed(lean: Projection, targets: Floats, indexes: Sequence[Ranks]) -> list[Ranks]:
    """For each target that lines predict well, the ranks of the index that it follows best."""
    n = targets.shape[1]
    terms = lean.size + lean.basis.cells.levels
    followed = []
    for target, residual in zip(targets, lean.residuals, strict=True):
        fitted = target - residual
        if fitted.var() / terms > _MOSTLY_SIGNAL * residual.var() / (n - terms) + 1e-12:
            # Rounding keeps rows that the fit cannot tell apart tied.
            candidates = [max_ranks(fitted.round(7))[0], *indexes]
            closeness = np.array([abs(mid_scores(ranks) @ target) for ranks in candidates])
            followed.append(candidates[closeness.round(6).argmax()])
    return followed


def _in_both(lean: Projection, trial: Trial, sides: Sequence[Side]) -> Floats:
    """For each term of a trial, the size of the product of its z-values in the two columns."""
    n = lean.residuals.shape[1]
    residuals = lean.weighted(lean.residuals)
    residuals = residuals / (residuals.std(axis=1, keepdims=True) + 1e-6)
    lengths = np.sqrt(np.maximum(trial.gram.diagonal(), NOTHING_NEW * n))
    z_values = np.abs(trial.terms @ residuals.T) / lengths[:, None]
    in_first, in_second = np.split(z_values, [sides[0].target_count], axis=1)
    # Related columns share their noise, which widens the law of the product by this factor.
    widening = 1 + abs(residuals[0] @ residuals[-1]) / n
    return np.asarray(in_first.max(axis=1) * in_second.max(axis=1) / widening)


def _will_do(lean: Projection, whole: Projection, sides: Sequence[Side]) -> bool:
    """Whether all the further terms of the `whole` fit, taken together, find nothing of note."""
    free = np.maximum(1 - lean.leverage(), 1e-6)
    further_leverage = np.maximum(free - 1 + whole.leverage(), 0.0)
    if further_leverage.sum() < _NOTICEABLE * free.size:
        return False

    of_first, of_second = np.split(lean.residuals, [sides[0].target_count])
    for x, y in product(of_first, of_second):
        misfit = _misfit(np.array([x, y]), whole, free, further_leverage)
        could_be_the_cause = (
            misfit.dependence < _RELATED_ANYWAY and misfit.overstating > _SIGN_OF_OVERSTATING
        )
        matters = could_be_the_cause or abs(misfit.overstating) > _PLAIN
        if misfit.gain_ratio > _PAYS_FOR_ITSELF or (matters and misfit.sharing > _SIGN_OF_SHARING):
            return False

    if sides[0].is_category:
        return True
    sizes = np.array([_sizes(sides[0], of_first[0]), _sizes(sides[1], of_second[0])])
    lean.residualise(sizes)
    misfit = _misfit(sizes, whole, free, further_leverage)
    return min(misfit.overstating, misfit.sharing) < _PLAIN


def _sizes(side: Side, residuals: Floats) -> Floats:
    """What the adaptive test will take as each row's distance from the middle, or nearly."""
    if side.is_ranked_anew():
        return np.abs(residuals)
    return np.asarray(shapes_of(side.ranks, wanted=SIZE + 1).by_row()[SIZE])


def _misfit(pair: Floats, whole: Projection, free: Floats, further_leverage: Floats) -> _Misfit:
    """`pair` has two residuals of the lean fit, in which each row keeps the share `free`."""
    spreads = pair.std(axis=1, keepdims=True)
    if spreads.min() < 1e-7:  # Nothing is left of one, so nothing can be shared.
        return _Misfit(gain_ratio=0.0, overstating=0.0, sharing=0.0, dependence=0.0)
    before = pair / spreads
    after = before.copy()
    whole.residualise(after)

    # Each of these is a 2 by 2 matrix of sums of products.
    total = whole.weighted(before) @ before.T
    left = whole.weighted(after) @ after.T
    gains = total - left
    # Noise gives up each row's variance times its further leverage, however uneven the spread.
    by_chance = whole.weighted(before * (further_leverage / free)) @ before.T + 1e-12 * np.eye(2)

    terms = further_leverage.sum()
    rows_left = max(free.sum() - terms, 1.0)
    noise_of_z = math.sqrt((1 / terms + 1 / rows_left) * _beyond_normal(after))
    more_alike = (_fisher_z(gains) - _fisher_z(left)) / noise_of_z
    along = np.array([1.0, math.copysign(1, more_alike)])
    # A gain's share of the squares has a beta law, with about this variance over its mean^2.
    noise = math.sqrt(2 / terms * rows_left / (terms + rows_left))
    return _Misfit(
        gain_ratio=float((gains.diagonal() / by_chance.diagonal()).max()),
        overstating=more_alike * math.copysign(1, total[0, 1]),
        sharing=float(along @ gains @ along / (along @ by_chance @ along) - 1) / noise,
        dependence=abs(_fisher_z(left)) * math.sqrt(rows_left),
    )


def _beyond_normal(pair: Floats) -> float:
    """The variance of two residuals' products, over what it is for normal ones; at least 1."""
    x, y = pair / (pair.std(axis=1, keepdims=True) + 1e-9)
    return max(float(np.mean((x * y) ** 2) / (1 + 2 * np.mean(x * y) ** 2)), 1.0)


def _fisher_z(products: Floats) -> float:
    correlation = products[0, 1] / math.sqrt(max(products[0, 0] * products[1, 1], 1e-300))
    return math.atanh(min(max(correlation, -1 + 1e-9), 1 - 1e-9))
