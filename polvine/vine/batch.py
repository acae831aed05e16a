"""The ranks of one group of rows or of many, in an order that does not depend on the input's."""

import zlib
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
    #: Highest ranks within each group, one variable a row. A gap is 0.
    ranks: Ranks
    #: Group g has the places from `bounds[g]` to `bounds[g + 1]`.
    bounds: Ints
    #: One row a group, and one column a variable.
    is_tied: Flags
    has_gaps: Flags
    #: For each row, in input order: its position in the input, and its place in its group from 1.
    input_rows: Ints
    places: Ranks
    #: The variables whose ranks only tell levels apart.
    categories: frozenset[str] = frozenset()
    #: The ranks of the rows' times or clusters: one such column a row, or two.
    units: Ranks | None = None
    #: Whether the first of those holds times.
    is_serial: bool = False
    weights: Floats | None = None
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

    def units_of(self, group: int, rows: Ints | None) -> Units | None:
        """Of some `rows` of a group, or of all."""
        if self.units is None:
            return None
        first, *others = (
            own if rows is None else own[rows] for own in self.units[:, self.rows(group)]
        )
        units = units_of(first, self.is_serial)
        return crossed(units, units_of(others[0], False)) if others else units

    def weights_of(self, group: int, rows: Ints | None) -> Floats | None:
        """Scaled to a mean of 1; None if they are all equal."""
        if self.weights is None:
            return None
        own = self.weights[self.rows(group)]
        own = own if rows is None else own[rows]
        own = np.maximum(own / own.max(), _LIGHTEST)
        return None if own.min() == 1 else own / own.mean()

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
