"""Whether extremes come together."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple, Unpack, get_args

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.checks.notes import Note
from polvine.checks.tails import empty_tail_notes, opposite_corner_notes, tied_tail_notes
from polvine.errors import PolvineError
from polvine.frames.arguments import choices, fraction, fractions
from polvine.frames.options import Columns, InferenceOptions, Table
from polvine.frames.results import TAIL_DEPENDENCE, ResultRows, build_table
from polvine.inference.rho import rho_and_influence
from polvine.inference.tails import IS_UPPER, Corner, Tails, tail_size, tails_of
from polvine.runner.edge_verbs import EdgeVerb
from polvine.runner.memory import EdgeMemory
from polvine.runner.walk import Walk
from polvine.verbs.decorator import verb
from polvine.vine.pair import Pair

MOST_LEVELS = 1_000
_SAME_SIDE: tuple[Corner, ...] = ("lower", "upper")
_OPPOSITE: tuple[Corner, ...] = ("lower_upper", "upper_lower")
# The bytes that measuring an edge takes for each data row.
_WORKING_BYTES = 48


class _Corners(NamedTuple):
    """The corners to report of an edge, by the sign of its rho."""

    usual: tuple[Corner, ...]
    if_negative: tuple[Corner, ...]
    #: Whether corners= was left out, so that the user may not have thought of a negative rho.
    is_default: bool = False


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
    wanted = _wanted_corners(corners)
    if max(shares) > 0.5:
        raise PolvineError(
            f"levels are shares of the rows in a tail, up to 0.5, not {max(shares)}. For the top "
            f"{1 - max(shares):.0%}, pass levels={1 - max(shares):.3g} and corners='upper'."
        )
    if len(shares) > MOST_LEVELS:
        raise PolvineError(f"levels has {len(shares):,} values; the limit is {MOST_LEVELS:,}.")
    confidence = fraction("confidence", confidence, 0.95)
    memory = EdgeMemory(
        _WORKING_BYTES, rows_per_edge=len(wanted.usual) * len(shares), sized_by="levels"
    )
    has_opposite_corner = any(corner in _OPPOSITE for corner in wanted.usual)
    edge_verb = EdgeVerb(
        TAIL_DEPENDENCE,
        partial(_table, wanted=wanted, levels=shares, confidence=confidence),
        memory,
        minds_order=lambda _: has_opposite_corner,
    )
    return edge_verb.run(data, columns, options)


def _wanted_corners(corners: Corner | Iterable[Corner] | Literal["auto"]) -> _Corners:
    if isinstance(corners, str) and corners == "auto":
        return _Corners(usual=_SAME_SIDE, if_negative=_OPPOSITE)
    named = choices("corners", corners, get_args(Corner))
    return _Corners(usual=named, if_negative=named, is_default=corners is _SAME_SIDE)


def _table(
    walk: Walk, wanted: _Corners, levels: tuple[float, ...], confidence: float
) -> ResultRows:
    """Estimate the tail probabilities, in a table with one row per edge, corner and level."""

    def estimate(pair: Pair) -> tuple[tuple[Corner, ...], Tails]:
        rho, _ = rho_and_influence(pair, walk.estimator.tie_share)
        corners = wanted.if_negative if rho < 0 else wanted.usual
        if wanted.is_default:
            walk.notes.extend(opposite_corner_notes(pair, rho))
        walk.notes.extend(_notes_on_tails(pair, corners, min(levels)))
        return corners, tails_of(pair, corners, levels, confidence)

    edges, results = walk.each(estimate)
    rows_per_edge = len(wanted.usual) * len(levels)
    unmeasured = Tails(*np.full((len(Tails._fields), rows_per_edge), np.nan))
    corner_of_row: list[Corner] = []
    tails_by_edge: list[Sequence[Floats]] = []
    for result in results:
        corners, tails = (wanted.usual, unmeasured) if result is None else result
        corner_of_row += [corner for corner in corners for _ in levels]
        tails_by_edge.append(tails)
    columns = dict(zip(Tails._fields, np.concatenate(tails_by_edge, axis=1), strict=True))
    level_of_row = np.tile(levels, len(wanted.usual) * len(results))
    return build_table(
        TAIL_DEPENDENCE, edges, rows_per_edge, corner=corner_of_row, level=level_of_row, **columns
    )


def _notes_on_tails(pair: Pair, corners: tuple[Corner, ...], level: float) -> list[Note]:
    """Checks each tail that the corners use, once."""
    notes = empty_tail_notes(pair, level)
    size = tail_size(level, pair.n)
    for side, column in enumerate((pair.first, pair.second)):
        for is_upper in sorted({IS_UPPER[corner][side] for corner in corners}):
            notes += tied_tail_notes(column, is_upper, level, size, pair.group)
    return notes
