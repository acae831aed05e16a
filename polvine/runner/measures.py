"""What a verb wants to know of each edge, in a form that the walk can compute in bulk."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.runtime.scratch import Scratch
from polvine.vine.pair import Pair


class Measure(NamedTuple):
    """A statistic that a verb takes of each edge: `width` numbers, a correlation first.

    An edge with too few rows gets NaN.
    """

    width: int
    of_pair: Callable[[Pair], Sequence[float] | Floats]
    #: The same for many untied edges at once, from their ranks, their spans and their freedom.
    of_plain: Callable[[Ranks, Ints, Floats, Scratch], Floats] | None = None
    #: Whether a heavily tied variable needs `of_pair` above tree 1 too.
    minds_coarse: bool = False

    def followed_by(self, other: "Measure") -> "Measure":
        """Both measures' numbers, from one visit to each edge."""

        def of_pair(pair: Pair) -> list[float]:
            return [*self.of_pair(pair), *other.of_pair(pair)]

        def of_plain(*arguments: Any) -> Floats:
            assert self.of_plain and other.of_plain
            return np.concatenate([self.of_plain(*arguments), other.of_plain(*arguments)], axis=1)

        minds_coarse = self.minds_coarse or other.minds_coarse
        return Measure(self.width + other.width, of_pair, of_plain, minds_coarse)
