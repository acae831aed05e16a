"""The ranks of one group of rows or of many, in an order that does not depend on the input's."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.vine.pair import Units, crossed, units_of

# A weight this far below the largest counts for nothing, and a smaller one could underflow.
_LIGHTEST = 1e-30


@dataclass(frozen=True)
class Batch:
    """The ranked data of one or more groups.

    Names are sorted, and each group's rows are sorted by their ranks.
    """

    names: list[str]
    #: Highest ranks within each group: shape (variables, rows of all groups). A gap is 0.
    ranks: Ranks
    #: Group g has the places from `bounds[g]` to `bounds[g + 1]`.
    bounds: Ints
    #: Both have shape (groups, variables).
    is_tied: Flags
    has_gaps: Flags
    #: For each row, in input order: its position in the input, and its place in its group from 1.
    input_rows: Ints
    places: Ranks
    #: The variables whose ranks only tell levels apart.
    categories: frozenset[str] = frozenset()
    #: The ranks of the rows' times or clusters: shape (1 or 2, rows of all groups).
    units: Ranks | None = None
    #: Whether `units[0]` holds times.
    is_serial: bool = False
    weights: Floats | None = None
    #: Each variable's own values, in input order. Only direct conditioning reads them.
    amounts: Sequence[Floats | Ints] = ()
    _fingerprints: dict[int, int] = field(default_factory=dict)

    @cached_property
    def sizes(self) -> Ints:
        return self.bounds[1:] - self.bounds[:-1]

    @property
    def groups(self) -> int:
        return self.bounds.size - 1

    def rows(self, group: int) -> slice:
        return slice(self.bounds[group], self.bounds[group + 1])

    def column(self, group: int, variable: int) -> Ranks:
        return self.ranks[variable, self.rows(group)]

    def amounts_of(self, group: int, variable: int, rows: Ints | None) -> Floats | Ints:
        """A variable's own values at some `rows` of a group, or at all."""
        in_input_order = self.amounts[variable][self.rows(group)]
        amounts = np.empty_like(in_input_order)
        amounts[self.places[self.rows(group)] - 1] = in_input_order
        return amounts if rows is None else amounts[rows]

    def units_of(self, group: int, rows: Ints | None) -> Units | None:
        """The times or clusters of some `rows` of a group, or of all; None if it has none."""
        if self.units is None:
            return None
        ways = self.units[:, self.rows(group)]
        if rows is not None:
            ways = ways.take(rows, axis=1)
        units = units_of(ways[0], self.is_serial)
        if len(ways) == 1:
            return units
        return crossed(units, units_of(ways[1], is_serial=False))

    def weights_of(self, group: int, rows: Ints | None) -> Floats | None:
        """The weights of some `rows`, or of all, scaled to a mean of 1; None if all are equal."""
        if self.weights is None:
            return None
        weights = self.weights[self.rows(group)]
        if rows is not None:
            weights = weights[rows]
        weights = np.maximum(weights / weights.max(), _LIGHTEST)
        return None if weights.min() == 1 else weights / weights.mean()

    def lacks_order(self, group: int, variable: int) -> bool:
        """Whether it is a category of more than two levels. Two count as 0 and 1."""
        if self.names[variable] not in self.categories:
            return False
        return bool(np.count_nonzero(np.bincount(self.column(group, variable))[1:]) > 2)

    def fingerprint(self, group: int) -> int:
        """A 32-bit checksum of a group's ranks, which goes into every random stream.

        Otherwise all samples would meet the same draws under one seed, and a test's level over
        many samples would hang on the luck of those draws.
        """
        if group not in self._fingerprints:
            checksum = 0
            for ranks in self.ranks[:, self.rows(group)]:
                checksum = zlib.crc32(np.ascontiguousarray(ranks).data, checksum)
            self._fingerprints[group] = checksum
        return self._fingerprints[group]
