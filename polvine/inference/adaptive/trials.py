"""Lays out the parts of the adaptive test for an edge that is conditioned, or has a design.

A *trial* is one part, one way round, on one edge's rows.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats
from polvine.inference.adaptive.parts import (
    FEWEST_ROWS_TO_VARY,
    PARTS,
    VARYING_SHARE,
    Part,
    Pattern,
)
from polvine.inference.features import is_exact
from polvine.runtime.kernels.cosines import remove_tie_noise
from polvine.runtime.kernels.shapes import BROAD, ENDS, SCORE, SIZE, WAVES
from polvine.vine.pair import Pair, RankColumn
from polvine.vine.shapes import Shapes, series_as_shapes, shapes_of

# A relation may be another at each value of a column with so few. Along any other column it is
# taken to rise, fall or bend.
_FEW_VALUES = 12


class Trial(NamedTuple):
    """Asks how well some `shapes` predict the `target`, which has one value for each row."""

    pattern: int
    share: float
    shapes: Shapes
    target: Floats
    #: Whether conditioning has taken from both sides of the products, so that they need restoring.
    has_lost_freedom: bool = True


class _Column(NamedTuple):
    """One of an edge's two columns."""

    #: Its broad shapes, with the conditioning columns taken out.
    broad: Shapes
    #: The same at every row: shape (BROAD, n).
    targets: Floats
    #: All its shapes. Under direct conditioning they are the data column's, since the noise of a
    #: fit would blur fine waves. The other column's residual makes the product's mean 0 by itself.
    fine: Shapes


def ordered_trials(pair: Pair, free_rows: float) -> list[Trial]:
    """The trials that two ordered columns can carry. The first is the monotone one."""
    columns = _columns_of(pair)
    trials = []
    for part in PARTS:
        if free_rows < part.fewest_rows:
            continue
        ways = [columns] if part.is_symmetric else [columns, columns[::-1]]
        for column, other in ways:
            trials += _trials_of(part, part.share / len(ways), column, other, pair)
    first, second = columns
    scores = first.targets[SCORE] * second.targets[SCORE]
    return trials + varying_trials(pair, [scores], free_rows)


def _trials_of(
    part: Part, share: float, column: _Column, other: _Column, pair: Pair
) -> list[Trial]:
    """The trials of one `part`, with the shapes of `column` and a target of the `other`."""
    target = other.targets[part.target]
    if not other.broad.table[part.target].any():
        return []
    is_direct = pair.residuals is not None
    trials = []
    if part.stop <= BROAD:
        trials.append(
            Trial(part.pattern, share, column.broad.between(part.start, part.stop), target)
        )
    # A U shape may lie in the column itself, or in what the conditioning columns leave of it.
    is_u_shape = part.start == SIZE and part.target == SCORE
    if part.stop > BROAD or (is_u_shape and is_direct and pair.edge.given):
        if pair.weights is not None:
            target = target * np.sqrt(pair.weights)  # A residual has only the other root.
        shapes = column.fine.between(part.start, part.stop)
        trials.append(Trial(part.pattern, share, shapes, target, has_lost_freedom=not is_direct))
    usable = [trial for trial in trials if len(trial.shapes.table)]
    return [trial._replace(share=share / len(usable)) for trial in usable]


def varying_trials(pair: Pair, products: Sequence[Floats], free_rows: float) -> list[Trial]:
    """The trials of whether the mean of any of the `products` varies with a conditioning column."""
    if free_rows < FEWEST_ROWS_TO_VARY or not pair.edge.given:
        return []
    # A relation that does not vary gives each row a product in proportion to this.
    expected = np.ones(pair.n) if pair.weights is None else pair.weights
    if pair.residuals is not None:
        expected = expected / pair.residuals.corrections**2
    targets = [series - expected * (series.sum() / expected.sum()) for series in products]
    columns = list(_conditioning_shapes(pair))
    return [
        Trial(
            Pattern.VARIES + position, VARYING_SHARE / len(columns) / len(targets), shapes, target
        )
        for position, shapes in columns
        for target in targets
    ]


def _conditioning_shapes(pair: Pair) -> Iterator[tuple[int, Shapes]]:
    """The position of each conditioning column that is not constant, and its shapes."""
    assert pair.data is not None
    for position, name in enumerate(pair.edge.given):
        shapes = pair.data.shapes(name, pair.rows)
        if not pair.data.lacks_order(name):
            shapes = shapes.between(0, ENDS if shapes.counts.size <= _FEW_VALUES else WAVES)
        if len(shapes.table):
            yield position, shapes


def _columns_of(pair: Pair) -> tuple[_Column, _Column]:
    assert pair.data is not None
    if pair.residuals is None:
        return _column_of_vine(pair.first), _column_of_vine(pair.second)
    first, second = (
        _column_of_series(features.T, pair.data.shapes(column.variable, pair.rows))
        for features, column in zip(pair.residuals.features, (pair.first, pair.second), strict=True)
    )
    return first, second


def _column_of_series(series: Floats, fine: Shapes) -> _Column:
    broad = series_as_shapes(series)
    return _Column(broad, broad.table, fine)


def _column_of_vine(column: RankColumn) -> _Column:
    """A data column, or one that has been conditioned tree by tree."""
    shapes = shapes_of(column.highest)
    broad = shapes._replace(table=shapes.table[:BROAD])
    if column.heavy_ties is None or column.depth == 0:
        return _Column(broad, broad.by_row(), fine=shapes)

    # Shapes beyond those that the data column has would only show how its ties were broken.
    highest, broken = column.heavy_ties
    distinct = np.count_nonzero(np.bincount(highest))
    fine = shapes if distinct > BROAD + 1 else shapes.between(0, 0)
    if not is_exact(column):
        return _Column(broad, broad.by_row(), fine)
    features = broad.by_row().T.copy()
    remove_tie_noise(features, highest, broken)
    features -= features.mean(axis=0)
    features[:, distinct - 1 :] = 0.0
    return _column_of_series(features.T, fine)
