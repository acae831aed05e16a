"""The Cramér-von Mises test of (conditional) independence."""

from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats
from polvine.inference.null import tabulated_p
from polvine.kernels.dominance import permutation_statistics, tied_statistic
from polvine.kernels.ranks import reorder
from polvine.walk.margins import Pair
from polvine.workers import Workers

# Near its critical values, about this much of the statistic is its monotone component, whose
# variance grows as fitted trends use up degrees of freedom.
MONOTONE_SHARE = 0.7


def statistic_of(pair: Pair) -> tuple[float, float]:
    """The statistic, and the value to compare with the null of n independent rows."""
    _, first, second = pair
    if first.is_untied and second.is_untied:
        statistic = permutation_statistics(reorder(second.ranks, first.ranks)[None])[0]
    else:
        statistic = tied_statistic(first.ranks, second.ranks)
    return statistic, statistic * (1 - MONOTONE_SHARE * (1 - pair.freedom))


def independence_p_values(pairs: Sequence[Pair], workers: Workers) -> Floats:
    """The default p-values of the edges of one tree."""
    n = pairs[0].n
    return tabulated_p(np.array(workers.map(statistic_of, pairs, n))[:, 1], n)
