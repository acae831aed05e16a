"""What a test of independence reports of one edge."""

import math
from typing import NamedTuple, TypeVar

from polvine.arrays import Floats
from polvine.inference.resampling import Draw

# Near its critical values, about this much of the statistic is its monotone component, whose
# variance grows as fitted trends use up degrees of freedom.
_MONOTONE_SHARE = 0.7

Freedom = TypeVar("Freedom", float, Floats)


class Evidence(NamedTuple):
    """One edge's test statistic, and its p-value or the means to find it."""

    statistic: float
    #: What meets the tabulated null of n untied rows, where the edge has no `p_value` yet.
    discounted: float
    p_value: float = math.nan
    #: Simulates the edge's null, where that is not the tabulated one.
    draw: Draw | None = None
    #: How many values one such draw takes.
    draw_size: int = 0


#: Of an edge that cannot be tested, as when a column is constant.
NO_EVIDENCE = Evidence(math.nan, math.nan)


def freedom_discount(freedom: Freedom) -> Freedom:
    """The factor that makes a statistic comparable with its null, given the edge's `freedom`."""
    return 1 - _MONOTONE_SHARE * (1 - freedom)
