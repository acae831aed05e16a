"""Arranges an edge's conditioning columns by their contents, and adds what near copies differ by.

A fit makes some arbitrary choices, such as where its first distance is measured from. If those
followed the columns' names and signs, renaming or negating one would move the p-value.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from polvine.arrays import Floats
from polvine.direct.amounts import standardised
from polvine.direct.cells import FEW_LEVELS, Covariate, covariate_of
from polvine.vine.ranks import max_ranks

# Only scores that correlate so closely are looked at. It is low enough for some stray values.
_ALIKE = 0.8
# Near copies differ by at most this share of their spread, which is a correlation of 0.99.
_NEAR = 0.15
# Each difference takes terms from the other columns, so only so many pairs are looked at.
_MOST_DIFFERENCES = 3
# A difference is rounded to so many decimals of the columns' spread, which leaves out float noise.
_DECIMALS = 10


def arranged(named: Mapping[str, Covariate], targets: Floats) -> dict[str, Covariate]:
    """The covariates, each with a sign and a place that neither its name nor its own sign decides.

    Ordered columns come first, from the one that goes most with the `targets`.
    """
    ordered = {name: column for name, column in named.items() if column.scores is not None}
    if not ordered:
        return dict(named)
    scores = np.array([column.scores for column in ordered.values()])
    n = scores.shape[1]
    closeness = ((scores @ targets.T / n) ** 2).sum(axis=1).round(9)
    # This changes its sign with the column's, and with no other's.
    leanings = scores @ ((targets**2).sum(axis=0) + (scores**2).sum(axis=0)) / n

    names = list(ordered)
    in_order = {}
    for position in np.argsort(-closeness, kind="stable").tolist():
        column = ordered[names[position]]
        in_order[names[position]] = column.reversed() if leanings[position] < -1e-9 else column
    return in_order | {name: column for name, column in named.items() if name not in ordered}


def differences_of_near_copies(covariates: Sequence[Covariate]) -> list[Covariate]:
    """What sets two nearly equal columns apart, as the duration does for start and end dates.

    Their ranks lose it. A straight line in their amounts keeps it, but not a curve in it, and one
    stray value upsets that line.
    """
    columns = [
        column for column in covariates if column.amounts is not None and column.levels > FEW_LEVELS
    ]
    if len(columns) < 2:
        return []
    scores = np.array([column.scores for column in columns])
    correlations = np.abs(np.triu(scores @ scores.T / scores.shape[1], 1)).round(9)
    alike = np.argwhere(correlations > _ALIKE)
    closest_first = np.argsort(-correlations[alike[:, 0], alike[:, 1]], kind="stable")
    differences = (
        _difference(columns[first], columns[second])
        for first, second in alike[closest_first[:_MOST_DIFFERENCES]].tolist()
    )
    return [difference for difference in differences if difference is not None]


def _difference(first: Covariate, second: Covariate) -> Covariate | None:
    """What a robust line in `first` leaves of `second`; None unless they are near copies."""
    assert first.amounts is not None and second.amounts is not None
    # The slope is the median of those between rows that lie half the table apart (Theil, 1950).
    order = np.lexsort((second.codes, first.codes))
    half = order.size // 2
    lower, upper = order[:half], order[-half:]
    runs = first.amounts[upper] - first.amounts[lower]
    rises = second.amounts[upper] - second.amounts[lower]
    spread = np.median(np.abs(rises))
    if spread == 0:
        return None
    slope = np.median(rises[runs > 0] / runs[runs > 0])
    difference = (second.amounts - slope * first.amounts) / spread
    difference = (difference - np.median(difference)).round(_DECIMALS)
    # For a normal column, `spread` is about twice the median distance from its median.
    if 2 * np.median(np.abs(difference)) > _NEAR or not difference.any():
        return None
    covariate = covariate_of(max_ranks(difference)[0], is_category=False)
    return covariate._replace(amounts=standardised(difference))
