"""Warns of tail probabilities that do not describe the extremes."""

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning
from polvine.vine.pair import Pair, RankColumn

OPPOSITE_CORNERS = Check("opposite corners", AccuracyWarning)
EMPTY_TAIL = Check("empty tail", AccuracyWarning)
TIED_TAIL = Check("tied tail", AccuracyWarning)

# At this rho, a Gaussian copula has 8 times as many rows in an opposite 10% corner.
_PLAINLY_NEGATIVE = -0.3
# With few rows, rho must also be so many standard errors below 0.
_STANDARD_ERRORS = 3


def opposite_corner_notes(pair: Pair, rho: float) -> list[Note]:
    """A note if a pair is plainly negative, so that the default corners miss its extremes."""
    if rho < min(_PLAINLY_NEGATIVE, -_STANDARD_ERRORS / pair.n**0.5):
        message = (
            f"Edge ({pair.edge.brief()}) has rho {rho:.2f}, so its extremes come together in "
            "the opposite corners, which this table leaves out. Pass corners='auto'."
        )
        return [Note(OPPOSITE_CORNERS, message, pair.group)]
    return []


def empty_tail_notes(pair: Pair, level: float) -> list[Note]:
    """A note if the `level`'s share of the pair's rows rounds to no row."""
    if level * pair.n >= 0.5:
        return []
    message = (
        f"At level {level:g}, a tail of {pair.n} rows holds none. The one most extreme row "
        "stands for it. Use larger levels."
    )
    return [Note(EMPTY_TAIL, message, pair.group)]


def tied_tail_notes(
    column: RankColumn, is_upper: bool, level: float, size: int, group: int
) -> list[Note]:
    """A note if a tail of `size` rows lies inside a block of ties over twice as wide."""
    if column.heavy_ties is None:
        ranks = column.highest
    else:
        ranks, _ = column.heavy_ties
    extreme = ranks.max() if is_upper else ranks.min()
    if (ranks == extreme).sum() <= 2 * size + 1:
        return []
    end = "upper" if is_upper else "lower"
    message = (
        f"The {end} tail of {column.variable!r} at level {level:g} lies inside one "
        "block of ties, so its probability describes that block and no extreme. Use "
        "larger levels, or leave the corners with that tail out of corners=."
    )
    return [Note(TIED_TAIL, message, group)]
