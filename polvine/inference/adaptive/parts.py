"""What the adaptive test looks for.

Each *part* asks how well some shapes of one column predict one shape of the other. The parts share
the level, and the one whose p-value is smallest for its share decides. `runtime/kernels/shapes.py`
defines the shapes.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from polvine.runtime.kernels.shapes import BROAD, ENDS, SCORE, SHAPES, SIZE, WAVES


class Pattern(IntEnum):
    """The kinds of evidence. `VARIES` + k stands for an edge's conditioning column k."""

    MONOTONE = 0
    SPREAD = 1
    CURVED = 2
    ENDS = 3
    LEVELS = 4
    VARIES = 5


class Part(NamedTuple):
    """One part. It is tried both ways round, with half its `share` each, unless those are one."""

    pattern: Pattern
    #: The shapes of one column, as a range of the rows of its table.
    start: int
    stop: int
    #: The shape of the other column, which is a broad one.
    target: int
    #: Of the level. Shares are scaled to add up to 1 over the parts that an edge can carry.
    share: float
    #: With fewer rows, the part would spend its share with next to no chance of a finding.
    fewest_rows: int

    @property
    def is_symmetric(self) -> bool:
        return self.start == self.target and self.stop == self.start + 1


#: With fewer rows, the exact null of the Cramér-von Mises test serves.
FEWEST_ROWS = 10

# Most dependence is monotone, so that part has the largest share: the one at which it is about as
# strong as the Cramér-von Mises test. The other shares are round numbers, and were not tuned.
PARTS = (
    Part(Pattern.MONOTONE, SCORE, SCORE + 1, SCORE, share=0.75, fewest_rows=0),
    # Shared tails, a ring or a cross.
    Part(Pattern.SPREAD, SIZE, SIZE + 1, SIZE, share=0.05, fewest_rows=15),
    # A U shape; seen from the other column, that is a spread that grows.
    Part(Pattern.CURVED, SIZE, SIZE + 1, SCORE, share=0.07, fewest_rows=15),
    # A few waves, and many.
    Part(Pattern.CURVED, WAVES, WAVES + 4, SCORE, share=0.015, fewest_rows=25),
    Part(Pattern.CURVED, WAVES, ENDS, SCORE, share=0.015, fewest_rows=60),
    # Waves in both columns, as in a spiral or a chessboard.
    Part(Pattern.CURVED, WAVES, BROAD, SIZE, share=0.005, fewest_rows=40),
    Part(Pattern.CURVED, WAVES, BROAD, WAVES, share=0.005, fewest_rows=40),
    Part(Pattern.CURVED, WAVES, BROAD, WAVES + 1, share=0.005, fewest_rows=40),
    Part(Pattern.ENDS, ENDS, SHAPES, SCORE, share=0.015, fewest_rows=150),
)

#: Whether the monotone relation varies with a conditioning column. Those divide this share.
VARYING_SHARE = 0.07
FEWEST_ROWS_TO_VARY = 30

#: Against a category, the parts ask whether its levels differ in these shapes of the other column.
CATEGORY_PARTS = (
    (Pattern.LEVELS, slice(SCORE, SCORE + 1), 0.7),
    (Pattern.SPREAD, slice(SIZE, SIZE + 1), 0.15),
    (Pattern.CURVED, slice(WAVES, BROAD), 0.05),
)

#: `PARTS` as the kernels take them: one row per part, and one way round.
_BOTH_WAYS = [(part, way) for part in PARTS for way in range(1 if part.is_symmetric else 2)]
LAYOUT = np.array(
    [
        (way, part.start, part.stop, part.target, part.fewest_rows, part.pattern)
        for part, way in _BOTH_WAYS
    ],
    np.int64,
)
SHARES = np.array([part.share / (1 if part.is_symmetric else 2) for part, _ in _BOTH_WAYS])
