"""One edge's two columns: what the runner hands to a verb."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.vine.ranks import max_ranks
from polvine.vine.shapes import Shapes
from polvine.vine.structure.edges import Edge

#: With gaps, an edge with fewer rows than this has no estimates.
LEAST_OVERLAP = 10
# Fewer clusters or times than these give no usable variance.
FEWEST_UNITS = 5
# A long series is summed over so many periods, since only its low frequencies are needed.
_MOST_PERIODS = 1_024


class Cells(NamedTuple):
    """A partition of the rows by their discrete conditioning values.

    Label 0 collects the rows whose cell would be too small.
    """

    labels: Ranks
    #: For each label, whether its rows agree exactly on every column behind the partition.
    is_flat: Flags


class Units(NamedTuple):
    """The clusters of rows, or the periods of time, over which influence values are summed."""

    #: Each row's unit, from 0, and each unit's number of rows.
    codes: Ranks
    sizes: Ints
    is_serial: bool
    #: How much an edge's two series would raise a variance, if they were wholly independent. The
    #: shape is (2, 2), for the first's level or spread times the second's level or spread.
    factors: Floats | None = None
    #: The highest frequency up to which the spectra of their spreads look flat.
    cutoff: int = _MOST_PERIODS
    #: Where rows also depend on each other in a second way: those clusters, and the sets of rows
    #: that are linked in both ways.
    others: tuple["Units", ...] = ()

    @property
    def ways(self) -> list["Units"]:
        """Each partition of the rows that sums are needed for, by itself."""
        return [self._replace(others=()), *self.others]

    @property
    def inflation(self) -> float:
        return 1.0 if self.factors is None else float(self.factors[0, 0])


def units_of(ranks: Ranks, is_serial: bool) -> Units:
    """The units of rows whose times or clusters have these `ranks`.

    A long series is cut into periods.
    """
    unit_of_rank = np.cumsum(np.bincount(ranks) > 0) - 1
    if is_serial and unit_of_rank[-1] >= _MOST_PERIODS:
        unit_of_rank = unit_of_rank * _MOST_PERIODS // (unit_of_rank[-1] + 1)
    codes = unit_of_rank.astype(np.int32)[ranks]
    return Units(codes, np.bincount(codes), is_serial)


def crossed(first: Units, second: Units) -> Units:
    """The units of rows that depend on each other if they share a unit of `first` or `second`.

    Only `first` may be serial.
    """
    codes = first.codes.astype(np.int64)
    if first.is_serial:
        codes //= cycle_of(first)
    both = units_of(max_ranks(codes * second.sizes.size + second.codes)[0], False)
    return first._replace(others=(second, both))


def described_units(columns: Sequence[Ranks], units: Units | None) -> Units | None:
    """The clusters or times within each of which all the `columns` are constant, if any."""
    ways = [] if units is None else units.ways[:2]
    described = [way for way in ways if all(_is_constant_within(way, column) for column in columns)]
    return min(described, key=lambda way: way.sizes.size, default=None)


def _is_constant_within(units: Units, column: Ranks) -> bool:
    value_of_unit = np.zeros(units.sizes.size, np.int32)
    value_of_unit[units.codes] = column
    return bool((value_of_unit[units.codes] == column).all())


def cycle_of(units: Units) -> int:
    """So many periods make the shortest swing that the variance of a series looks at."""
    return round(math.cbrt(units.sizes.size))


class RankColumn(NamedTuple):
    """The ranks of one conditional column F(variable | given), on an edge's rows."""

    variable: str
    ranks: Ranks
    #: How many conditional passes lie behind it. Pruned edges do not count.
    depth: int = 0
    #: Whether `ranks` is known to be a permutation of 1..n.
    is_untied: bool = True
    #: Twice the mid-ranks, for a data column with ties. In `ranks` they may have been broken.
    mid_ranks: Ranks | None = None
    #: The share of the rows' degrees of freedom that fitting trends has left.
    freedom: float = 1.0
    #: The rows that agree on the discrete columns among those conditioned on.
    cells: Cells | None = None
    #: Where the data column is heavily tied: its highest ranks, and how those ties were broken.
    heavy_ties: tuple[Ranks, Ranks] | None = None

    @property
    def correlated(self) -> Ranks:
        """The column that rank correlations read."""
        return self.ranks if self.mid_ranks is None else self.mid_ranks

    @property
    def highest(self) -> Ranks:
        """The ranks with a data column's ties left in."""
        if self.mid_ranks is None:
            return self.ranks
        return np.cumsum(np.bincount(self.mid_ranks), dtype=np.int32)[self.mid_ranks]


class Residuals(NamedTuple):
    """What direct conditioning leaves of an edge's two columns."""

    #: The residuals of rank / n; None if a column has no order. `features` has the residuals of
    #: each column's features: shape (n, features).
    centred: tuple[Floats, Floats] | None
    features: tuple[Floats, Floats]
    #: What restores each residual's variance: 1 / sqrt(1 - leverage), and more where rows cluster.
    corrections: Floats
    #: For each column, whether its features are the dummies of a category.
    are_categories: tuple[bool, bool] = (False, False)
    #: By how much the columns' spreads, moving together with the conditioning columns, raise the
    #: variance of their first features' product under the null. None if that was not measured.
    shared_spread: float | None = None


class GroupData(Protocol):
    """The data columns of an edge's group, by name. See `data_columns.py`."""

    def lacks_order(self, name: str) -> bool:
        """Whether the column is a category of more than two levels."""

    def shapes(self, name: str, rows: Ints | None) -> Shapes:
        """Its shapes on some `rows`, or on all."""


class Pair(NamedTuple):
    """An edge of one group, with its two columns."""

    edge: Edge
    first: RankColumn
    second: RankColumn
    group: int = 0
    #: Which of the group's rows it has; None for all.
    rows: Ints | None = None
    units: Units | None = None
    residuals: Residuals | None = None
    #: Sampling weights with a mean of 1. The `residuals` have been multiplied by their roots.
    weights: Floats | None = None
    #: Only for the adaptive test, which looks at the conditioning columns too.
    data: GroupData | None = None

    @property
    def n(self) -> int:
        return self.first.ranks.size

    @property
    def has_order(self) -> bool:
        """Whether both columns have an order, so that they have a rank correlation."""
        return self.residuals is None or self.residuals.centred is not None

    @property
    def freedom(self) -> float:
        """The larger of the columns' freedoms: only what both have lost widens their products."""
        return max(self.first.freedom, self.second.freedom)
