"""What a test of independence reports of one edge."""

import math
from typing import NamedTuple

from polvine.inference.resampling import Draw

# Near its critical values, about this much of the statistic is its monotone component, whose
# variance grows as fitted trends use up degrees of freedom.
MONOTONE_SHARE = 0.7


class Evidence(NamedTuple):
    """One edge's test statistic, and its p-value or the means to find it.

    Without a null of its own, `comparable` meets the tabulated one of n untied rows.
    """

    statistic: float
    comparable: float
    p_value: float = math.nan
    #: Simulates its own null, and the values that one draw takes.
    draw: Draw | None = None
    draw_size: int = 0
