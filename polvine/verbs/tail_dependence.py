"""Whether extremes come together."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, Unpack, get_args

import numpy as np
import polars as pl

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, PolvineError
from polvine.frames.arguments import choices, fraction, fractions
from polvine.frames.options import Columns, InferenceOptions, Table
from polvine.frames.results import TAIL_DEPENDENCE, ResultRows, build_table
from polvine.inference.rho import influence_of
from polvine.inference.tails import SIDES, Corner, Tails, is_inside_a_block, tail_size, tails_of
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair

MOST_LEVELS = 1_000
_SAME_SIDE: tuple[Corner, ...] = ("lower", "upper")
_OPPOSITE: tuple[Corner, ...] = ("lower_upper", "upper_lower")
# At this rho, a Gaussian copula has 8 times as many rows in an opposite 10% corner.
_PLAINLY_NEGATIVE = -0.3


@verb
def tail_dependence(
    data: Table,
    *columns: Columns,
    levels: float | Iterable[float] = (0.1, 0.05, 0.01),
    corners: Corner | Iterable[Corner] | Literal["auto"] = _SAME_SIDE,
    confidence: float = 0.95,
    **options: Unpack[InferenceOptions],
) -> pl.DataFrame:
    """Estimate, on every edge, the chance that var2 is in its tail when var1 is in its own.

    Parameters
    ----------
    {data}
    levels : fractions
        The share of the rows in a tail, at most 0.5. Independent columns give probability = level.
    corners : names, or "auto"
        Of "lower", "upper", "lower_upper" and "upper_lower"; var1's side comes first. "auto" gives
        each edge the two corners that the sign of its rho points to.
    {confidence}
    {options}

    Returns
    -------
    polars.DataFrame
        tree, var1, var2, given, n, count, se, corner, level, probability, ci_low, ci_high: one row
        an edge, corner and level. `count` is the number of rows in both tails.

    References
    ----------
    Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits illustrated
    in the case of the binomial. Biometrika 26, 404-413.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> tails = tail_dependence(pl.DataFrame({"x": x, "y": x + noise}), levels=0.1)
    >>> tails["probability"].round(1).to_list()
    [0.5, 0.5]
    """
    shares = fractions("levels", levels, 0.05)
    is_auto = isinstance(corners, str) and corners == "auto"
    sides = _SAME_SIDE if is_auto else choices("corners", corners, get_args(Corner))
    if_negative = _OPPOSITE if is_auto else None if corners is _SAME_SIDE else sides
    if max(shares) > 0.5:
        raise PolvineError(
            f"levels are shares of the rows in a tail, up to 0.5, not {max(shares)}. For the top "
            f"{1 - max(shares):.0%}, pass levels={1 - max(shares):.3g} and corners='upper'."
        )
    if len(shares) > MOST_LEVELS:
        raise PolvineError(f"levels has {len(shares):,} values; the limit is {MOST_LEVELS:,}.")
    table = partial(_table, sides, if_negative, shares, fraction("confidence", confidence, 0.95))
    memory = EdgeMemory(48, len(sides) * len(shares), "levels")
    is_ordered = any(SIDES[side][0] != SIDES[side][1] for side in sides)
    own = EdgeVerb(TAIL_DEPENDENCE, table, memory, minds_order=lambda _: is_ordered)
    return own.run(data, columns, options)


def _table(
    corners: tuple[Corner, ...],
    if_negative: tuple[Corner, ...] | None,
    levels: tuple[float, ...],
    confidence: float,
    walk: Walk,
) -> ResultRows:
    """`if_negative` are the corners for a negative rho; None if the user has not thought of one."""

    def estimate(pair: Pair) -> tuple[tuple[Corner, ...], Tails]:
        rho = influence_of(pair, walk.estimator.tie_share)[0]
        own = if_negative if rho < 0 and if_negative else corners
        if not if_negative and rho < min(_PLAINLY_NEGATIVE, -3 / pair.n**0.5):
            message = (
                f"Edge ({pair.edge.brief()}) has rho {rho:.2f}, so its extremes come together in "
                "the opposite corners, which this table leaves out. Pass corners='auto'."
            )
            walk.notes.append(Note(Check("opposite corners", AccuracyWarning), message, pair.group))
        walk.notes.extend(_notes(pair, own, min(levels)))
        return own, tails_of(pair, own, levels, confidence)

    edges, results = walk.each(estimate)
    size = len(corners) * len(levels)
    values = np.concatenate([own[1] if own else np.full((5, size), np.nan) for own in results], 1)
    return build_table(
        TAIL_DEPENDENCE,
        edges,
        size,
        corner=[c for own in results for c in (own[0] if own else corners) for _ in levels],
        level=np.tile(levels, len(corners) * len(results)),
        **dict(zip(Tails._fields, values, strict=True)),
    )


def _notes(pair: Pair, corners: tuple[Corner, ...], level: float) -> Iterable[Note]:
    if level * pair.n < 0.5:
        message = (
            f"At level {level:g}, a tail of {pair.n} rows holds none. The one most extreme row "
            "stands for it. Use larger levels."
        )
        yield Note(Check("empty tail", AccuracyWarning), message, pair.group)
    for side, column in enumerate((pair.first, pair.second)):
        ranks = column.heavy_ties[0] if column.heavy_ties else column.highest
        for is_upper in {SIDES[corner][side] for corner in corners}:
            if is_inside_a_block(ranks, is_upper, tail_size(level, pair.n)):
                end = "upper" if is_upper else "lower"
                message = (
                    f"The {end} tail of {column.variable!r} at level {level:g} lies inside one "
                    "block of ties, so its probability describes that block and no extreme. Use "
                    "larger levels, or leave the corners with that tail out of corners=."
                )
                yield Note(Check("tied tail", AccuracyWarning), message, pair.group)
