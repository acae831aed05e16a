"""The conditional pass of Hobæk Haff and Segers, to the letter."""

from polvine.arrays import Ranks
from polvine.kernels.ranks import max_ranks
from polvine.kernels.windows import classic_conditional
from polvine.ranked.pair import Margin


def classic_pass(target: Margin, on: Margin, half_window: int) -> Ranks:
    """Highest ranks for ties at every level, and a plain window of fixed reach."""
    return max_ranks(classic_conditional(target.ranks, on.ranks, half_window))[0]
